//! Writes small kernels of the kinds that loop transformations go wrong on: nests over arrays with affine and indirect
//! indices, stencils, reductions, updates in place, early exits, and pragmas.

use fastrand::Rng;

const TYPES: [&str; 5] = ["uint8_t", "int16_t", "int", "int", "uint32_t"];
/// The least.
const LENGTH: i32 = 256;

struct Generator<'r> {
    rng: &'r mut Rng,
    /// The counters in scope, each with its greatest value. None is negative.
    counters: Vec<(String, i32)>,
    /// The one that is written.
    target: &'static str,
}

pub fn program(rng: &mut Rng) -> String {
    let [input, output, local] = [(); 3].map(|()| TYPES[rng.usize(..TYPES.len())]);
    // Unless it is a power of two, a read ahead of the program can give x.
    let length = LENGTH + 4 * i32::from(rng.bool());
    let mut generator = Generator { rng, counters: Vec::new(), target: "" };
    let partition = generator.pick(&["", "", "", "cyclic factor=2", "cyclic factor=3", "block factor=4"]);
    let pragma = if partition.is_empty() { "" } else { "#pragma HLS array_partition variable=local" };
    let nests = (0..generator.pick(&[1, 1, 2])).map(|_| {
        generator.target = generator.pick(&["out", "out", "local"]);
        let depth = generator.pick(&[1, 2, 2, 3]);
        generator.repeated(depth)
    });
    let (nests, seed) = (nests.collect::<String>(), generator.rng.u32(..));
    format!(
        "#include <stdint.h>
#pragma clang diagnostic ignored \"-Weverything\"
int kernel(const {input} in[{length}], const uint8_t map[{length}], {output} out[{length}], int n) {{
{local} local[{length}];
{pragma} {partition}
int sum = 0, last = 1;
for (int i = 0; i < {length}; i++) local[i] = i * 5;
{nests}for (int i = 0; i < {length}; i++) sum = sum * 3 + local[i];
return sum + last;
}}
int main(void) {{
  uint64_t state = {seed};
  {input} in[{length}]; uint8_t map[{length}]; {output} out[{length}];
  for (int call = 0; call < 3; call++) {{
    for (int i = 0; i < {length}; i++) {{
      state = state * 6364136223846793005u + 1442695040888963407u;
      in[i] = (int64_t)state >> (call == 0 ? 60 : 30);
      out[i] = (int64_t)(state << 9) >> (call == 0 ? 60 : 30);
      map[i] = state >> 24 & (call == 2 ? 15 : 2);
    }}
    kernel(in, map, out, call * 7);
  }}
}}
"
    )
}

