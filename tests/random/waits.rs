//! Writes loops whose iterations overlap while their parts take uneven times: inner loops, rare divisions, calls of a
//! module, and streams. That is where a handshake network can let one part overtake another.

use fastrand::Rng;

/// It has state, and its time depends on its data.
pub const MODULE: &str =
    "unsigned mix(unsigned a) { static unsigned total; while (a & 3) total += a++; return total = 3 * total + a; }\n";

fn value(rng: &mut Rng) -> String {
    match rng.u8(..10) {
        0 => format!("ram[(v{} + i) & 15]", rng.u8(..5)),
        1 => format!("table[(i + {}) & 15]", rng.u8(..3)),
        2 => format!("few[v{} & 3]", rng.u8(..5)),
        3 => "(unsigned)i".to_owned(),
        4 | 5 => "x".to_owned(),
        _ => format!("v{}", rng.u8(..5)),
    }
}

fn statement(rng: &mut Rng, depth: u32) -> String {
    let (to, a, b) = (format!("v{}", rng.u8(..5)), value(rng), value(rng));
    match rng.u8(..if depth == 0 { 9 } else { 14 }) {
        0 => format!("{to} = {a} * {b} + 1;"),
        1 => format!("{to} = {a} ^ {b} >> 3;"),
        2 => format!("ram[{a} & 15] = {b};"),
        3 => format!("few[{a} & 3] += {b};"),
        4 => format!("printf(\"%u \", {a});"),
        5 => format!("{to} = mix({a});"),
        6 => format!("mix({a});"),
        7 => format!("{to} = {a} / ({b} >> 20 | 1);"),
        8 => format!("{to} = {a} | 256; while ({to} > 99) {to} >>= 3;"),
        9 | 10 => format!("for (unsigned j = {a} & 3; j > 0; j--) {{ {} }}", statement(rng, depth - 1)),
        11 | 12 => format!("if ({a} & 16) {{ {} }}", statement(rng, depth - 1)),
        _ => format!("if ({a} & 8) {{ {} }} else {{ {} }}", statement(rng, depth - 1), statement(rng, depth - 1)),
    }
}

/// `in` and `out` can be streams.
pub fn program(rng: &mut Rng) -> String {
    let body: String = (0..rng.usize(3..9)).map(|_| statement(rng, 2) + "\n").collect();
    let (last, seed) = (value(rng), rng.u32(..));
    format!(
        "#include <stdio.h>
unsigned mix(unsigned a);
unsigned kernel(const unsigned in[12], unsigned out[12], const unsigned table[16], unsigned ram[16]) {{
unsigned v0 = 1, v1 = 2, v2 = mix(3), v3 = 4, v4 = 5, few[4] = {{0}};
for (int i = 0; i < 12; i++) {{
unsigned x = in[i];
{body}out[i] = {last};
}}
return v0 + (v1 ^ v2) + mix(few[v3 & 3]);
}}
int main(void) {{
  unsigned state = {seed}, words[4][16];
  for (int call = 0; call < 2; call++) {{
    for (int i = 0; i < 64; i++) words[i / 16][i % 16] = (state = state * 1664525 + 1013904223) >> 5;
    kernel(words[0], words[1], words[2], words[3]);
  }}
}}
"
    )
}
