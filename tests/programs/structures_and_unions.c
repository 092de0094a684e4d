// Structures by value, packed members at odd addresses, bit-fields across bytes, and punning through unions.
#include <stddef.h>
#include <stdint.h>

#pragma pack(push, 1)
typedef struct { uint8_t kind; uint32_t length; uint16_t check; int64_t wide : 45; unsigned rest : 19; } Header;
#pragma pack(pop)
typedef struct { int16_t x, y; } Point;
typedef struct { Point corners[2]; union { uint32_t colour; uint8_t channel[4]; }; } Box;

static Point plus(Point a, Point b) { return (Point){a.x + b.x, a.y + b.y}; }

static Box grown(Box box, Point by) {
  box.corners[1] = plus(box.corners[1], by);
  box.channel[by.x & 3] ^= 0x5a;
  return box;
}

uint64_t kernel(uint8_t n, int16_t x, uint32_t colour) {
  static Header headers[3] = {[1] = {.kind = 7, .wide = -5, .rest = 9}};
  Header *header = &headers[n % 3];
  header->length += colour, header->wide -= x, header->rest++;
  Box box = {{{1, 2}, {x, -x}}, {colour}}, other = grown(box, (Point){n, 3});
  const uint8_t *bytes = (const uint8_t *)headers + offsetof(Header, length);
  return header->wide + header->rest + bytes[n & 31] + other.colour + other.corners[1].x - box.corners[n & 1].y;
}
