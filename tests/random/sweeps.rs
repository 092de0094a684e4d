//! Writes programs that sweep over images and volumes, search, merge, and have recurrences in some iterations only.
//! Sizes are constant or known only at run time, and some sweeps just miss the conditions for buffers.

use fastrand::Rng;

use crate::idioms::{self, pick};

/// Their operands are those of [`idioms`].
const SEARCHES: [&str; 6] = [
    "{ int low = 0, high = 64; while (low < high) { int m = (low + high) / 2; if (in[m] < $1) low = m + 1; else high = m; } $t += low; }",
    "{ unsigned at = 1; while (at < 64) at = 2 * at + (($y)in[at] > ($y)$1); $t ^= at; }",
    "for (int i = 0, j = $k; i < $n && j < 64;) if ((uint8_t)in[i] >> 6 < key[j]) out[i++] $o= j; else w += in[j++ & 32];",
    "for (int i = 0; i < 60;) { if (key[i] == 3 && $c) break; u += i; i += key[i] > 1 ? 3 : 1; }",
    "for (int i = 0, at = 0; i < 40; i++) { while (at && (table[at] & 3) != key[i]) at >>= 1; at = at + 1 & 7; v += at; }",
    "{ int low = 0, high = 63; while (low <= high) { int m = low + high >> 1; if (key[m] == (x & 3)) { u += m; break; }
       if (key[m] < (x & 3)) low = m + 1; else high = m - 1; } }",
];

const RECURRENCES: [&str; 5] = [
    "for (int i = 0; i < 40; i++) if (key[i] == 1) u = u * u * in[i] + $k;",
    "{ float sum = $k; for (int i = 0; i < 33; i++) if (key[i] > ($k & 3)) sum += real[i]; memcpy(&$t, &sum, 4); }",
    "{ int at = $v & 15; for (int i = $k; i < (int)(y & 31) + 9; i++) out[at] += out[i] * in[i]; }",
    "for (int i = 0; i < 30; i++) { if (in[i] % 8 < 2) v = v * v * v + i; else v ^= i; if (key[i] == 2) w = w * w * y + 1; out[i] = v; }",
    "for (int r = 1; r < 6; r++) for (int i = 0; i < $n + r; i++) { if (key[i + r] == 0) u = (u * u + r) * u; if (in[i] % 64 == 0) break; }",
];

/// A table whose words grow by bounded steps.
const TABLE: &str = "{ int best[9] = {0}; for (int i = 0; i < $n; i++) for (int j = 1; j < 9; j++) {
         int skip = best[j] - (key[i] & 1), take = best[j - 1] + key[i + j]; best[j] = skip > take ? skip : take; }
       $t += best[x % 9]; }";

pub fn program(rng: &mut Rng) -> String {
    let mut chosen = rng.choose_multiple(SEARCHES, 2);
    chosen.extend(rng.choose_multiple(RECURRENCES, 2));
    chosen.push(TABLE);
    let mut body: String = chosen.into_iter().map(|idiom| idioms::expand(rng, idiom)).collect();
    body += &long_filter(rng);
    body += &sweep(rng, 2);
    body += &sweep(rng, 3);
    let declarations = format!("static {} image[512];", pick(rng, &["uint8_t", "int16_t", "unsigned"]));
    let fill = "for (int i = 0; i < 512; i++) image[i] = in[i & 63] * i >> 9;\n";
    idioms::around(rng, &declarations, &(fill.to_owned() + &body))
}

/// Its window is about as long as those that are filled in two halves.
fn long_filter(rng: &mut Rng) -> String {
    let place = pick(rng, &["i + t", "i + t", "40 - i - t"]);
    let tap = |tap: u32| format!(" ^ key[{}] << {}", place.replace('t', &tap.to_string()), tap % 5);
    let taps: String = (0..rng.u32(15..22)).map(tap).collect();
    idioms::expand(rng, &format!("for (int i = 0; i < $n; i++) w = w * 2 + (0{taps});"))
}

/// One loop of a sweep.
struct Axis {
    counter: &'static str,
    /// The counter stays below it.
    size: String,
    step: i32,
}

/// A stencil over `image`, or over the 64 words of `in`.
fn sweep(rng: &mut Rng, dimensions: usize) -> String {
    let (array, side) = match dimensions {
        2 => pick(rng, &[("in", 8), ("in", 7), ("image", 16), ("image", 19)]),
        _ => pick(rng, &[("image", 8), ("image", 7)]),
    };
    // Rows may be longer than their pitch, so that they overlap, and overflow their buffers.
    let pitch = [format!("{side}"), format!("{side}"), format!("(int)({side} - (y & 1))"), "4".to_owned()];
    let pitch = &pitch[rng.usize(..pitch.len())];
    let is_padded = rng.u8(..3) == 0;
    let mut axes = Vec::new();
    let mut text = String::new();
    for counter in &["p", "r", "c"][3 - dimensions..] {
        let size =
            if rng.bool() { format!("{side}") } else { format!("(int)({side} - x % {})", pick(rng, &[2, side])) };
        let axis = Axis { counter, size, step: pick(rng, &[1, 1, 1, 1, 1, 1, 1, 1, 2, -1]) };
        text += &axis.head(rng, i32::from(!is_padded));
        text += match rng.u8(..40) {
            0 => "if (key[@] == 3) continue;\n",
            1 => "if (key[@ + 9] == 3) break;\n",
            2 => "if (@ == 2) continue;\n",
            3 => "image[@ + 20] += u;\n",
            _ => "",
        }
        .replace('@', counter)
        .as_str();
        axes.push(axis);
    }
    text += "unsigned sum = 0;\n";
    for offsets in taps(rng, dimensions) {
        let mut index = "0".to_owned();
        let mut inside = "1".to_owned();
        for (Axis { counter, size, .. }, offset) in axes.iter().zip(offsets) {
            index = format!("({index}) * {pitch} + {counter} + {offset}");
            match offset {
                -1 if is_padded => inside += &format!(" && {counter} > 0"),
                1 if is_padded => inside += &format!(" && {counter} + 1 < {size}"),
                _ => {}
            }
        }
        text += &format!("if ({inside}) sum = sum * 2 + {array}[{index}];\n");
    }
    text += pick(rng, &["w = w * 3 + sum;", "w = w * 3 + sum;", "out[r * 5 + c & 63] += sum;"]);
    text + &"}".repeat(dimensions) + "\n"
}

impl Axis {
    /// The loop keeps a `margin` from both ends.
    fn head(&self, rng: &mut Rng, margin: i32) -> String {
        let Axis { counter, size, step } = self;
        if *step < 0 {
            return format!("for (int {counter} = {size} - 1 - {margin}; {counter} >= {margin}; {counter}--) {{\n");
        }
        let kind = pick(rng, &["int", "int", "int", "int", "int", "int", "uint8_t", "int16_t"]);
        format!("for ({kind} {counter} = {margin}; {counter} < {size} - {margin}; {counter} += {step}) {{\n")
    }
}

/// The offsets of a cross, and of some other neighbours.
fn taps(rng: &mut Rng, dimensions: usize) -> Vec<Vec<i32>> {
    let mut taps = vec![vec![0; dimensions]];
    for axis in 0..dimensions {
        for offset in [-1, 1] {
            taps.push((0..dimensions).map(|other| if other == axis { offset } else { 0 }).collect());
        }
    }
    for _ in 0..rng.u8(..3) {
        taps.push((0..dimensions).map(|_| rng.i32(-1..=1)).collect());
    }
    rng.shuffle(&mut taps);
    taps
}
