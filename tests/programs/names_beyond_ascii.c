// Names that Verilog cannot spell, and that would be the same if their odd letters were dropped.
static int 表[2] = {3, 4};

int größe(int é, int è, int $n, int données[2]) {
  données[é & 1] = 表[è & 1]++;
  return é - è + $n;
}
