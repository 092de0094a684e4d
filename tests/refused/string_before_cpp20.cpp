// refused: compile with -std=c++20
#include <string>

int kernel(const char text[16]) { return (std::string(text) += "-x").size(); }
