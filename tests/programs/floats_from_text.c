// strtod, strtof and atof round as the host's do.
#include <errno.h>
#include <stdlib.h>
#include <string.h>

typedef struct { double wide; float narrow; short length, error; } Parsed;

Parsed kernel(const char text[40]) {
  char *end;
  errno = 0;
  double wide = strtod(text, &end);
  return (Parsed){wide + atof(end), strtof(text, NULL), end - text, errno};
}

int main(void) {
  const char *texts[] = {"3.14159",  " -0.001e+2 4", "9007199254740993",  "9007199254740993.000000001", "1e23", "1e400",
                         "1.4e-45",  "-.5e",         "0x1.8p-1073",       "0x.fffffffffffffcp0",        "0x",   "-0",
                         "Infinity", "nan(x_1)",     "3.4028235677973e38", "words"};
  for (int i = 0; i < 16; i++) {
    char text[40] = {0};
    kernel(strcpy(text, texts[i]));
  }
}
