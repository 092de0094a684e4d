// The allocator under a random workload. Every live block is mirrored by one of the host's.
//   gcc -O2 -fno-builtin tests/runtime/heap_test.c -o heap_test
#define SSI2V_HEAP_BYTES 8200
#define malloc runtime_malloc
#define calloc runtime_calloc
#define realloc runtime_realloc
#define reallocarray runtime_reallocarray
#define aligned_alloc runtime_aligned_alloc
#define posix_memalign runtime_posix_memalign
#define free runtime_free
#define abort runtime_abort
#define __libc_single_threaded runtime_single_threaded
#include "../../runtime/heap.c"
#include "../../runtime/cpp_support.c"
#undef malloc
#undef calloc
#undef realloc
#undef reallocarray
#undef aligned_alloc
#undef posix_memalign
#undef free
#undef abort

#include <setjmp.h>

#include "check.h"

// All but a header and the word that alignment costs at each end.
enum { LARGEST = SSI2V_HEAP_BYTES / 16 * 16 - 24, SLOTS = 48 };

typedef struct {
  uint8_t *ours, *host;
  size_t size;
} Slot;

static Slot slots[SLOTS];
static jmp_buf after_abort;

void runtime_abort(void) { longjmp(after_abort, 1); }

static size_t footprint(size_t size) { return (size + 8 + 15) / 16 * 16; }

// The longest run of bytes that no live block covers, worked out from the slots alone.
static size_t longest_gap(void) {
  size_t longest = 0;
  for (int i = -1; i < SLOTS; i++) {
    if (i >= 0 && !slots[i].ours) continue;
    uint8_t *start = i < 0 ? (uint8_t *)&heap[FIRST_BLOCK] : slots[i].ours - 8 + footprint(slots[i].size);
    uint8_t *end = (uint8_t *)&heap[HEAP_END];
    for (int j = 0; j < SLOTS; j++)
      if (slots[j].ours && slots[j].ours > start && slots[j].ours - 8 < end) end = slots[j].ours - 8;
    if ((size_t)(end - start) > longest) longest = end - start;
  }
  return longest;
}

static void empty(Slot *slot, long step) {
  CHECK(!slot->ours || memcmp(slot->ours, slot->host, slot->size) == 0, "step %ld", step);
  runtime_free(slot->ours);
  free(slot->host);
  *slot = (Slot){0};
}

static void change(Slot *slot, long step) {
  enum { MALLOC, CALLOC, ALIGNED, REALLOC, FREE } action = random_below(5);
  if (action != REALLOC) empty(slot, step);
  if (action == FREE) return;

  size_t size = random_between(action == REALLOC, random_below(4) ? 100 : 2000);
  size_t alignment = action == ALIGNED ? 1 << random_below(10) : 16;
  uint8_t *ours = action == MALLOC    ? runtime_malloc(size)
                  : action == CALLOC  ? runtime_calloc(size, 1)
                  : action == ALIGNED ? runtime_aligned_alloc(alignment, size)
                                      : runtime_reallocarray(slot->ours, 1, size);
  if (alignment < 16) alignment = 16;
  if (!ours) {
    CHECK(longest_gap() < footprint(size) + alignment - 16, "step %ld, %zu bytes", step, size);
    return;
  }
  uint8_t *host = action == CALLOC ? calloc(size + 1, 1) : realloc(slot->host, size + 1);
  size_t kept = action == CALLOC || size < slot->size ? size : slot->size;
  CHECK((uintptr_t)ours % alignment == 0 && memcmp(ours, host, kept) == 0, "step %ld, %zu bytes", step, size);
  for (size_t i = 0; i < size; i++) ours[i] = host[i] = step + i;
  *slot = (Slot){ours, host, size};
}

static void check_empty(const char *when) {
  CHECK(!runtime_malloc(LARGEST + 1), "%s", when);
  void *everything = runtime_malloc(LARGEST);
  CHECK(everything && !runtime_malloc(0), "%s", when);
  runtime_free(everything);
}

static void check_limits(void) {
  CHECK(!runtime_malloc(SIZE_MAX) && !runtime_malloc((size_t)1 << 32), "huge sizes");
  CHECK(!runtime_calloc((size_t)1 << 32, (size_t)1 << 32) && !runtime_calloc(4000, 4000), "huge products");
  void *nothing = runtime_calloc(SIZE_MAX, 0);
  CHECK(nothing && !runtime_realloc(nothing, SIZE_MAX) && !runtime_realloc(nothing, 0), "an empty block");
  void *aligned = NULL;
  CHECK(runtime_posix_memalign(&aligned, 4, 1) == INVALID_ARGUMENT && !runtime_aligned_alloc(48, 1), "alignments");
  CHECK(runtime_posix_memalign(&aligned, (size_t)1 << 63, 1) == OUT_OF_MEMORY && !aligned, "a huge alignment");
  CHECK(runtime_posix_memalign(&aligned, 256, 1) == 0 && (uintptr_t)aligned % 256 == 0, "a good alignment");
  CHECK(!runtime_reallocarray(aligned, (size_t)1 << 63, 2), "a product that wraps to zero");
  runtime_free(aligned);
  _ZdlPvSt11align_val_t(_ZnwmSt11align_val_t(64, 64), 64);
  _ZdlPv(_Znwm(1));
  _ZdaPv(_Znam(100));
  _ZdlPvm(_Znwm(8), 8);
  _ZdaPvm(_Znam(0), 0);
  CHECK(!_ZnamRKSt9nothrow_t(LARGEST + 1, NULL), "new with std::nothrow on a full heap");
  if (!setjmp(after_abort)) CHECK(!_Znwm(LARGEST + 1) && false, "new on a full heap");
}

int main(void) {
  check_empty("a new heap");
  for (long step = 0; step < 300000L * EFFORT; step++) change(&PICK(slots), step);
  for (int i = 0; i < SLOTS; i++) empty(&slots[i], -1);
  check_empty("the heap after the workload");
  check_limits();
  check_empty("the heap after the limits");
}
