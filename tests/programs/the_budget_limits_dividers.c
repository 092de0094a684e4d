// The steps of a double division would take most of a small budget.
// options: --budget luts=19000
// says: not pipelined, because the budget has no room
void ratios(const double a[60], const double b[60], double q[60], double r[60]) {
  double s[60];
  for (int i = 0; i < 60; i++) q[i] = s[i] = a[i] / b[i];
  for (int i = 0; i < 60; i++) r[i] = s[59 - i] / a[i];
}

int main(void) {
  double a[60], b[60], q[60] = {0}, r[60] = {0};
  for (int i = 0; i < 60; i++) a[i] = i * 1.7 - 20, b[i] = 0.3 + i;
  ratios(a, b, q, r);
}
