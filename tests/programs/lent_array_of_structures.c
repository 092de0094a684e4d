// Only a shared function accesses the members of the caller's array, which must last from one call to the next.
struct entry { int key; short count; char used; };

static int access(struct entry *table, int puts, int index, int value) {
#pragma HLS inline off
  struct entry *entry = &table[index];
  if (!puts) return entry->key + entry->count + entry->used;
  entry->key = value;
  entry->count = value + 1;
  entry->used = 1;
  return 0;
}

int top(int index, int value) {
  struct entry table[4];
  access(table, 1, index & 3, value);
  return access(table, 0, index & 3, 0);
}

int main(void) { top(1, 0x1234567); }
