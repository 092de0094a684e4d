// What follows the fill starts with arithmetic on an argument.
// says: ROM
// cycles: 8
int top(int x) {
  int cubes[256];
  for (int i = 0; i < 256; i++) cubes[i] = i * i * i;
  return cubes[x & 255];
}

int main(void) {
  top(3);
  top(400);
}
