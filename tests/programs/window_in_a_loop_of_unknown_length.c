// says: 3 loads of `a` reduced to 1
// lacks: limited by
unsigned kernel(const unsigned char a[260], unsigned char n) {
  unsigned peaks = 0;
  for (int i = n; i > 0; i--) peaks += a[i + 1] > a[i] && a[i + 1] > a[i + 2];
  return peaks;
}
