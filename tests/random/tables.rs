//! Writes programs with constant tables, arrays that only look like those, recursion, loops that feed each
//! other, and arrays of structures. They are made of [idioms](super::idioms).

use fastrand::Rng;

use super::idioms::{around, expand, fill_in, pick};

const DECLARATIONS: &str = "
#include <stdbool.h>
#include <stdlib.h>
struct PACKING record { $y a; uint8_t b; $y c; uint16_t d[2]; };
struct plan { int count; const uint8_t *words; $y own[1]; };
static $y shared[16], other[16];
static bool is_ready;
static void fill(void) { for (int i = 0; i < 16; i++) shared[i] = (i + $k) * i $o other[15 - i]; is_ready = true; }
static unsigned look_up(unsigned at) { if (!is_ready) fill(); return shared[at & 15]; }
static struct plan *make_plan(int count) {
  struct plan *p = malloc(sizeof *p + count * sizeof *p->own);
  if (!p) return 0;
  p->count = count; p->words = (void *)shared;
  for (int i = 0; i < count; i++) p->own[i] = count - i $o $k;
  return p; }
static unsigned descend(const unsigned *a, const int *steps, int n) {
  $y kept[3] = {a[0], a[1], n}; unsigned sum = 0;
  if (n > 1) for (int i = 0; i < 2; i++) sum = sum * 3 + descend(a + i * *steps, steps + 1, n / 2);
  return *steps & 1 ? sum $o kept[sum % 3] : sum ^ kept[a[2] & 1]; }
static unsigned halve(const unsigned *a, int n, $y bias, bool is_left) {
  if (n < 2) return *a + bias;
  uint8_t left = halve(a, n / 2, bias, true); int16_t mine = a[n / 2];
  return left $o halve(a + n / 2, n - n / 2, bias + ($k & 1), false) + (is_left ? mine : n); }
static const int steps[5] = {$k, 3, $k, 1, 2};";

const TABLES: [&str; 10] = [
    "{ $y t[32]; for (int i = 0; i < 32; i++) { unsigned c = i; for (int k = 0; k < 3; k++) c = c & 1 ? c >> 1 ^ 0xa1 : c >> 1; t[i] = c; }
       for (int i = 0; i < $n; i++) w += t[(w ^ in[i]) & 31]; }",
    "$t += look_up($v); if ($c) $t ^= look_up($v);",
    "{ static struct plan *p; if (!p) p = make_plan(9 + $k); $t += p->own[$v % p->count] + p->words[$k]; }",
    "{ struct plan *p = make_plan(9 + $k); if ($k == 0) p->own[$v & 7]++; $t += p->own[$v % p->count]; free(p); }",
    "{ static $y t[12]; static unsigned sum; static int is_set; if ($k == 0) $t += t[$k];
       if (!is_set) { if ($k & 1) is_set = 1; sum = $v; for (int i = 0; i < 12; i++) t[i] = i * 37 + $k; is_set = 1; } $t += sum += t[$v % 12]; }",
    "{ static $y t[9]; if ($k > 2 || $c) for (int i = 0; i < 9; i++) t[i] = i + 1 + ($k < 2 ? t[8 - i] : 0); $t += t[$v % 9]; }",
    "{ $y a[10] = {1}, b[10]; int n = 6 + $k % 4, last = 0; for (int i = 1; i < 10; i++) a[i] = a[i - 1] * 3 + 1;
       if ($k == 0) a[$k] = $v; memcpy(b, a, sizeof b); for (int i = 0; i < n; i++) last += b[i] ^= a[9 - i]; $t += b[$v % 10] + last; }",
    "{ static const unsigned *rows[6]; if (!rows[5]) for (int i = 0; i < 6; i++) rows[i] = table + i; $t += *rows[$v % 6]; }",
    "if ($k == 0) other[$v & 15] = $v; else if ($k == 0) is_ready = $c; else $t += $k ? other[$k] : shared[$k];",
    "{ struct { uint8_t up; $y down; } t[8]; for (int i = 0; i < 8; i++) t[i].up = i + $k, t[i].down = -i; $t += t[t[$v & 7].up & 7].down; }",
];

const RECURSIONS: [&str; 3] = [
    "$t += descend(in, steps, 2 + $k % 3);",
    "$t += descend(in, steps + 1, 2); $t ^= halve(in, $n, $v, false);",
    "$t += descend(in, steps, $k & 1 ? 3 : $v & 7); $t += halve(in + $k, 2 + $k, $k, $c);",
];

