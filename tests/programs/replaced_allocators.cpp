// The library's forms of new and delete reach the plain ones that a program defines.
// options: --top kernel
#include <cstdlib>
#include <new>

static int news, deletes;

void *operator new(std::size_t size) { return news++, std::malloc(size); }
void operator delete(void *block) noexcept { deletes++, std::free(block); }

int kernel(int n) {
  news = deletes = 0;
  int *one = new int(n), *many = new int[n]{7}, *perhaps = new (std::nothrow) int(3);
  int sum = *one + many[0] + *perhaps;
  delete one, delete[] many, delete perhaps;
  return sum * 100 + news * 10 + deletes;
}

int main() { kernel(2), kernel(5); }
