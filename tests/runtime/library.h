// For a test that finds the runtime's functions in a shared library, where their names cannot clash with the host's.
//   gcc -O2 -fno-builtin -D_GNU_SOURCE tests/runtime/NAME_test.c -lm -o test
//   gcc -O2 -ffreestanding -shared -fPIC -nostdlib -Wl,-Bsymbolic runtime/{FILE,...}.c -o library.so
#pragma once

#include <dlfcn.h>
#include <errno.h>

#include "check.h"

static inline void *runtime_function(const char *name) {
  static void *library;
  if (!library) library = dlopen("./library.so", RTLD_NOW);
  void *function = library ? dlsym(library, name) : NULL;
  CHECK(function, "%s", dlerror());
  return function;
}

#define OURS(name) ((__typeof__(&name))runtime_function(#name))
#define OUR_ERRNO (*OURS(__errno_location)())
