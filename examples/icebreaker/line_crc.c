// Reads a line, and answers with its CRC-32 in hexadecimal. As a stream, `in` may be of any length.
#include <stdint.h>
#include <stdio.h>

void line_crc(const uint8_t in[16], uint8_t out[10]) {
  uint32_t crc = 0xFFFFFFFFu;
  for (uint8_t byte; (byte = *in++) != '\r';) {
    crc ^= byte;
    for (int bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >> 1) ^ 0xEDB88320u : crc >> 1;
  }
  for (int i = 0; i < 8; i++, crc <<= 4) out[i] = "0123456789abcdef"[~crc >> 28];
  out[8] = '\r';
  out[9] = '\n';
}

int main(void) {
  uint8_t line[16] = "123456789\r", answer[11] = "";
  line_crc(line, answer);
  fputs((char *)answer, stdout);
  return 0;
}
