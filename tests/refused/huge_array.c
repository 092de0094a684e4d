// refused: limit exceeded: `table` has more than 16777216 words
// refused: huge_array.c:3:
static int table[1L << 33];
int kernel(long i) { return table[i]++; }
