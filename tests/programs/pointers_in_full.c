// Pointers in memory, in initialisers, compared, subtracted, tagged as integers and copied as bytes.
#include <stddef.h>
#include <stdint.h>

typedef struct Node { int value; struct Node *next; } Node;
typedef struct { char name; Node node; } Owner;

static Owner owners[3] = {{'a', {1, &owners[2].node}}, {'b', {2, NULL}}, {'c', {3, &owners[1].node}}};
static Node *head = &owners[0].node;

static void reverse(Node **list) {
  Node *done = NULL;
  for (Node *node = *list, *next; node; done = node, node = next) next = node->next, node->next = done;
  *list = done;
}

long kernel(unsigned n, short a[8], short b[8]) {
  reverse(&head);
  Owner *owner = (Owner *)((char *)head - offsetof(Owner, node));
  short *rows[2] = {a, b + 2}, *copy;
  uintptr_t tagged = (uintptr_t)rows[n & 1] | 1;
  short *row = (short *)(tagged & ~(uintptr_t)1);
  for (size_t i = 0; i < sizeof copy; i++) ((char *)&copy)[i] = ((char *)&row)[i];
  short *end = copy + (n >> 1 & 3), *cursor = copy;
  while (cursor < end) *cursor++ += owner->name;
  ((unsigned char *)b)[n & 15] = n;
  return (cursor - row) * 1000 + (row == a) * 100 + (owner - owners) * 10 + head->next->value;
}
