// What C++ needs beside its headers. Each form of operator new and operator delete calls the next plainer one, as the
// standard says, so that a program need only replace the plainest.
#include <stdbool.h>
#include <stddef.h>

#include "replaceable.h"

#pragma GCC diagnostic ignored "-Wunused-parameter"

void abort(void);
void *malloc(size_t size);
void *aligned_alloc(size_t alignment, size_t size);
void free(void *payload);

// Whether a form with std::nothrow is under way, which would catch the exception.
static bool may_fail;

static void *or_abort(void *payload) {
  if (!payload && !may_fail) abort();
  return payload;
}

static void *catching(void *payload) {
  may_fail = false;
  return payload;
}

REPLACEABLE void *_Znwm(size_t size) { return or_abort(malloc(size)); }
REPLACEABLE void *_Znam(size_t size) { return _Znwm(size); }
void *_ZnwmRKSt9nothrow_t(size_t size, void *tag) { return may_fail = true, catching(_Znwm(size)); }
void *_ZnamRKSt9nothrow_t(size_t size, void *tag) { return may_fail = true, catching(_Znam(size)); }
REPLACEABLE void _ZdlPv(void *payload) { free(payload); }
REPLACEABLE void _ZdaPv(void *payload) { _ZdlPv(payload); }
void _ZdlPvm(void *payload, size_t size) { _ZdlPv(payload); }
void _ZdaPvm(void *payload, size_t size) { _ZdaPv(payload); }
void _ZdlPvRKSt9nothrow_t(void *payload, void *tag) { _ZdlPv(payload); }
void _ZdaPvRKSt9nothrow_t(void *payload, void *tag) { _ZdaPv(payload); }

REPLACEABLE void *_ZnwmSt11align_val_t(size_t size, size_t to) { return or_abort(aligned_alloc(to, size)); }
REPLACEABLE void *_ZnamSt11align_val_t(size_t size, size_t to) { return _ZnwmSt11align_val_t(size, to); }

void *_ZnwmSt11align_val_tRKSt9nothrow_t(size_t size, size_t to, void *tag) {
  return may_fail = true, catching(_ZnwmSt11align_val_t(size, to));
}

void *_ZnamSt11align_val_tRKSt9nothrow_t(size_t size, size_t to, void *tag) {
  return may_fail = true, catching(_ZnamSt11align_val_t(size, to));
}

REPLACEABLE void _ZdlPvSt11align_val_t(void *payload, size_t to) { free(payload); }
REPLACEABLE void _ZdaPvSt11align_val_t(void *payload, size_t to) { _ZdlPvSt11align_val_t(payload, to); }
void _ZdlPvmSt11align_val_t(void *payload, size_t size, size_t to) { _ZdlPvSt11align_val_t(payload, to); }
void _ZdaPvmSt11align_val_t(void *payload, size_t size, size_t to) { _ZdaPvSt11align_val_t(payload, to); }

// With this, std::shared_ptr counts its references with plain sums.
const char __libc_single_threaded = 1;
