// Clang's integer and overflow built-ins, 128-bit arithmetic, and `volatile`.
#include <stdint.h>

void kernel(uint32_t a, int64_t b, int8_t c, uint64_t out[12]) {
  volatile uint32_t kept = a;
  out[0] = __builtin_popcount(kept) + 64 * __builtin_popcountll(b) + 4096 * __builtin_parity(a);
  out[1] = a ? __builtin_clz(a) * 64 + __builtin_ctz(a) : 0;
  out[2] = __builtin_ffsll(b) + 128 * __builtin_clrsb(c);
  out[3] = __builtin_bswap64(b) ^ __builtin_bswap16(a) ^ __builtin_bitreverse32(a);
  out[4] = __builtin_rotateleft32(a, c) + __builtin_rotateright8(c, a);
  int32_t word;
  uint8_t byte;
  int64_t wide;
  out[5] = __builtin_add_overflow(a, c, &word), out[6] = word;
  out[7] = __builtin_mul_overflow(c, c, &byte) * 256, out[7] += byte;
  out[8] = __builtin_sub_overflow(b, a, &wide), out[9] = wide;
  out[10] = __builtin_expect(c < 0, 0) ? __builtin_abs(c) : __builtin_constant_p(7);
  out[11] = ((__int128)b << 40) + a >> (c & 63);
}
