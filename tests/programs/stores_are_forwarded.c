// Neighbouring iterations often meet in one bin.
// lacks: limited by
void kernel(const unsigned char keys[100], unsigned counts[4]) {
  for (int i = 0; i < 100; i++)
    if (keys[i] & 12) counts[keys[i] & 3] += i;
}
