// The upper bits of an array's address are constant, and do not count against unrolling.
// options: --period 20
// lacks: loop at
static const int WANTED[2][2][2] = {{{1566, 206}, {70, 41}}, {{1566, 206}, {120, 216}}}, FIELDS[2][2] = {{0, 200}, {0, 240}};

int kernel(int n, int s) {
  int found[2][2][2] = {{{45, 207}, {70, 41}}, {{4, 180}, {120, 216}}}, fields[2][2] = {{232, 200}, {32, 240}};
  found[0][0][s & 1] = found[1][0][1] = n, fields[s & 1][0] = n >> 3;
  int errors = 0;
  for (int i = 0; i < 2; i++)
    for (int j = 0; j < 2; j++) {
      errors += fields[i][j] != FIELDS[i][j];
      for (int k = 0; k < 2; k++) errors += found[i][j][k] != WANTED[i][j][k];
    }
  return errors;
}
