// Each member gets a RAM of its own, though elements are also cleared, copied whole and reached through a pointer.
// says: `table_4`: RAM, 100 × 16 bits
// lacks: limited by
// cycles: 335
#include <stdint.h>
#include <string.h>

struct entry { uint32_t key; uint16_t count; uint8_t is_used, age; uint32_t sum; };
static struct entry table[100] = {{1, 2, 1, 3, 4}};

uint32_t update(const uint32_t in[100], int from) {
  uint32_t result = 0;
  for (struct entry *p = table; p < table + 100; p++) {
    p->key = in[p - table];
    p->count++;
    p->age += p->is_used;
    p->is_used = 1;
    p->sum += p->key;
  }
  table[7] = table[from];
  memset(table + from, 0, 3 * sizeof *table);
  for (int i = 0; i < 100; i++) {
    const struct entry *p = &table[in[i] & 63];
    if (p->is_used) result += p->key ^ p->count ^ p->age ^ p->sum;
  }
  return result;
}

int main(void) {
  uint32_t in[100];
  for (int i = 0; i < 100; i++) in[i] = i * i * 977 + i;
  update(in, 4);
  update(in, 0);
}
