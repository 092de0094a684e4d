// Three ways to fill a table once: behind a flag, behind a null pointer, and beside state that changes.
// says: `crc_table`: ROM
// says: `malloc26`: ROM
// says: `squares`: table
// lacks: `heap`
// cycles: 170
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>

static uint32_t crc_table[256];
static bool has_crc_table;

static void make_crc_table(void) {
  if (has_crc_table) return;
  for (uint32_t n = 0; n < 256; n++) {
    uint32_t c = n;
    for (int k = 0; k < 8; k++) c = c & 1 ? 0xedb88320 ^ c >> 1 : c >> 1;
    crc_table[n] = c;
  }
  has_crc_table = true;
}

static int16_t *make_wave(int n) {
  int16_t *wave = malloc(n * sizeof *wave);
  for (int i = 0; i < n; i++) wave[i] = 32767 * sin(2 * M_PI * i / n);
  return wave;
}

uint32_t digest(const uint8_t in[16]) {
  static int16_t *wave;
  static uint16_t squares[16];
  static uint32_t crc;
  static bool is_ready;
  if (!wave) wave = make_wave(256);
  if (!is_ready) {
    is_ready = true;
    crc = in[0];
    for (int i = 0; i < 16; i++) squares[i] = i * i;
  }
  make_crc_table();
  for (int i = 0; i < 16; i++) crc = crc_table[(crc ^ in[i]) & 255] ^ crc >> 8;
  make_crc_table();
  return crc + wave[in[1]] + squares[in[2] & 15];
}

int main(void) {
  uint8_t in[16];
  for (int call = 0; call < 3; call++) {
    for (int i = 0; i < 16; i++) in[i] = i * 37 + call * 101;
    digest(in);
  }
}
