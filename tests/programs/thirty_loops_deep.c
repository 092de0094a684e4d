// The estimate of what it costs to analyse this nest exceeds 64 bits.
#define TWICE(body) for (int i = 0; i < 2 && fuel; i++) { body }
#define FIVE_DEEP(body) TWICE(TWICE(TWICE(TWICE(TWICE(body)))))

int kernel(unsigned char fuel) {
  int sum = 0;
  FIVE_DEEP(FIVE_DEEP(FIVE_DEEP(FIVE_DEEP(FIVE_DEEP(FIVE_DEEP(sum += fuel--;))))))
  return sum;
}

int main(void) { return kernel(5) != 15; }
