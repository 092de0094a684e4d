// The top reaches `pool` only through the library's new[].
// options: --top kernel
#include <cstddef>

alignas(16) static char arena[256];
static struct Pool {
  char *next;
  Pool() { next = arena + 64; }
} pool;

void *operator new(std::size_t size) { return (pool.next += size) - size; }
void operator delete(void *) noexcept {}

int kernel(int n) { return (new int[4]{1, n})[1] + 1; }

int main() { kernel(2), kernel(5); }
