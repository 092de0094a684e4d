// Each way in which x86-64 passes a structure, as a parameter of the top.
#include <stdbool.h>
#include <stdint.h>

typedef struct { uint8_t r, g, b; } Pixel;
typedef struct { int16_t x; int64_t y; } Padded;
typedef struct { float re, im; } Floats;
typedef struct { float a, b, c; } Triple;
typedef struct { int32_t words[5]; } Large;
typedef struct __attribute__((packed)) { uint8_t tag; uint32_t value; } Packed;
typedef struct { unsigned low : 3; signed middle : 7; bool flag : 1; } Fields;
typedef union { float number; uint32_t bits; } Either;

Large kernel(Pixel pixel, Padded padded, Floats floats, Triple triple, Large large, Packed packed, Fields fields,
             Either either, Padded late, Padded in_memory, Pixel pixels[4]) {
  large.words[0] += pixel.r + pixel.g * 2 + pixel.b * 4;
  large.words[1] ^= padded.x + (int32_t)(padded.y >> 20) + late.x + (int32_t)in_memory.y;
  large.words[2] = (floats.re < floats.im) + 2 * (triple.c > triple.a);
  large.words[3] = packed.value - packed.tag + either.bits;
  large.words[4] = fields.flag ? fields.low : fields.middle;
  pixels[pixel.r & 3] = pixel;
  pixels[pixel.g & 3].b++;
  return large;
}
