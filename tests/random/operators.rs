//! Writes programs with float operations and wide products, in loops that have cycles to spare and in code that runs
//! once. They are made of [idioms](super::idioms), in which `F` is `float` or `double`.

use fastrand::Rng;

use super::idioms::{around, expand, pick};

/// `bits` makes all NaNs alike, since the host's have other bits. `any` gives corners as well as usual numbers.
const DECLARATIONS: &str = "
#include <math.h>
static unsigned bits(double d) { uint64_t b; memcpy(&b, &d, 8); return d != d ? 1 : b ^ b >> 32; }
static float any(unsigned b) { float f; b = b & 6 ? b << 3 : b & 8 ? b >> 9 : (b & 16) * 0x7f80000; memcpy(&f, &b, 4); return f; }
static F mix(F a, F b) {
#pragma HLS inline off
  return a * b + a; }";

/// Ports or a recurrence leave these idle cycles.
const SLOW_LOOPS: [&str; 4] = [
    "for (int i = 0; i < 50 + (x & 1); i++) { F a = real[key[i]], b = real[key[i + 3] + 5], c = real[i % 8], d = real[key[i + 9] * 9];
       out[i] = bits(in[i] & 1 ? a * b + c * d : (a + c) * (b - d)); }",
    "for (int i = 0; i < 60; i++) { uint64_t a = in[key[i]], b = in[i ^ 1], c = in[i ^ 7], d = in[key[i] + 9];
       out[i] = (a * b $o c * d $o a * (uint64_t)$v) >> 2 * $k + 20; }",
    "for (int i = 0; i < 60; i++) { int64_t a = (int)in[key[i]] - 9999, b = (int)in[i ^ 2] >> $k, c = -(int)in[i ^ 5], d = in[i ^ 9] >> 4;
       if (d & 1) w += (a * b + b * c) >> 29; out[i] = (a * c - a * d + b * d) >> 31; }",
    "{ F s = 1; for (int i = 0; i < 45; i++) { F t = real[i]; s = s * 0.5f + (t * t + t * real[i + 1] + real[i + 2] * 3); } $t = bits(s); }",
];

const DIVISIONS: [&str; 3] = [
    "for (int i = 0; i < 16 + (x & 3); i++) out[i] = bits(any(in[i]) / any(in[i + 1] ^ $v));",
    "for (int i = 0; i < 17; i++) { float t = any(in[i]); if (t > 0) w += bits(sqrtf(t)); }",
    "{ float s = 0; for (int i = 0; i < 20; i++) if (key[i]) s += real[i] / key[i]; $t = bits(s); }",
];

const IDIOMS: [&str; 8] = [
    "{ F a = any($v), b = any($v); $t = bits($c ? a * b : b * real[$k]); if ($c) $t += bits(a + 1); else $t ^= bits(b - a); }",
    "{ F a = any($v); $t = bits(a * a + $k.25f) + (a < any($v)) + (a != $k) + (a >= -1) * 4; }",
    "{ F a = ($y)$v, b = (int)$v; $t = (int)(a / 4 + b * 0.001f) + bits((float)((double)a * 0.1)); }",
    "{ F a = real[$k], b = any($v); for (int i = 0; i < (int)(y & 3); i++) a = a * b + real[i]; $t = bits(a * a - b); }",
    "$t = bits(mix(any($v), real[$k])); if ($c) $t = bits(mix(real[$v % 50], $k));",
    "{ F a = any($v); if ($c) $t = bits(1 / a); else $t = bits(real[$k] / a); }",
    "{ uint64_t a = (uint64_t)$v * $v, b = (uint64_t)$v * $v; $t = (a * b + (a ^ b) * $v + a * (b >> $k)) >> 32; }",
    "{ F a = (uint64_t)$v << $k * 4; $t = (uint64_t)(a * 0.75f) % 1024 + (unsigned)fabsf(real[$k]); }",
];

pub fn program(rng: &mut Rng) -> String {
    let idioms =
        [rng.choose_multiple(SLOW_LOOPS, 2), rng.choose_multiple(DIVISIONS, 1), rng.choose_multiple(IDIOMS, 3)];
    let body: String = idioms.concat().into_iter().map(|idiom| expand(rng, idiom)).collect();
    let declarations = format!("typedef {} F;{DECLARATIONS}", pick(rng, &["float", "float", "float", "double"]));
    around(rng, &declarations, &body)
}
