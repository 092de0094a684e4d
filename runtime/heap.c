// A first-fit allocator on one array of SSI2V_HEAP_BYTES bytes.
//
// Blocks lie end to end. Each is a header word followed by its payload, and is named by the header's index. Headers
// sit at odd indices and lengths are even, so payloads are aligned to 16 bytes. A header holds the block's length in
// words, plus IN_USE. Free neighbours merge when a search next meets them.
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "error_number.h"
#include "replaceable.h"

void *memcpy(void *target, const void *source, size_t size);
void *memset(void *target, int byte, size_t size);

_Static_assert(SSI2V_HEAP_BYTES >= 32 && SSI2V_HEAP_BYTES <= UINT32_MAX, "the heap must be from 32 bytes to 4 GiB");

enum {
  WORD_BYTES = sizeof(uint64_t),
  HEAP_WORDS = SSI2V_HEAP_BYTES / 16 * 2,
  FIRST_BLOCK = 1,
  HEAP_END = HEAP_WORDS - 1,
  IN_USE = 1,
};

static _Alignas(16) uint64_t heap[HEAP_WORDS];
// No block below this one is free. It is zero until the first header has been written.
static uint32_t search_start;

static uint32_t block_of(void *payload) { return (uint64_t *)payload - heap - 1; }
static uint32_t length_of(uint32_t block) { return (uint32_t)heap[block] & ~IN_USE; }
static uint32_t length_to_hold(uint32_t size) { return ((uint64_t)size + WORD_BYTES + 15) / 16 * 2; }

static void search_again_from(uint32_t block) {
  if (block < search_start) search_start = block;
}

// The first block in use at or after `block`, or the end of the heap.
static uint32_t skip_free_blocks(uint32_t block) {
  while (block != HEAP_END) {
    uint32_t header = heap[block];
    if (header & IN_USE) break;
    block += header;
  }
  return block;
}

// Takes `length` words from the start of the space up to `end`, and leaves any others as one free block.
static void *claim(uint32_t block, uint32_t length, uint32_t end) {
  uint32_t rest = block + length;
  heap[block] = length | IN_USE;
  if (rest != end) heap[rest] = end - rest;
  return &heap[block + 1];
}

static void *allocate(size_t size) {
  if (size > SSI2V_HEAP_BYTES) return NULL;
  if (search_start == 0) {
    heap[FIRST_BLOCK] = HEAP_END - FIRST_BLOCK;
    search_start = FIRST_BLOCK;
  }
  uint32_t length = length_to_hold(size);
  for (uint32_t block = search_start, end; block != HEAP_END; block = end) {
    end = skip_free_blocks(block);
    if (end - block >= length) return claim(block, length, end);
    if (end != block) {
      heap[block] = end - block;
    } else {
      end += length_of(block);
      if (block == search_start) search_start = end;
    }
  }
  return NULL;
}

static void release(void *payload) {
  if (!payload) return;
  uint32_t block = block_of(payload);
  heap[block] = length_of(block);
  search_again_from(block);
}

REPLACEABLE void *malloc(size_t size) { return allocate(size); }
REPLACEABLE void free(void *payload) { release(payload); }

void *calloc(size_t count, size_t size) {
  // Factors that could fit have few bits, which keeps the multiplier small and rules out overflow.
  bool oversized = count > SSI2V_HEAP_BYTES || size > SSI2V_HEAP_BYTES;
  if (oversized && count != 0 && size != 0) return NULL;
  size_t total = oversized ? 0 : (size_t)(uint32_t)count * (uint32_t)size;
  void *payload = allocate(total);
  return payload ? memset(payload, 0, total) : NULL;
}

static bool resize_in_place(uint32_t block, uint32_t length) {
  uint32_t end = skip_free_blocks(block + length_of(block));
  if (end - block < length) return false;
  claim(block, length, end);
  search_again_from(block);
  return true;
}

// As in glibc, a size of zero frees the block and returns NULL.
REPLACEABLE void *realloc(void *payload, size_t size) {
  if (size > SSI2V_HEAP_BYTES) return NULL;
  void *moved = NULL;
  if (!payload || size != 0) {
    if (payload && resize_in_place(block_of(payload), length_to_hold(size))) return payload;
    moved = allocate(size);
    if (!moved || !payload) return moved;
    memcpy(moved, payload, (size_t)(length_of(block_of(payload)) - 1) * WORD_BYTES);
  }
  release(payload);
  return moved;
}

void *reallocarray(void *payload, size_t count, size_t size) {
  size_t total;
  return __builtin_mul_overflow(count, size, &total) ? NULL : realloc(payload, total);
}

static bool is_power_of_two(size_t n) { return n != 0 && (n & (n - 1)) == 0; }

// Takes a block that has room to spare, and frees what lies before and after the aligned part.
static void *allocate_aligned(size_t alignment, size_t size) {
  if (!is_power_of_two(alignment) || size > SSI2V_HEAP_BYTES) return NULL;
  size_t misaligning_bits = (alignment - 1) & ~(size_t)15;
  void *payload = allocate(size + misaligning_bits);
  if (!payload || misaligning_bits == 0) return payload;
  uint32_t skipped = (-(uintptr_t)payload & misaligning_bits) / WORD_BYTES;
  uint32_t block = block_of(payload), end = block + length_of(block);
  heap[block] = skipped;
  search_again_from(block);
  return claim(block + skipped, length_to_hold(size), end);
}

REPLACEABLE void *aligned_alloc(size_t alignment, size_t size) { return allocate_aligned(alignment, size); }

int posix_memalign(void **result, size_t alignment, size_t size) {
  if (!is_power_of_two(alignment) || alignment < sizeof(void *)) return INVALID_ARGUMENT;
  void *payload = allocate_aligned(alignment, size);
  if (!payload) return OUT_OF_MEMORY;
  *result = payload;
  return 0;
}
