// refused: an access to the fixed address 0x40000004
// refused: fixed_address.c:5:
#define DEVICE ((volatile unsigned *)0x40000000)

void kernel(unsigned x) { DEVICE[1] = x; }
