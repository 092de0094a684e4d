// refused: `setjmp` is not supported
// refused: setjmp.c:7:
// refused: return an error code
#include <setjmp.h>

static jmp_buf place;
int kernel(void) { return setjmp(place); }
