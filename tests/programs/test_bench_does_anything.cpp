// Nothing that only `main` uses becomes hardware, even if a static constructor builds it.
#include <fstream>
#include <iostream>
#include <stdexcept>
#include <thread>
#include <typeinfo>
#include <vector>

asm(".globl unused_label");

static std::ofstream report("/dev/null");
static std::vector<int> inputs{3, 5, 8};

struct Table {
  int squares[8];
  Table() {
    for (int i = 0; i < 8; i++) squares[i] = i * i;
  }
  virtual int at(int i) const { return squares[i & 7]; }
};

static Table table;
static int offset = table.squares[3];

int kernel(int n) { return static_cast<Table *>(&table)->at(n) + offset; }

int main() {
  try {
    throw std::runtime_error(typeid(table).name());
  } catch (const std::exception &error) {
    report << error.what() << 1.5L;
  }
  std::thread([] {
    for (int n : inputs) std::cout << kernel(n) << std::endl;
  }).join();
}