/// One loop fills an array for the next.
const CHAINS: [&str; 5] = [
    "{ $y m[48]; for (int i = 0; i < 14; i++) m[i] = in[i]; for (int i = 14; i < 48; i++) m[i] = m[i - 6 - $k] + (m[i - 14] >> 3);
       for (int i = 0; i < 48; i++) w += m[i] ^ i; }",
    "{ $y m[50]; for (int i = 0; i < 50; i++) m[$k ? i : 49 - i] = in[i] ^ in[i + 7] $o $v; for (int i = 0; i < 50; i++) out[i] = m[$k ? i : i / 2] ^ i; }",
    "{ $y m[50] = {0}; for (int i = 0; i < 40 + $k; i++) if (in[i] & 4) m[i + 2] = in[i]; for (int i = 0; i < 45; i++) if (key[i]) u ^= m[i + $k / 2]; }",
    "{ $y m[70], n[70]; for (int i = 0; i < 70; i++) m[i] = in[i & 63], n[i] = key[i & 63] + $v;
       for (int i = 0; i < $n; i++) { unsigned at = in[i] & 63; v += m[at] - n[at]; if ($k == 0) m[at] = v; if (v & 1) m[i] = u, n[i] = w; } }",
    "for (int i = 0; i < 40; i++) out[i + $k % 2] = in[i] $o $v; for (int i = 0; i < 40 + $k / 4; i++) { w += out[i + $k / 6]; if ($k == 0) out[i + 2] = w; }",
];

/// The first loop's addresses are constants apart, and the second's pointer repeats its counter.
const CHUNKS: &str = "for (int i = 0; i < 32; i += 8) memcpy(out + (y & 7) + i, in + (x & 15) + i, 8 * sizeof *in);
    { const unsigned *p = in; for (int i = 0; i < $n; i++) w += *p++ $o i; }";

/// Arrays of structures, and structures in the heap.
const RECORDS: [&str; 5] = [
    "{ static struct record t[9] = {{1, 2, 3}, {4, 5, 6, {7}}}; for (struct record *p = t; p < t + 9; p++) p->a += in[p - t], p->c ^= p->b++;
       struct record r = t[$v % 9]; t[$v % 9] = t[key[$k]]; t[$k] = r; t[$v & 7].d[1] = $v; $t += t[$v % 9].a + t[$k].c + r.d[1] + r.b; }",
    "{ struct record t[7], copy[7]; memset(t, $k, sizeof t); for (int i = 0; i < 7; i++) t[i].b = in[i], t[i].c += key[i]; memcpy(copy, t, sizeof t);
       memset((char *)t + $k, $v, 3 * sizeof *t + $k); memmove(t + 1, t + ($v & 2), sizeof *t * (1 + $k / 3)); $t += t[$v % 7].b + t[$v % 7].c + copy[$v % 7].a + copy[$v % 7].b; }",
    "{ struct { uint8_t n; struct record v[5]; $y last; } s, r; memset(&s, 1, sizeof s); for (s.n = 0; s.n < 5; s.n++) s.v[s.n].a = in[s.n], s.v[s.n].b += $v;
       r = s; s.v[$v % 5] = s.v[$k % 5]; if ($k == 0) ((uint8_t *)&s)[$v % sizeof s]++; $t += s.v[$v % 5].a + s.v[$v % 5].b + r.v[$v % 5].c + r.v[$v % 5].b + r.last; }",
    "{ static struct node { struct node *next; $y value; uint8_t hops; } nodes[4] = {{nodes + 2, 1}, {nodes, 2}, {nodes + 3, 3}, {nodes + 1, 4}};
       struct node *p = nodes + ($v & 3); for (int i = 0; i < $n; i++, p = p->next) w += p->value $o p->hops++; if ($c) p->next = nodes + key[$k]; }",
    "{ struct record *t = calloc(6, sizeof *t); for (int i = 0; i < $n; i++) t[key[i]].a += in[i], t[key[i] + 2].b++; $t += t[$v % 6].a + t[$v % 6].b + t->c; free(t); }",
];

const BLOCK: &str = "{ struct { $y fill; uint8_t queue[8]; struct { $y a, b[2]; } inner; $y sum; struct record tail[1]; } *p = calloc(1, sizeof *p + 3 * sizeof *p->tail);
    for (int i = 0; i < $n; i++) { p->queue[p->fill++ & 7] = in[i]; p->tail[key[i]].b += p->queue[$k]; p->tail[i & 3].a ^= p->inner.a++; }
    if ($k < 2) p->inner.b[$v & 1] = $v; if ($k < 2) for (uint8_t *b = p->queue; b < p->queue + 8; b++) p->sum += *b;
    $t += p->sum + p->tail[$v & 3].a + p->tail[$v & 3].b + p->queue[$v & 7]; free(p); }";

pub fn program(rng: &mut Rng) -> String {
    let declarations = fill_in(rng, DECLARATIONS).replace("PACKING", pick(rng, &["", "", "__attribute__((packed))"]));
    let mut idioms = rng.choose_multiple(TABLES, 3);
    idioms.push(pick(rng, &RECURSIONS));
    idioms.extend(rng.choose_multiple(CHAINS, 3));
    idioms.extend([CHUNKS, pick(rng, &RECORDS), pick(rng, &[BLOCK, RECORDS[0]])]);
    rng.shuffle(&mut idioms);
    let body: String = idioms.into_iter().map(|idiom| expand(rng, idiom)).collect();
    around(rng, &declarations, &body).replace("call < 2", "call < 3").replace("call * 20", "call * 10")
}
