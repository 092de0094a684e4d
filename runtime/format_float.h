// The conversions %f, %e and %g and their capitals, from the exact value of a double.
#pragma once

#include "format_field.h"

static inline void append_exponent(Field *field, const Directive *directive, int16_t exponent) {
  int16_t units = exponent < 0 ? -exponent : exponent;
  char hundreds = '0', tens = '0';
  for (; units >= 100; units -= 100) hundreds++;
  for (; units >= 10; units -= 10) tens++;
  append(&field->suffix, in_case_of(directive, 'e'));
  append(&field->suffix, exponent < 0 ? '-' : '+');
  if (hundreds != '0') append(&field->suffix, hundreds);
  append(&field->suffix, tens);
  append(&field->suffix, '0' + units);
}

static inline int16_t leading_place(const Number *number) { return has_digits(number) ? number->highest : 0; }

// Rounds the field's number and lays it out.
static inline void describe_finite(Field *field, const Directive *directive) {
  Number *number = &field->number;
  char style = directive->conversion | ('a' - 'A');
  bool alternate = directive->flags & ALTERNATE_FORM;
  int precision = directive->precision < 0 ? 6 : directive->precision;
  // From here on, %g's precision counts the digits after the leading one, as %e's does.
  if (style == 'g' && precision > 0) precision--;

  int16_t unrounded_exponent = leading_place(number);
  round_to_place(number, (style == 'f' ? 0 : unrounded_exponent) - precision);
  int16_t exponent = leading_place(number);

  bool scientific = style == 'e' || (style == 'g' && (exponent < -4 || exponent > precision));
  field->units_place = scientific ? exponent : 0;
  field->first_place = scientific || exponent > 0 ? exponent : 0;
  field->last_place = (style == 'f' ? 0 : exponent) - precision;

  // glibc drops the zeros even for %#g when only the rounding made the number too long for fixed notation.
  if (style == 'g' && (!alternate || (scientific && unrounded_exponent == precision))) {
    bool has_fraction = has_digits(number) && number->lowest < field->units_place;
    field->last_place = has_fraction ? number->lowest : field->units_place;
  }
  field->has_point = alternate || field->last_place < field->units_place;
  field->may_pad_with_zeros = true;
  if (scientific) append_exponent(field, directive, exponent);
}

static inline void describe_float(Field *field, const Directive *directive, uint64_t bits) {
  enum { FRACTION_WIDTH = 52, NOT_FINITE = 2047, EXPONENT_OF_WHOLE_NUMBERS = 1075 };
  int16_t exponent = bits >> FRACTION_WIDTH & NOT_FINITE;
  uint64_t fraction = bits & (((uint64_t)1 << FRACTION_WIDTH) - 1);
  append_sign(field, directive, bits >> 63);
  if (exponent == NOT_FINITE) {
    append(&field->suffix, in_case_of(directive, fraction ? 'n' : 'i'));
    append(&field->suffix, in_case_of(directive, fraction ? 'a' : 'n'));
    append(&field->suffix, in_case_of(directive, fraction ? 'n' : 'f'));
    return;
  }
  uint64_t significand = (uint64_t)(exponent != 0) << FRACTION_WIDTH | fraction;
  if (significand != 0) load_scaled(&field->number, significand, (exponent ? exponent : 1) - EXPONENT_OF_WHOLE_NUMBERS);
  describe_finite(field, directive);
}
