// Only the shared function touches `state`, but the caller owns it. So it must last from one call to the next, while
// the function's own structure becomes plain values.
// says: `state`: registers
// lacks: `pair`
static unsigned step(unsigned state[2], unsigned x, int is_first) {
#pragma HLS inline off
  struct { unsigned a, b; } pair = {x, x >> 3};
  if (!is_first) pair.a += state[0], pair.b ^= state[1];
  state[0] = pair.b;
  state[1] = pair.a;
  return pair.a - pair.b;
}

unsigned kernel(unsigned x, unsigned y) {
  unsigned state[2];
  step(state, x, 1);
  step(state, y, 0);
  return step(state, 7, 0);
}
