// The error points at the user's line, and not into the header.
// refused: `std::_Rb_tree_
// refused: part_of_the_cpp_library.cpp:8:
#include <set>

int kernel(int n) {
  std::set<int> set;
  set.insert(n);
  return set.size();
}
