// cycles: 40
unsigned long long kernel(unsigned long long a, unsigned b) { return a / b + a % b; }

int main(void) { return kernel(1000, 7) != 148 || kernel(1ull << 35, 4000000000u) != 2359738376; }
