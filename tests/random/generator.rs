//! Writes C programs that end, and that have no undefined behaviour under `-fwrapv`.

use fastrand::Rng;

const TYPES: [&str; 9] = ["uint8_t", "int8_t", "uint16_t", "int16_t", "uint32_t", "int", "int", "uint64_t", "int64_t"];
const SCALARS: [&str; 6] = ["x", "y", "u", "v", "w", "kept"];
/// `p` points into `a` or `b`, with 16 elements to spare.
const ARRAYS: [(&str, u32); 7] = [("a", 64), ("a", 64), ("b", 64), ("big", 128), ("small", 16), ("tiny", 4), ("p", 16)];
const LABELS: usize = 3;

struct Generator<'r> {
    rng: &'r mut Rng,
    /// The counters in scope, each with its least and greatest value.
    counters: Vec<(String, i32, i32)>,
    /// Whether to write only what loops can be transformed with.
    is_regular: bool,
    arrays: Vec<(&'static str, u32)>,
    scalars: &'static [&'static str],
    /// Expressions to repeat, so that there are redundancies. Their counters are in scope.
    earlier: Vec<String>,
}

pub fn program(rng: &mut Rng) -> String {
    let types: Vec<&str> = (0..10).map(|_| TYPES[rng.usize(..TYPES.len())]).collect();
    let [element, big, small, x, y, u, v, w, result, table] = types[..] else { unreachable!() };
    let (is_regular, scalars) = (rng.bool(), &SCALARS[..rng.usize(5..=6)]);
    let arrays = (0..rng.usize(1..5)).map(|_| ARRAYS[rng.usize(..ARRAYS.len())]).collect();
    let mut generator = Generator { rng, counters: Vec::new(), is_regular, arrays, scalars, earlier: Vec::new() };
    let body: String = (0..LABELS)
        .map(|label| format!("label{label}:\n{}", generator.block(if is_regular { 4 } else { 3 })))
        .collect();
    let words: Vec<String> = (0..8).map(|_| generator.constant()).collect();
    let (words, seed) = (words.join(", "), generator.rng.u32(..));
    let volatile = if generator.rng.u8(..8) == 0 { "volatile " } else { "" };
    format!(
        "#include <stdint.h>
#include <stdio.h>
#include <string.h>
#pragma clang diagnostic ignored \"-Weverything\"
static const {table} table[8] = {{{words}}};
static const {table} rom[128] = {{{words}, [60] = {words}}};
static {w} kept = 3;
static int64_t quotient(int64_t n, int64_t d) {{ return d == 0 || d == -1 ? n : n / d; }}
static int remainder_of(int n, int d) {{ return d == 0 || d == -1 ? n : n % d; }}
{result} kernel({element} a[64], {volatile}{element} b[64], {x} x, {y} y) {{
{u} u = 1; {v} v = x; {w} w = 0; {big} big[128] = {{0}}; {small} small[16] = {{1, 2}}, tiny[4] = {{0}};
{element} *p = a;
int fuel = 12;
{body}return u + v * 3 + w * 5 + (x ^ y) + big[u & 127] + small[v & 15] + tiny[w & 3];
}}
int main(void) {{
  uint64_t state = {seed};
  {element} a[64], b[64];
  for (int call = 0; call < 4; call++) {{
    for (int i = 0; i < 128; i++) {{
      state = state * 6364136223846793005u + 1442695040888963407u;
      (i & 1 ? a : b)[i / 2] = (int64_t)state >> (call == 0 ? 61 : call == 1 ? 56 : 13);
    }}
    kernel(a, b, a[1] * 257, b[2]);
  }}
}}
"
    )
}

