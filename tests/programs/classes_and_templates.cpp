// Templates, classes, references, lambdas, virtual calls, std::array and static constructors.
#include <algorithm>
#include <array>
#include <cstdint>
#include <iostream>
#include <numeric>
#include <vector>

namespace dsp {
template <typename T, int Shift> class Fixed {
  T raw;

public:
  constexpr explicit Fixed(T raw = 0) : raw(raw) {}
  Fixed &operator+=(const Fixed &other) { return raw += other.raw, *this; }
  T whole() const { return raw >> Shift; }
};

struct Shape {
  virtual int area() const = 0;
};
struct Counted {
  static inline int alive = 0;
  Counted() { alive++; }
  ~Counted() { alive--; }
};
struct Square final : Counted, Shape {
  int side;
  explicit Square(int side) : side(side) {}
  int area() const override { return side + side; }
};
struct Dot final : Shape {
  int area() const override { return Counted::alive; }
};

struct Table {
  std::array<int, 4> values;
  Table() { std::iota(values.begin(), values.end(), 10); }
};
static Table table;

static int kernel_helper(int n) {
  static Table late;
  return late.values[n & 3]++;
}

int kernel(std::array<int16_t, 4> &values, const int &offset, uint8_t n) {
  Fixed<int, 2> sum;
  std::for_each(values.begin(), values.end(), [&sum, offset](auto value) { sum += Fixed<int, 2>(value + offset); });
  std::reverse(values.begin(), values.end());
  Square square(n);
  Dot dot;
  const Shape &shape = n & 1 ? static_cast<const Shape &>(square) : dot;
  auto [low, high] = std::minmax(values[0], values[3]);
  int Square::*member = &Square::side;
  return sum.whole() + shape.area() + table.values[n & 3] + high - low + square.*member + kernel_helper(n);
}
} // namespace dsp

// Only `main` uses this, so its constructor stays out of the hardware.
static std::vector<int> offsets = {3, -8, 21};

int main() {
  std::array<int16_t, 4> values = {4, -9, 100, 7};
  for (int offset : offsets) std::cout << dsp::kernel(values, offset, offset & 15) << std::endl;
}
