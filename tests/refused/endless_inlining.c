// options: --inline-limit 18446744073709551615
// refused: limit exceeded: inlining
// refused: lower --inline-limit
// refused: endless_inlining.c:
#define TWICE(name, inner) static int name(int x) { return inner(inner(x) + 1); }
#define FOUR(name, inner) TWICE(name##_, inner) TWICE(name, name##_)
#define MANY(name, inner) FOUR(name##a, inner) FOUR(name##b, name##a) FOUR(name##c, name##b) FOUR(name, name##c)
static int leaf(int x) { return x * x; }
MANY(first, leaf) MANY(second, first) MANY(third, second) MANY(fourth, third)
int kernel(int x) { return fourth(x); }
