// The top runs once and has no loop. Its twelve products do not fit the budget, so they take turns.
// options: --budget luts=6000,multipliers=8
// says: to fit the budget
// lacks: cannot fit
float kernel(float a, float b, float c, float d) {
  float p = a * b - c * d, q = a * c + b * d, r = a * d - b * c;
  return p * q + q * r + r * p + (p * a + q * b) * r;
}

int main(void) {
  kernel(1.5f, -2.25f, 0.1f, 7);
  kernel(1e-20f, 3e-21f, 0, -1);
}
