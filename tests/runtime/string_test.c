// The string functions against the host's.
//   gcc -O2 -fno-builtin tests/runtime/string_test.c -o string_test
#define memcmp runtime_memcmp
#define memchr runtime_memchr
#define strlen runtime_strlen
#define strnlen runtime_strnlen
#define strcmp runtime_strcmp
#define strncmp runtime_strncmp
#define strcpy runtime_strcpy
#define strncpy runtime_strncpy
#define strcat runtime_strcat
#define strncat runtime_strncat
#define strchr runtime_strchr
#define strrchr runtime_strrchr
#define strstr runtime_strstr
#define strspn runtime_strspn
#define strcspn runtime_strcspn
#define strpbrk runtime_strpbrk
#define strtok runtime_strtok
#define strdup runtime_strdup
#define strtok_r runtime_strtok_r
#define strndup runtime_strndup
#define stpcpy runtime_stpcpy
#define strncasecmp runtime_strncasecmp
#define strcasecmp runtime_strcasecmp
#define strcoll runtime_strcoll
#include "../../runtime/string.c"
#undef memcmp
#undef memchr
#undef strlen
#undef strnlen
#undef strcmp
#undef strncmp
#undef strcpy
#undef strncpy
#undef strcat
#undef strncat
#undef strchr
#undef strrchr
#undef strstr
#undef strspn
#undef strcspn
#undef strpbrk
#undef strtok
#undef strdup
#undef strtok_r
#undef strndup
#undef stpcpy
#undef strncasecmp
#undef strcasecmp
#undef strcoll

#include "check.h"

enum { LONGEST = 12, ROOM = 2 * LONGEST + 2 };

// A small alphabet makes matches common; one letter is negative as a char.
static const char ALPHABET[] = {'a', 'a', 'b', 'B', ',', '\xe9'};

static void random_text(char *text, int longest) {
  for (int i = 0; i < ROOM; i++) text[i] = PICK(ALPHABET);
  text[random_between(0, longest)] = 0;
}

#define CHECK_TEXTS(condition) CHECK(condition, "\"%s\", \"%s\", %zu", a, b, n)
#define CHECK_SAME(name, ...) CHECK_TEXTS(runtime_##name(__VA_ARGS__) == name(__VA_ARGS__))

static void check_searches(const char *a, const char *b, size_t n) {
  CHECK_SAME(memcmp, a, b, n);
  CHECK_SAME(memchr, a, b[0], n);
  CHECK_SAME(strlen, a);
  CHECK_SAME(strnlen, a, n);
  CHECK_SAME(strcmp, a, b);
  CHECK_SAME(strncmp, a, b, n);
  CHECK_SAME(strcoll, a, b);
  CHECK_SAME(strcasecmp, a, b);
  CHECK_SAME(strncasecmp, a, b, n);
  CHECK_SAME(strchr, a, b[0]);
  CHECK_SAME(strrchr, a, (unsigned char)b[0]);
  CHECK_SAME(strstr, a, b);
  CHECK_SAME(strspn, a, b);
  CHECK_SAME(strcspn, a, b);
  CHECK_SAME(strpbrk, a, b);
}

static void check_writes(const char *a, const char *b, size_t n) {
  char ours[ROOM], host[ROOM];
#define CHECK_WRITE(name, ...)                                                                                         \
  memcpy(ours, a, ROOM);                                                                                               \
  name(memcpy(host, a, ROOM), __VA_ARGS__);                                                                            \
  CHECK_TEXTS(runtime_##name(ours, __VA_ARGS__) == ours && memcmp(ours, host, ROOM) == 0)
  CHECK_WRITE(strcpy, b);
  CHECK_WRITE(strncpy, b, n);
  CHECK_WRITE(strcat, b);
  CHECK_WRITE(strncat, b, n);

  char *copy = runtime_strdup(a);
  CHECK_TEXTS(copy != a && strcmp(copy, a) == 0);
  free(copy);
  copy = runtime_strndup(a, n);
  CHECK_TEXTS(strlen(copy) == strnlen(a, n) && strncmp(copy, a, n) == 0);
  free(copy);
  CHECK_TEXTS(runtime_stpcpy(ours, b) == ours + strlen(b) && strcmp(ours, b) == 0);

  memcpy(ours, a, ROOM);
  memcpy(host, a, ROOM);
  for (int call = 0; call < LONGEST; call++) {
    char *our_token = runtime_strtok(call ? NULL : ours, b), *host_token = strtok(call ? NULL : host, b);
    CHECK_TEXTS(our_token == (host_token ? ours + (host_token - host) : NULL) && memcmp(ours, host, ROOM) == 0);
  }
}

int main(void) {
  for (long i = 0; i < 200000L * EFFORT; i++) {
    char a[ROOM], b[ROOM];
    random_text(a, LONGEST);
    random_text(b, i % 2 ? LONGEST : 3);
    if (i % 5 == 0) memcpy(b, a, random_below(LONGEST)), b[LONGEST] = 0;
    size_t n = random_between(0, LONGEST + 1);
    check_searches(a, b, n);
    check_writes(a, b, n);
  }
}
