//! Writes tops that are called for each sample, and keep state from one call to the next.

use fastrand::Rng;

use crate::idioms::pick;

const STATEMENTS: [&str; 11] = [
    "$ = $ * $ + 1;",
    "$ ^= $ >> 3;",
    "$ += $;",
    "for (int i = 3; i > 0; i--) taps[i] = taps[i - 1]; taps[0] = $;",
    "for (int i = 0; i < 4; i++) $ += taps[i] * (2 * i + 1);",
    "$ += ring[at]; ring[at] = $; at = (at + 1) % 40;",
    "$ += ring[$ % 32]++;",
    "$ = $ / ($ >> 20 | 1);",
    "if ($ & 4) $ -= $;",
    "while (v & 3) v >>= 1;",
    "if ($ % 8 == 0) return $;",
];

pub fn program(rng: &mut Rng) -> String {
    let mut body = String::new();
    for _ in 0..rng.usize(2..7) {
        for character in pick(rng, &STATEMENTS).chars() {
            match character {
                '$' => body += pick(rng, &["x", "y", "v", "v", "kept", "other"]),
                _ => body.push(character),
            }
        }
        body.push('\n');
    }
    let seed = rng.u32(..);
    format!(
        "unsigned kernel(unsigned x, unsigned y) {{
static unsigned kept = 1, other, at, taps[4], ring[40];
unsigned v = x ^ y;
{body}return v + x - y + kept;
}}
int main(void) {{
  unsigned state = {seed};
  for (int call = 0; call < 50; call++) {{
    state = state * 1664525 + 1013904223;
    kernel(state >> 7, state * 77 >> 3);
  }}
}}
"
    )
}
