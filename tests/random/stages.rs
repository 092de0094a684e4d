//! Writes chains and forks of loops that hand on arrays. Most can run together, and some just miss the conditions.

use fastrand::Rng;

use crate::idioms::pick;

/// The words in `in`, `out` and each array between them.
const LENGTH: u32 = 60;

/// Each makes a new `v`. Their times are uneven.
const STEPS: [&str; 10] = [
    "v ^= (unsigned)((v & 255) / 3.0f + (n & 7));",
    "v = v * 5 + i;",
    "v ^= v >> 3;",
    "v += sum += v;",
    "v += sum += v;",
    "while (v & 3) v >>= 1;",
    "if (v % 8 == 0) v = n / (v >> 9 | 1);",
    "v += table[v & 7]++;",
    "v = v > n ? v - n : ~v;",
    "if (v % 32 == 0) printf(\"%u \", v);",
];

/// A loop with the counter `i`, whose body takes the place of `@`. It covers all the words.
fn whole_loop(rng: &mut Rng) -> String {
    match rng.u8(..8) {
        0 | 1 => "for (int r = 0; r < 6; r++) for (int c = 0; c < 10; c++) { int i = r * 10 + c; @ }".to_owned(),
        2 => format!("for (int i = 0; i < 7; i++) {{ @ }} for (int i = 7; i < {LENGTH}; i++) {{ @ }}"),
        3 if rng.u8(..3) == 0 => format!("for (int i = {LENGTH} - 1; i >= 0; i--) {{ @ }}"),
        _ => format!("for ({} i = 0; i < {LENGTH}; i++) {{ @ }}", pick(rng, &["int", "int", "unsigned char"])),
    }
}

/// One that may leave some words unread.
fn last_loop(rng: &mut Rng) -> String {
    match rng.u8(..8) {
        0 => "for (int i = 0; i < (int)(n & 31); i++) { @ }".to_owned(),
        1 => format!("for (int i = 0; i < {LENGTH}; i++) {{ @ if (v % 16 == 1) break; }}"),
        2 => format!("if (n & 4) {{ {} }}", whole_loop(rng)),
        _ => whole_loop(rng),
    }
}

/// It reads some of the `sources`, and gives its words to the statement `sink`.
fn stage(rng: &mut Rng, shape: &str, sources: &[&String], sink: &str) -> String {
    let words: Vec<String> = sources.iter().map(|array| format!("{array}[i]")).collect();
    let steps: String = (0..rng.usize(1..3)).map(|_| pick(rng, &STEPS)).collect();
    let body = format!("unsigned v = {}; {steps} {sink}", words.join(" - "));
    format!("{{ unsigned sum = n, table[8] = {{0}}; {} }}\n", shape.replace('@', &body))
}

pub fn program(rng: &mut Rng) -> String {
    let mut arrays = vec!["in".to_owned()];
    let (mut declarations, mut stages) = (String::new(), String::new());
    for number in 0..rng.usize(1..4) {
        let name = format!("t{number}");
        declarations += &format!("{} {name}[{LENGTH}];\n", pick(rng, &["unsigned", "unsigned", "unsigned char"]));
        let mut sources = vec![&arrays[number]];
        sources.extend((number > 1 && rng.bool()).then(|| &arrays[1]));
        let shape = whole_loop(rng);
        stages += &stage(rng, &shape, &sources, &format!("{name}[i] = v;"));
        arrays.push(name);
    }
    let (last, any) = (&arrays[arrays.len() - 1], &arrays[rng.usize(1..arrays.len())]);
    let shape = last_loop(rng);
    stages += &stage(rng, &shape, &[last], "out[i] = v;");
    if rng.bool() {
        let shape = last_loop(rng);
        stages += &stage(rng, &shape, &[any], "total = total * 3 + v;");
    }
    let around = pick(rng, &["", "", "", "if (n & 1)", "for (int again = 0; again < 2; again++, n += 5)"]);
    let seed = rng.u32(..);
    format!(
        "#include <stdio.h>
unsigned kernel(const unsigned in[{LENGTH}], unsigned out[{LENGTH}], unsigned n) {{
unsigned total = 0;
{declarations}{around} {{
{stages}}}
return total;
}}
int main(void) {{
  unsigned state = {seed}, in[{LENGTH}], out[{LENGTH}] = {{0}};
  for (int call = 0; call < 3; call++) {{
    for (int i = 0; i < {LENGTH}; i++) in[i] = (state = state * 1664525 + 1013904223) >> 5;
    kernel(in, out, in[call] | (call == 0));
  }}
}}
"
    )
}
