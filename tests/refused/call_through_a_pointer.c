// refused: asking the operating system (`clock`)
// refused: `timed` is called from `kernel` at
#include <time.h>

static long plain(void) { return 0; }
static long timed(void) { return clock(); }
long kernel(int n) { return (n ? plain : timed)(); }
