// errno, and Linux's numbers for the errors that need no operating system.
#pragma once

enum { OUT_OF_MEMORY = 12, INVALID_ARGUMENT = 22, OUT_OF_DOMAIN = 33, OUT_OF_RANGE = 34, ILLEGAL_SEQUENCE = 84 };

int *__errno_location(void);

#define errno (*__errno_location())
