// refused: file input and output (`std::cout`)
// refused: print with `printf`
#include <iostream>

void kernel(int n) { std::cout << n; }