impl Generator<'_> {
    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())].clone()
    }

    /// It stays in range with up to 40 added.
    fn affine(&mut self) -> String {
        let (mut text, mut room) = (self.pick(&[0, 0, 1, 2]).to_string(), LENGTH - 44);
        for (depth, (name, most)) in self.counters.clone().into_iter().rev().enumerate() {
            let factor: i32 =
                if depth == 0 { self.pick(&[1, 1, 1, 1, 0, 2, -1]) } else { self.pick(&[0, 1, 1, 4, 12]) };
            if factor.abs() * most <= room {
                room -= factor.abs() * most;
                text += &if factor < 0 { format!(" + {most} - {name}") } else { format!(" + {factor} * {name}") };
            }
        }
        text
    }

    fn index(&mut self) -> String {
        match self.rng.u8(..10) {
            0 | 1 => format!("map[{}]", self.affine()),
            2 => format!("({} * n) & 255", self.pick(&self.counters.clone()).0),
            _ => self.affine(),
        }
    }

    fn place(&mut self) -> String {
        let index = self.index();
        format!("{}[{index}]", self.target)
    }

    fn value(&mut self, depth: u32) -> String {
        match self.rng.u8(..if depth == 0 { 7 } else { 12 }) {
            0 | 1 => format!("in[{}]", self.index()),
            2 | 3 => self.place(),
            4 => self.pick(&["sum", "last", "n", "7"]).to_owned(),
            5 | 6 => {
                let (base, array) = (self.affine(), self.pick(&["in", "in", "in", self.target]));
                let tap = |_| {
                    format!(
                        " {} {array}[{base} + {}]",
                        self.pick(&["+", "-", "^"]),
                        self.pick(&[0, 1, 2, 3, 4, 33, 34])
                    )
                };
                format!("(1{})", (0..4).map(tap).collect::<String>())
            }
            8 if self.counters.len() > 1 => {
                let [.., (row, _), (column, _)] = &self.counters.clone()[..] else { unreachable!() };
                let (pitch, across) = (self.pick(&[12, 12, 7]), self.pick(&["", "", "15 - "]));
                let tap =
                    |down| format!(" + in[({row} + {down}) * {pitch} + {across}{column} + {}] * 3", self.rng.u8(..3));
                format!("(0{})", [0, 1, 1, 2, 0].map(tap).concat())
            }
            7 => {
                let (a, b) = (self.value(0), self.value(0));
                format!("((int){} < 0 ? {a} + {b} : {a} - {b})", self.value(0))
            }
            _ => format!(
                "({} {} {})",
                self.value(depth - 1),
                self.pick(&["+", "+", "-", "*", "^"]),
                self.value(depth - 1)
            ),
        }
    }

    fn statement(&mut self) -> String {
        let (guard, value) = (format!("if ({} > {})", self.value(0), self.value(0)), self.value(1));
        let statement = match self.rng.u8(..12) {
            0 => return format!("{guard} {};\n", self.pick(&["break", "continue"])),
            1..=3 => format!("sum += {value};\n"),
            4 => format!("last = {value};\n"),
            5 if let Some((counter, _)) = self.counters.last().cloned() => {
                let (lag, array, target) = (self.rng.u8(1..4), self.pick(&["in", "out", "out"]), self.target);
                let earlier = format!("{target}[{array}[{counter} - {lag}] & 7]");
                format!("{{ if ({counter} >= {lag}) {earlier} += 3; out[{counter}] = {value}; }}\n")
            }
            _ => format!("{} {} {value};\n", self.place(), self.pick(&["=", "+="])),
        };
        if self.rng.u8(..5) == 0 { format!("{guard} {statement}") } else { statement }
    }

    fn statements(&mut self, counts: &[u32]) -> String {
        (0..self.pick(counts)).map(|_| self.statement()).collect()
    }

    fn repeated(&mut self, depth: u32) -> String {
        let (name, most) = (format!("i{}", self.counters.len()), self.pick(&[2, 3, 5, 9, 11, 15]));
        let outer = self.counters.last().map_or("n".to_owned(), |counter| counter.0.clone());
        let head = match self.rng.u8(..9) {
            0 => format!("int {name} = {most}; {name} >= 0; {name}--"),
            1 => format!("int {name} = 0; {name} < {outer}; {name}++"),
            2 => format!("int {name} = map[{outer}]; {name} < map[{outer} + 1]; {name}++"),
            3 => format!("int {name} = {outer}; {name} <= {most}; {name} += 2"),
            _ => format!("int {name} = 0; {name} <= {most}; {name}++"),
        };
        let pragma = match self.rng.u8(..24) {
            0 => "#pragma HLS unroll factor=3\n",
            1 if depth == 1 => "#pragma HLS unroll\n",
            2 if depth == 1 => "#pragma HLS pipeline II=3\n",
            3 => "#pragma HLS pipeline off\n",
            _ => "",
        };
        self.counters.push((name, if head.contains(" < ") { 15 } else { most }));
        let body = match depth {
            1 => self.statements(&[1, 1, 2, 3]),
            _ => self.statements(&[0, 0, 1]) + &self.repeated(depth - 1) + &self.statements(&[0, 0, 1]),
        };
        self.counters.pop();
        format!("for ({head}) {{\n{pragma}{body}}}\n")
    }
}
