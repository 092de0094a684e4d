// refused: `Filter::step(int)` is defined neither
// refused: add the file that defines it
struct Filter { int step(int); };
int kernel(int n) { return Filter().step(n); }
