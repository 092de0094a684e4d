// The parts of C++'s library that live in its headers, with multiple and virtual inheritance.
#include <array>
#include <complex>
#include <functional>
#include <optional>
#include <tuple>
#include <variant>

struct A { int a = 1; virtual int f() { return a; } };
struct B { int b = 2; virtual int g() { return b; } };
struct Both : A, B { int g() override { return a + b; } };
struct Left : virtual A {};
struct Right : virtual A {};
struct Diamond : Left, Right {};

std::complex<short> kernel(std::complex<short> x[2], std::array<short, 2> &a, const int &k, bool flag) {
  std::optional<int> maybe;
  if (flag) maybe = k & 255;
  auto [first, second] = std::make_tuple(a[0], a[1]);
  std::variant<int, short> either = 3;
  if (k & 1) either = second;
  std::function<int(int)> add = [first = first](int z) { return z + first; };
  Both both;
  Diamond diamond;
  int (B::*method)() = &B::g;
  a[1] = std::visit([](auto n) { return int(n); }, either) + maybe.value_or(4) + add(2) + (both.*method)();
  a[0] = static_cast<Right &>(diamond).f();
  return x[0] + std::conj(x[1]);
}