impl Generator<'_> {
    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())].clone()
    }

    fn constant(&mut self) -> String {
        match self.rng.u8(..8) {
            0 => self.pick(&["255", "-128", "65535", "0x7fffffff", "0x80000000u", "-1", "0xffffffffffull"]).to_owned(),
            1 => self.rng.i32(-1000..100_000).to_string(),
            _ => self.rng.i32(-2..17).to_string(),
        }
    }

    /// An affine index that stays in range, or else a masked one.
    fn index(&mut self, length: u32, depth: u32) -> String {
        let (mut text, mut low, mut high) = (String::new(), 0, 0);
        for (name, least, most) in self.counters.clone() {
            let factor = self.pick(&[0, 1, 1, 1, 1, -1, 2, 4, 8]);
            (low, high) = (low + (factor * least).min(factor * most), high + (factor * least).max(factor * most));
            text += &format!("{factor} * {name} + ");
        }
        if high - low < length as i32 && self.rng.u8(..5) > 0 {
            let spare = (length as i32 - 1 - (high - low)).min(self.pick(&[1, 2, 3, 20]));
            format!("{text}{}", self.rng.i32(0..=spare) - low)
        } else {
            format!("{} & {}", self.expression(depth.saturating_sub(1)), self.pick(&[length - 1, length - 1, 3]))
        }
    }

    fn place(&mut self, depth: u32) -> String {
        if self.rng.u8(..5) < 2 + u8::from(!self.is_regular) {
            return self.pick(self.scalars).to_owned();
        }
        let (name, length) = self.pick(&self.arrays.clone());
        format!("{name}[{}]", self.index(length, depth))
    }

    /// Makes a new expression, or repeats one of the last few.
    fn repeating(&mut self, depth: u32, make: fn(&mut Self, u32) -> String) -> String {
        if depth > 0 && !self.earlier.is_empty() && self.rng.u8(..5) == 0 {
            return self.earlier[self.rng.usize(self.earlier.len().saturating_sub(8)..self.earlier.len())].clone();
        }
        let text = make(self, depth);
        self.earlier.extend((depth > 0 && text.len() < 120).then(|| text.clone()));
        text
    }

    fn expression(&mut self, depth: u32) -> String {
        self.repeating(depth, Self::new_expression)
    }

    fn condition(&mut self, depth: u32) -> String {
        self.repeating(depth, Self::new_condition)
    }

    fn new_expression(&mut self, depth: u32) -> String {
        if depth == 0 || self.rng.u8(..6) == 0 {
            return match self.rng.u8(..8) {
                0 | 1 => format!("({})", self.constant()),
                2 if !self.counters.is_empty() => self.pick(&self.counters.clone()).0,
                _ => self.place(depth),
            };
        }
        let (a, b) = (self.expression(depth - 1), self.expression(depth - 1));
        match self.rng.u8(..if self.is_regular { 20 } else { 25 }) {
            0 | 2..=7 => format!("({a} {} {b})", self.pick(&["+", "+", "-", "*", "&", "|", "^"])),
            1 => format!("rom[{a} & 127]"),
            8 | 9 => self.condition(depth),
            10 => format!("({a} >> ({b} & 31))"),
            11 => format!("((uint32_t){a} << ({b} & 15))"),
            12 => format!("({a} >> {})", self.rng.u32(..20)),
            13 => format!("({} ? {a} : {b})", self.condition(depth - 1)),
            14 | 15 => format!("({}){a}", self.pick(&TYPES)),
            16 => format!("({}{a})", self.pick(&["-", "~", "!"])),
            17 => format!("table[{a} & 7]"),
            18 => format!("({a} {} {})", self.pick(&["/", "%"]), self.pick(&[2, 3, 7, 8, 10, -4, -5, 641])),
            19 => format!("({} ? {a} * {} : {b} * {})", self.condition(depth - 1), self.place(0), self.place(0)),
            22 => format!("quotient({a}, {} ? {} : {b})", self.condition(depth - 1), self.constant()),
            21 | 23 => format!("{}({a}, {b})", self.pick(&["quotient", "remainder_of"])),
            20 => format!("((uint32_t){a} {} ((uint16_t){b} | 1))", self.pick(&["/", "%"])),
            _ => format!("({a} * {})", self.constant()),
        }
    }

    fn new_condition(&mut self, depth: u32) -> String {
        let depth = depth.saturating_sub(1);
        match self.rng.u8(..6) {
            0 => format!("({} {} {})", self.condition(depth), self.pick(&["&&", "||"]), self.condition(depth)),
            1 => format!("({} & {})", self.expression(depth), self.pick(&[1, 2, 3])),
            _ => format!(
                "({} {} {})",
                self.expression(depth),
                self.pick(&["<", "<=", ">", ">=", "==", "!="]),
                self.expression(depth)
            ),
        }
    }

    fn block(&mut self, depth: u32) -> String {
        format!("{{\n{}}}\n", (0..self.pick(&[1, 1, 1, 2, 2, 3])).map(|_| self.statement(depth)).collect::<String>())
    }

    fn counted_loop(&mut self, depth: u32) -> String {
        let (name, least) = (format!("i{}", self.counters.len()), self.pick(&[0, 0, 0, 1, 2]));
        let most = least + self.pick(&[0, 1, 2, 3, 3, 5, 7, 7, 11]);
        let head = match self.rng.u8(..8) {
            0 => format!("int {name} = {most}; {name} >= {least}; {name}--"),
            1 => format!("int {name} = {least}; {name} <= {most}; {name} += 2"),
            2 => format!("unsigned char {name} = {least}; {name} != {}; {name}++", most + 1),
            3 => format!("int {name} = {least}; {name} <= {most} && {}; {name}++", self.condition(2)),
            4 => format!(
                "int {name} = {least}, n = ({} & 15); {name} < (n < {most} ? n : {most}); {name}++",
                self.expression(1).replace(&name, "0")
            ),
            _ => format!("int {name} = {least}; {name} < {}; {name}++", most + 1),
        };
        self.counters.push((name, least, most));
        let outside = self.earlier.len();
        let body = self.block(depth - 1);
        self.earlier.truncate(outside);
        self.counters.pop();
        format!("for ({head}) {body}")
    }

    fn statement(&mut self, depth: u32) -> String {
        match self.rng.u8(..if self.is_regular { 12 } else { 22 }) {
            0..=4 if depth > 0 && self.counters.len() < 3 => self.counted_loop(depth),
            5 if depth > 0 => format!("if ({}) {}", self.condition(2), self.block(depth - 1)),
            6 if depth > 0 => {
                format!("if ({}) {}else {}", self.condition(2), self.block(depth - 1), self.block(depth - 1))
            }
            7 if depth > 0 && self.rng.bool() => {
                format!("for (;;) {{ if (fuel-- <= 0 || {}) break; {}}}\n", self.condition(2), self.block(depth - 1))
            }
            12 if !self.counters.is_empty() => {
                format!("if ({}) {};\n", self.condition(2), self.pick(&["break", "continue"]))
            }
            13 => format!("if ({} && fuel-- > 0) goto label{};\n", self.condition(2), self.rng.usize(..LABELS)),
            14 => format!("if ({} && {}) return {};\n", self.condition(2), self.condition(1), self.expression(1)),
            15 if depth > 0 => format!("while ({} && fuel-- > 0) {}", self.condition(2), self.block(depth - 1)),
            16 if depth > 0 => {
                let cases = ["case 0", "case 1: case 5", "default", "case 3"];
                let cases = cases.map(|case| {
                    format!("{case}: {}{}", self.statement(depth - 1), self.pick(&["break;\n", "break;\n", ""]))
                });
                format!("switch ({} & 7) {{\n{}}}\n", self.expression(1), cases.concat())
            }
            17 => format!("p = ({} ? a : b) + ({} & 31);\n", self.condition(1), self.expression(1)),
            18 => {
                let format = self.pick(&["%d\\n", "%u ", "%08x\\n", "[%-6d]", "%+.3d", "%#o,", "%hhd"]);
                format!("printf(\"{format}\", (int){});\n", self.expression(1))
            }
            19 => match self.rng.u8(..3) {
                0 => format!("memmove(p + {}, a + 3, ({} & 7) * sizeof *a);\n", self.rng.u8(..8), self.expression(1)),
                1 => format!("memset((char *)small + 1, {}, {});\n", self.expression(1), self.rng.u8(..15)),
                _ => format!("memcpy((char *)big + ({} & 63), p, {});\n", self.expression(1), self.rng.u8(..12)),
            },
            _ => format!(
                "{} {} {};\n",
                self.place(2),
                self.pick(&["=", "=", "+=", "+=", "-=", "^="]),
                self.expression(2)
            ),
        }
    }
}
