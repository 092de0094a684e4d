// Marks a function that a program can replace even in the library's own calls of it, as it can on the host.
#pragma once

#define REPLACEABLE __attribute__((weak))
