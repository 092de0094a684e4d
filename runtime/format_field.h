// One field of formatted output. Conversions only describe their field; a single loop then writes it, so that the
// hardware has one place where characters leave.
#pragma once

#include <stddef.h>

#include "format_digits.h"

int putchar(int c);

// Characters go to putchar, or to a buffer that keeps the first `capacity` of them.
typedef struct {
  bool to_console;
  char *buffer;
  size_t capacity;
  unsigned count;
} Output;

static inline void open_console(Output *output) {
  output->to_console = true;
  output->buffer = NULL;
  output->capacity = output->count = 0;
}

static inline void emit(Output *output, char c) {
  if (output->to_console) putchar((unsigned char)c);
  else if (output->count < output->capacity) output->buffer[output->count] = c;
  output->count++;
}

enum { LEFT_JUSTIFY = 1, PLUS_SIGN = 2, SPACE_SIGN = 4, ALTERNATE_FORM = 8, ZERO_PAD = 16 };

// Widths and precisions saturate here, so that sums of them cannot overflow.
enum { MAX_COUNT = 1 << 27 };

// What a directive asks for. A negative precision means that it gave none.
typedef struct {
  uint8_t flags;
  int width, precision;
  char conversion;
} Directive;

static inline void set_width(Directive *directive, int width) {
  if (width < 0) directive->flags |= LEFT_JUSTIFY;
  directive->width = width < -MAX_COUNT || width > MAX_COUNT ? MAX_COUNT : width < 0 ? -width : width;
}

static inline void set_precision(Directive *directive, int precision) {
  directive->precision = precision > MAX_COUNT ? MAX_COUNT : precision;
}

static inline bool is_capital(const Directive *directive) { return directive->conversion < 'a'; }
static inline char in_case_of(const Directive *directive, char c) { return is_capital(directive) ? c - 'a' + 'A' : c; }

// Up to eight characters in a register, the last in the lowest byte.
typedef struct {
  uint64_t characters;
  uint8_t length;
} Affix;

static inline void append(Affix *affix, char c) {
  affix->characters = affix->characters << 8 | (unsigned char)c;
  affix->length++;
}

static inline char take_first(Affix *affix) { return (char)(affix->characters >> 8 * (--affix->length & 7)); }

// The parts of a field in the order they are written. Any may be empty.
typedef struct {
  Affix prefix;           // sign and "0x"
  Number number;
  int first_place;        // the digits run from here down to `last_place`
  int last_place;
  bool has_point;
  int units_place;        // the point follows this digit
  Affix suffix;           // exponent, character or word
  const char *text;
  int text_length;
  bool may_pad_with_zeros;
} Field;

static inline void clear_field(Field *field, uint8_t *digits) {
  field->prefix.characters = field->suffix.characters = 0;
  field->prefix.length = field->suffix.length = 0;
  field->number.digits = digits;
  field->number.lowest = field->last_place = field->units_place = 0;
  field->number.highest = field->first_place = -1;
  field->has_point = field->may_pad_with_zeros = false;
  field->text = NULL;
  field->text_length = 0;
}

static inline void append_sign(Field *field, const Directive *directive, bool negative) {
  char sign = negative ? '-' : directive->flags & PLUS_SIGN ? '+' : directive->flags & SPACE_SIGN ? ' ' : 0;
  if (sign) append(&field->prefix, sign);
}

// Removes and returns the field's first character; an empty field yields spaces.
static inline char take_character(Field *field, const Directive *directive) {
  if (field->prefix.length > 0) return take_first(&field->prefix);
  if (field->has_point && field->first_place < field->units_place) {
    field->has_point = false;
    return '.';
  }
  if (field->first_place >= field->last_place) {
    uint8_t digit = digit_at(&field->number, field->first_place--);
    return digit < 10 ? '0' + digit : in_case_of(directive, 'a') + (digit - 10);
  }
  if (field->suffix.length > 0) return take_first(&field->suffix);
  if (field->text_length == 0) return ' ';
  field->text_length--;
  return *field->text++;
}

static inline void write_field(Output *output, Field *field, const Directive *directive) {
  int length = field->prefix.length + (field->first_place - field->last_place + 1) + field->has_point +
               field->suffix.length + field->text_length;
  int padding = directive->width > length ? directive->width - length : 0;
  int leading_spaces = directive->flags & LEFT_JUSTIFY ? 0 : padding;
  if (field->may_pad_with_zeros && directive->flags & ZERO_PAD) {
    field->first_place += leading_spaces;
    leading_spaces = 0;
  }
  for (int i = 0; i < length + padding; i++) emit(output, i < leading_spaces ? ' ' : take_character(field, directive));
}
