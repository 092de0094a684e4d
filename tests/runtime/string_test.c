// The string functions against the host's.
#include "library.h"

enum { LONGEST = 12, ROOM = 2 * LONGEST + 2 };

// A small alphabet makes matches common; one letter is negative as a char.
static const char ALPHABET[] = {'a', 'a', 'b', 'B', ',', '\xe9'};

static void random_text(char *text, int longest) {
  for (int i = 0; i < ROOM; i++) text[i] = PICK(ALPHABET);
  text[random_between(0, longest)] = 0;
}

#define CHECK_TEXTS(condition) CHECK(condition, "\"%s\", \"%s\", %zu", a, b, n)
#define CHECK_SAME(name, ...) CHECK_TEXTS(OURS(name)(__VA_ARGS__) == name(__VA_ARGS__))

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
  CHECK_SAME(memrchr, a, b[0], n);
  CHECK_SAME(memmem, a, n, b, strlen(b));
  CHECK_SAME(strchrnul, a, b[0]);
  CHECK_SAME(strcasestr, a, b);
  CHECK_SAME(bcmp, a, b, n);
  CHECK_SAME(index, a, b[0]);
  CHECK_SAME(rindex, a, b[0]);
}

static long offset_in(const char *buffer, const void *pointer) { return pointer ? (const char *)pointer - buffer : -1; }

static void check_writes(const char *a, const char *b, size_t n) {
  char ours[ROOM], host[ROOM];
#define CHECK_WRITE(name, ...)                                                                                         \
  memcpy(ours, a, ROOM);                                                                                               \
  memcpy(host, a, ROOM);                                                                                               \
  CHECK_TEXTS(offset_in(ours, OURS(name)(ours, __VA_ARGS__)) == offset_in(host, name(host, __VA_ARGS__)) &&            \
              memcmp(ours, host, ROOM) == 0)
  CHECK_WRITE(strcpy, b);
  CHECK_WRITE(strncpy, b, n);
  CHECK_WRITE(strcat, b);
  CHECK_WRITE(strncat, b, n);
  CHECK_WRITE(stpcpy, b);
  CHECK_WRITE(stpncpy, b, n);
  CHECK_WRITE(mempcpy, b, n);
  CHECK_WRITE(memccpy, b, ',', n);
  OURS(bcopy)(ours, ours + 1, n), bcopy(host, host + 1, n);
  OURS(explicit_bzero)(ours + n, n / 2), explicit_bzero(host + n, n / 2);
  CHECK_TEXTS(OURS(strxfrm)(ours, b, n / 2) == strxfrm(host, b, n / 2) && memcmp(ours, host, ROOM) == 0);

  char *copy = OURS(strdup)(a);
  CHECK_TEXTS(copy != a && strcmp(copy, a) == 0);
  free(copy);
  copy = OURS(strndup)(a, n);
  CHECK_TEXTS(strlen(copy) == strnlen(a, n) && strncmp(copy, a, n) == 0);
  free(copy);
}

// Older hosts lack these two, so snprintf stands in.
static void check_bounded_copies(const char *a, const char *b, size_t n) {
  size_t strlcpy(char *, const char *, size_t), strlcat(char *, const char *, size_t);
  char ours[ROOM], host[ROOM];
  size_t kept = strnlen(a, n);
  memcpy(ours, a, ROOM);
  memcpy(host, a, ROOM);
  CHECK_TEXTS(OURS(strlcat)(ours, b, n) == kept + snprintf(host + kept, n - kept, "%s", b));
  CHECK_TEXTS(memcmp(ours, host, ROOM) == 0);
  CHECK_TEXTS(OURS(strlcpy)(ours, b, n) == (size_t)snprintf(host, n, "%s", b) && memcmp(ours, host, ROOM) == 0);
}

static void check_tokens(const char *a, const char *b, size_t n) {
  char ours[ROOM], host[ROOM];
  memcpy(ours, a, ROOM);
  memcpy(host, a, ROOM);
  for (int call = 0; call < LONGEST; call++) {
    char *our_token = OURS(strtok)(call ? NULL : ours, b), *host_token = strtok(call ? NULL : host, b);
    CHECK_TEXTS(offset_in(ours, our_token) == offset_in(host, host_token) && memcmp(ours, host, ROOM) == 0);
  }
  char *our_rest = memcpy(ours, a, ROOM), *host_rest = memcpy(host, a, ROOM);
  for (int call = 0; call < LONGEST; call++)
    CHECK_TEXTS(offset_in(ours, OURS(strsep)(&our_rest, b)) == offset_in(host, strsep(&host_rest, b)) &&
                memcmp(ours, host, ROOM) == 0);
}

int main(void) {
  static const int ERRORS[] = {0, ENOMEM, EINVAL, EDOM, ERANGE, EILSEQ};
  for (size_t i = 0; i < COUNT(ERRORS); i++)
    CHECK(strcmp(OURS(strerror)(ERRORS[i]), strerror(ERRORS[i])) == 0, "error %d", ERRORS[i]);
  for (long i = 0; i < 200000L * EFFORT; i++) {
    char a[ROOM], b[ROOM];
    random_text(a, LONGEST);
    random_text(b, i % 2 ? LONGEST : 3);
    if (i % 5 == 0) memcpy(b, a, random_below(LONGEST)), b[LONGEST] = 0;
    size_t n = random_between(0, LONGEST + 1);
    check_searches(a, b, n);
    check_writes(a, b, n);
    check_bounded_copies(a, b, n);
    check_tokens(a, b, n);
    long bits = random_pattern();
    CHECK(OURS(ffs)(bits) == ffs(bits) && OURS(ffsl)(bits) == ffsl(bits) && OURS(ffsll)(bits) == ffsll(bits),
          "%lx", bits);
  }
}
