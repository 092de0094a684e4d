//! Writes trees of functions that share RAMs, registers and pointers, and that are called in and beside loops and arms.

use fastrand::Rng;

const TYPES: [&str; 5] = ["unsigned", "unsigned", "unsigned char", "unsigned short", "unsigned long"];

struct Writer<'r> {
    rng: &'r mut Rng,
    /// Those that exist so far.
    functions: usize,
    /// The current function may use only the first so many kinds of memory, so that some can run side by side.
    reach: u8,
    /// Without globals, `sim` can try resets too.
    has_globals: bool,
}

pub fn program(rng: &mut Rng) -> String {
    let (count, seed, has_globals) = (rng.usize(1..6), rng.u32(..), rng.u8(..3) > 0);
    let (mut writer, mut functions) = (Writer { rng, functions: 0, reach: 0, has_globals }, String::new());
    for number in 0..count {
        let [result, parameter] = [(); 2].map(|()| TYPES[writer.rng.usize(..TYPES.len())]);
        writer.reach = writer.rng.u8(..9);
        let (body, last) = (writer.statements(0..4), writer.value());
        functions += &format!(
            "static {result} f{number}({parameter} v0, unsigned v1, unsigned *p, unsigned *io) {{
static unsigned own[2] = {{{number}}};
unsigned v2 = v0 + 3, v3 = v1 >> 2, local[4] = {{v1}};
{body}return {last};
}}
"
        );
        writer.functions += 1;
    }
    writer.reach = 8;
    let body = writer.statements(4..9);
    format!(
        "#include <stdio.h>
#include <stdlib.h>
static const unsigned table[128] = {{5, 77, 1000, [9] = 3, [100] = 41}};
static unsigned ram[128], few[4], word = 9;
{functions}unsigned kernel(unsigned v0, unsigned v1, unsigned io[16], unsigned p[4]) {{
static unsigned own[2];
unsigned v2 = 1, v3 = v0 ^ v1, local[4] = {{0}};
{body}return v0 + (v1 ^ v2) + 3 * v3 + local[v0 & 3] + word;
}}
int main(void) {{
  unsigned state = {seed}, words[2][16];
  for (int call = 0; call < 3; call++) {{
    for (int i = 0; i < 32; i++) words[i / 16][i % 16] = (state = state * 1664525 + 1013904223) >> 5;
    kernel(words[1][8], words[1][9], words[0], words[1]);
  }}
}}
"
    )
}

impl Writer<'_> {
    fn variable(&mut self) -> String {
        format!("v{}", self.rng.u8(..4))
    }

    fn place(&mut self) -> String {
        let index = self.variable();
        match self.rng.u8(..=self.reach) {
            1 => format!("local[{}]", self.rng.u8(..4)),
            2..=5 if !self.has_globals => format!("local[{index} & 3]"),
            2 => format!("own[{index} & 1]"),
            3 => "word".to_owned(),
            4 => format!("ram[{index} & 127]"),
            5 => format!("few[{index} & 3]"),
            6 => format!("io[{index} & 15]"),
            7 => format!("p[{}]", self.rng.u8(..4)),
            8 => format!("p[{index} & 3]"),
            _ => index,
        }
    }

    fn value(&mut self) -> String {
        match self.rng.u8(..12) {
            0 | 6 => format!("table[{} & 127]", self.variable()),
            1 => format!("{}u", self.rng.u32(..300)),
            2..=5 => self.place(),
            _ => self.variable(),
        }
    }

    fn statements(&mut self, count: std::ops::Range<usize>) -> String {
        (0..self.rng.usize(count)).map(|_| self.statement(2) + "\n").collect()
    }

    fn call(&mut self, a: &str, b: &str) -> String {
        let pointer = ["p", "p", "local", "few", "ram + 60"][self.rng.usize(..if self.has_globals { 5 } else { 3 })];
        format!("f{}({a}, {b}, {pointer}, io)", self.rng.usize(..self.functions))
    }

    fn statement(&mut self, depth: u32) -> String {
        let (to, a, b) = (self.variable(), self.value(), self.value());
        let inner =
            |writer: &mut Self| (0..writer.rng.u8(1..3)).map(|_| writer.statement(depth - 1)).collect::<String>();
        match self.rng.u8(..if depth == 0 { 14 } else { 21 }) {
            0..=4 if self.functions > 0 => format!("{to} = {};", self.call(&a, &b)),
            5 if self.functions > 0 => format!("{};", self.call(&a, &b)),
            0 | 6 => format!("{to} = (unsigned){a} * {b} + 1;"),
            1 | 7 | 8 => format!("{} += {a};", self.place()),
            9 => format!("{to} = {a} / ({b} >> 20 | 1);"),
            10 if self.reach > 5 => format!("printf(\"%u \", (unsigned){a});"),
            11 if self.reach > 6 => format!("if ({a} % 32 == 21) exit({b} & 63);"),
            12 => format!("if ({a} % 8 == 5) return {b};"),
            14 => format!("for (unsigned j = {a} & 3; j > 0; j--) {{ {} }}", inner(self)),
            15 => format!("for (int j = 0; j < 3; j++) {{ {to} += j; {} }}", inner(self)),
            16 | 20 => format!("for (unsigned j = 0;; j++) {{ {} if (j * j >= ({a} & 3)) break; }}", inner(self)),
            17 => format!("if ({a} & 16) {{ {} }}", inner(self)),
            18 | 19 => format!("if ({a} & 8) {{ {} }} else {{ {} }}", inner(self), inner(self)),
            _ => format!("{to} = {a} ^ {b} >> 3;"),
        }
    }
}
