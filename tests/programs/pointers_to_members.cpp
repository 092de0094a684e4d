// The lowest bit of a pointer to a member function says whether it is virtual, so the others need even addresses.
struct Machine {
  int total = 0;
  int add(int n) { return total += n; }
  int subtract(int n) { return total -= n; }
  virtual int scale(int n) { return total *= n; }
  int clear(int) { return total = 0; }
};

static int (Machine::*const OPERATIONS[])(int) = {&Machine::add, &Machine::subtract, &Machine::scale, &Machine::clear};

int kernel(const unsigned char code[6]) {
  Machine machine;
  for (int i = 0; i < 6; i++) (machine.*OPERATIONS[code[i] & 3])(code[i] >> 2);
  return machine.total;
}

int main() {
  unsigned char codes[][6] = {{20, 9, 14, 40, 5, 18}, {80, 3, 9, 30, 4, 4}};
  for (auto &code : codes) kernel(code);
}
