// refused: an atomic update of the parameter `counts`
// refused: atomic_update_of_a_parameter.c:3:
int kernel(int counts[4], int i) { return __atomic_fetch_add(&counts[i & 3], 1, __ATOMIC_SEQ_CST); }
