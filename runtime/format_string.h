// Interprets a format string. A directive that it does not know, such as %a, %n or %Lf, traps.
#pragma once

#include <stdarg.h>

#include "format_float.h"

void abort(void);

// What parse_length gives for `ll`, `L` and `q`, which make a float a `long double`.
enum { LONGEST = 65 };

static inline uint8_t flag_of(char c) {
  switch (c) {
  case '-': return LEFT_JUSTIFY;
  case '+': return PLUS_SIGN;
  case ' ': return SPACE_SIGN;
  case '#': return ALTERNATE_FORM;
  case '0': return ZERO_PAD;
  default: return 0;
  }
}

static inline int parse_count(const char **format, va_list *arguments) {
  if (**format == '*') {
    ++*format;
    return va_arg(*arguments, int);
  }
  int count = 0;
  for (char c; c = **format, c >= '0' && c <= '9'; ++*format) count = count > MAX_COUNT ? count : count * 10 + c - '0';
  return count;
}

// The width in bits that the length modifiers give an integer argument.
static inline uint8_t parse_length(const char **format) {
  for (uint8_t bits = 32;; ++*format) {
    char c = **format;
    if (c == 'h') bits = bits == 32 ? 16 : 8;
    else if (c == 'q' || c == 'L' || (c == 'l' && bits == 64)) bits = LONGEST;
    else if (c == 'l' || c == 'j' || c == 'z' || c == 't') bits = 64;
    else return bits;
  }
}

// Parses what follows a '%', and returns the width of an integer argument.
static inline uint8_t parse_directive(Directive *directive, const char **format, va_list *arguments) {
  directive->flags = 0;
  // The flag ' asks for digit grouping, of which the C locale has none.
  for (char c; c = **format, flag_of(c) || c == '\''; ++*format) directive->flags |= flag_of(c);
  set_width(directive, parse_count(format, arguments));
  directive->precision = -1;
  if (**format == '.') {
    ++*format;
    set_precision(directive, parse_count(format, arguments));
  }
  uint8_t bits = parse_length(format);
  directive->conversion = **format;
  if (directive->conversion) ++*format;
  return bits;
}

static inline bool is_signed_conversion(char conversion) { return conversion == 'd' || conversion == 'i'; }

// The next integer or pointer argument, extended to 64 bits.
static inline uint64_t next_integer(va_list *arguments, char conversion, uint8_t bits) {
  if (conversion == 'p') return (uintptr_t)va_arg(*arguments, void *);
  if (bits >= 64) return va_arg(*arguments, uint64_t);
  unsigned value = va_arg(*arguments, unsigned);
  if (is_signed_conversion(conversion)) return bits == 8 ? (int8_t)value : bits == 16 ? (int16_t)value : (int32_t)value;
  return bits == 8 ? (uint8_t)value : bits == 16 ? (uint16_t)value : value;
}

// "(nil)" and "(null)", as affixes.
#define NULL_POINTER_WORD 0x286e696c29
#define NULL_STRING_WORD 0x286e756c6c29

static inline void describe_integer(Field *field, const Directive *directive, uint64_t value) {
  char conversion = directive->conversion;
  bool pointer = conversion == 'p', alternate = directive->flags & ALTERNATE_FORM;
  if (pointer && value == 0) {
    field->suffix.characters = NULL_POINTER_WORD;
    field->suffix.length = sizeof "(nil)" - 1;
    return;
  }
  bool negative = is_signed_conversion(conversion) && value >> 63;
  uint8_t base = conversion == 'o' ? 8 : conversion == 'x' || conversion == 'X' || pointer ? 16 : 10;
  if (is_signed_conversion(conversion) || pointer) append_sign(field, directive, negative);
  if (base == 16 && (alternate || pointer) && value != 0) {
    append(&field->prefix, '0');
    append(&field->prefix, in_case_of(directive, 'x'));
  }
  load_number(&field->number, negative ? -value : value, 0, base);
  int digits = field->number.highest + 1 + (base == 8 && alternate);
  int least_digits = directive->precision < 0 ? 1 : directive->precision;
  field->first_place = (digits > least_digits ? digits : least_digits) - 1;
  field->may_pad_with_zeros = directive->precision < 0;
}

static inline void describe_string(Field *field, const Directive *directive, const char *text) {
  int limit = directive->precision < 0 ? MAX_COUNT : directive->precision;
  if (text) {
    field->text = text;
    while (field->text_length < limit && text[field->text_length]) field->text_length++;
  } else if (limit >= (int)sizeof "(null)" - 1) {
    field->suffix.characters = NULL_STRING_WORD;
    field->suffix.length = sizeof "(null)" - 1;
  }
}

static inline uint64_t next_double_bits(va_list *arguments) {
  union {
    double value;
    uint64_t bits;
  } argument = {.value = va_arg(*arguments, double)};
  return argument.bits;
}

// Returns false if the conversion is unknown, or asks for a `long double` or a wide character.
static inline bool describe_argument(Field *field, Directive *directive, uint8_t bits, va_list *arguments) {
  switch (directive->conversion) {
  case 'd': case 'i': case 'u': case 'o': case 'x': case 'X': case 'p':
    describe_integer(field, directive, next_integer(arguments, directive->conversion, bits));
    return true;
  case 'f': case 'F': case 'e': case 'E': case 'g': case 'G':
    describe_float(field, directive, next_double_bits(arguments));
    return bits != LONGEST;
  case 's':
    describe_string(field, directive, va_arg(*arguments, const char *));
    return bits < 64;
  case 'c':
    append(&field->suffix, (char)va_arg(*arguments, int));
    return bits < 64;
  case '%':
    append(&field->suffix, '%');
    directive->width = 0;
    return true;
  default:
    return false;
  }
}

// No directive starts so. As in glibc, a '%' before such a character, as in "50%\n", stands for itself.
static inline bool ends_a_phrase(char c) {
  return c == '\n' || c == '\r' || c == '\t' || c == ',' || c == ';' || c == ':' || c == '!' || c == ')' || c == ']';
}

static inline void write_formatted(Output *output, const char *format, va_list given) {
  va_list arguments;
  va_copy(arguments, given);
  uint8_t digits[PLACES];
  for (char c; (c = *format++);) {
    if (c != '%' || ends_a_phrase(*format)) {
      emit(output, c);
      continue;
    }
    Directive directive;
    Field field;
    clear_field(&field, digits);
    uint8_t bits = parse_directive(&directive, &format, &arguments);
    if (!describe_argument(&field, &directive, bits, &arguments)) abort();
    write_field(output, &field, &directive);
  }
  va_end(arguments);
}
