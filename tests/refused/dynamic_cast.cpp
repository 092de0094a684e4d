// refused: run-time type information is not supported
// refused: use a virtual function
struct Base { virtual int get() { return 1; } };
struct Derived : Base {};

bool kernel(bool which) {
  Base base;
  Derived derived;
  return dynamic_cast<Derived *>(which ? &base : &derived);
}
