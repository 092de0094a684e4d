//! Writes chains of like steps, as a macro leaves them. In some programs one step is unlike the rest.

use fastrand::Rng;

use crate::idioms::{around, fill_in, pick};

/// `A`, `B` and `C` are variables that take turns, `K` is any number, `S` a shift and `I` an index.
const STEPS: [&str; 5] = [
    "A += (B $o C) + in[I] + K; A = B + (A << S | A >> (32 - S));",
    "do { A ^= table[I & 7] + (table[B & 7] - C); A += $1 + K; } while (0);",
    "{ unsigned t = A + words[I & 15] + *p++; A = C - t; C = t + (B >> S); }",
    "A = (A + K) * (B & 15) + key[I]; last = A - C + ($y)last;",
    "A += pair.low[I & 3] + B; C -= pair.high[A & 3] + K;",
];

pub fn program(rng: &mut Rng) -> String {
    let mut body = "{ const unsigned *p = in; unsigned last = x; $y words[16]; struct { $y low[4], high[4]; } pair;
        for (int i = 0; i < 16; i++) words[i] = pair.low[i & 3] = pair.high[i / 4] = in[i + 9];\n"
        .to_owned();
    for _ in 0..rng.usize(1..3) {
        let step = pick(rng, &STEPS).replace("$o", pick(rng, &["^", "&", "+"])).replace("$y", "int16_t");
        let odd_one = rng.usize(..60);
        let (stride, is_regular) = (rng.usize(..3), rng.bool());
        body += pick(rng, &["{\n", "{\n", "if (x & 1) {\n", "for (int again = 0; again < 2; again++) {\n"]);
        for number in 0..rng.usize(15..22) {
            let turn = number + usize::from(number == odd_one);
            let [a, b, c] = [0, 1, 2].map(|role| ["u", "v", "w"][(turn * 2 + role) % 3]);
            let index = if is_regular { number * stride } else { rng.usize(..64) };
            let shift = rng.u32(1..32);
            body += &step
                .replace('A', a)
                .replace('B', b)
                .replace('C', c)
                .replace('K', &format!("{}u", rng.u32(1..) >> stride << stride))
                .replace("32 - S", &(32 - shift).to_string())
                .replace('S', &shift.to_string())
                .replace('I', &index.to_string());
            body.push('\n');
        }
        body += "}\n";
    }
    body += "out[0] = last + (p - in); }\n";
    let body = fill_in(rng, &body);
    around(rng, "", &body)
}
