//! `printf` formats: reading them, writing them back, and what they print.

use super::Bits;

/// Text with places for arguments.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Format(pub Vec<Piece>);

#[derive(Clone, Debug, PartialEq)]
pub enum Piece {
    Text(Vec<u8>),
    Field(Field),
}

/// One `%` directive. It takes an argument for each `*`, and then its value.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Field {
    /// Any of `-+ #0`.
    pub flags: String,
    pub width: Option<Count>,
    pub precision: Option<Count>,
    /// How many bits of the C argument count, by the length modifier.
    pub argument_bits: u32,
    pub conversion: u8,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Count {
    Fixed(u32),
    Argument,
}

/// Wider fields are cut to this, so that a wild argument cannot exhaust memory.
pub const MAX_FIELD_WIDTH: u32 = 1 << 16;

const FLOAT_CONVERSIONS: &[u8] = b"fFeEgG";
/// No directive starts with these. As in glibc, a `%` before one, as in "50%\n", stands for itself.
const PHRASE_ENDS: &[u8] = b"\n\r\t,;:!)]";
/// A double has only zeros beyond so many places.
const MAX_FLOAT_PLACES: usize = 1074;

impl Format {
    /// Fails with the directive that cannot be read.
    pub fn parse(mut text: &[u8]) -> Result<Format, String> {
        let mut format = Format::default();
        while let Some(percent) = text.iter().position(|&byte| byte == b'%') {
            format.push_text(&text[..percent]);
            let directive = &text[percent..];
            text = &directive[1..];
            if text.first().is_some_and(|next| PHRASE_ENDS.contains(next)) {
                format.push_text(b"%");
                continue;
            }
            match Field::parse(&mut text) {
                Some(field) if field.conversion == b'%' => format.push_text(b"%"),
                Some(field) => format.0.push(Piece::Field(field)),
                None => return Err(String::from_utf8_lossy(&directive[..directive.len() - text.len()]).into_owned()),
            }
        }
        format.push_text(text);
        Ok(format)
    }

    pub fn push_text(&mut self, text: &[u8]) {
        match self.0.last_mut() {
            _ if text.is_empty() => {}
            Some(Piece::Text(last)) => last.extend(text),
            _ => self.0.push(Piece::Text(text.to_vec())),
        }
    }

    pub fn fields(&self) -> impl Iterator<Item = &Field> {
        self.0.iter().filter_map(|piece| match piece {
            Piece::Field(field) => Some(field),
            Piece::Text(_) => None,
        })
    }

    /// The format in `printf`'s notation, without length modifiers: arguments have widths of their own.
    pub fn spell(&self) -> Vec<u8> {
        let spell_count = |count| match count {
            Count::Fixed(count) => count.to_string(),
            Count::Argument => "*".to_owned(),
        };
        let mut text = Vec::new();
        for piece in &self.0 {
            match piece {
                Piece::Text(bytes) => {
                    text.extend(
                        bytes.iter().flat_map(|&byte| std::iter::repeat_n(byte, 1 + usize::from(byte == b'%'))),
                    );
                }
                Piece::Field(field) => {
                    let width = field.width.map(spell_count).unwrap_or_default();
                    let precision = field.precision.map(|count| format!(".{}", spell_count(count))).unwrap_or_default();
                    text.extend(format!("%{}{width}{precision}{}", field.flags, field.conversion as char).bytes());
                }
            }
        }
        text
    }

    /// Appends the text for `arguments`. Every field [is printable](Field::is_printable).
    pub fn render(&self, arguments: &[Bits], out: &mut Vec<u8>) {
        let mut arguments = arguments.iter();
        for piece in &self.0 {
            match piece {
                Piece::Text(text) => out.extend(text),
                Piece::Field(field) => field.render(&mut || arguments.next().expect("one per field and `*`"), out),
            }
        }
    }
}

impl Field {
    pub fn plain(conversion: u8) -> Field {
        Field { conversion, argument_bits: 32, ..Field::default() }
    }

    fn parse(text: &mut &[u8]) -> Option<Field> {
        fn take<'a>(text: &mut &'a [u8], allowed: &[u8]) -> &'a str {
            let (taken, rest) = text.split_at(text.iter().take_while(|byte| allowed.contains(byte)).count());
            *text = rest;
            std::str::from_utf8(taken).unwrap_or_default()
        }
        fn count(text: &mut &[u8]) -> Option<Count> {
            match take(text, b"*0123456789") {
                "" => None,
                "*" => Some(Count::Argument),
                digits => Some(Count::Fixed(digits.parse().unwrap_or(u32::MAX).min(MAX_FIELD_WIDTH))),
            }
        }
        // The flag ' asks for digit grouping, of which the C locale has none.
        let flags = take(text, b"-+ #0'").replace('\'', "");
        let width = count(text);
        let precision = (take(text, b".") == ".").then(|| count(text).unwrap_or(Count::Fixed(0)));
        let modifier = take(text, b"hlqjztL");
        let conversion = *text.split_off_first()?;
        let argument_bits = match (modifier, conversion) {
            ("", b'c') | ("hh", _) => 8,
            ("" | "l", _) if FLOAT_CONVERSIONS.contains(&conversion) => 64,
            _ if FLOAT_CONVERSIONS.contains(&conversion) => return None,
            ("", _) => 32,
            ("h", _) => 16,
            (_, b'c' | b's') => return None,
            _ => 64,
        };
        b"diuoxXcspfFeEgGaA%".contains(&conversion).then_some(Field {
            flags,
            width,
            precision,
            argument_bits,
            conversion,
        })
    }

    /// Whether hardware prints it directly. There, `%s` prints only its padding: its value is the length
    /// of the text that goes beside it.
    pub fn is_printable(&self) -> bool {
        b"diuoxXcs".contains(&self.conversion) || self.is_float()
    }

    /// Whether its value is the bits of a double.
    pub fn is_float(&self) -> bool {
        FLOAT_CONVERSIONS.contains(&self.conversion)
    }

    pub fn is_signed(&self) -> bool {
        matches!(self.conversion, b'd' | b'i')
    }

    pub fn has_flag(&self, flag: char) -> bool {
        self.flags.contains(flag)
    }

    pub fn radix(&self) -> u8 {
        match self.conversion {
            b'o' => 8,
            b'x' | b'X' => 16,
            _ => 10,
        }
    }

    pub fn argument_count(&self) -> usize {
        1 + [self.width, self.precision].iter().filter(|&&count| count == Some(Count::Argument)).count()
    }

    fn render<'a>(&self, next: &mut impl FnMut() -> &'a Bits, out: &mut Vec<u8>) {
        let limit = i128::from(MAX_FIELD_WIDTH);
        let [width, precision] = [self.width, self.precision].map(|count| match count? {
            Count::Fixed(count) => Some(count.into()),
            Count::Argument => Some(next().to_i128().clamp(-limit, limit)),
        });
        let precision = precision.and_then(|digits| usize::try_from(digits).ok());
        let left = self.has_flag('-') || width.is_some_and(|width| width < 0);
        let mut width = width.unwrap_or(0).unsigned_abs() as usize;
        let value = next();
        let body = match self.conversion {
            b'c' => vec![value.to_u128() as u8],
            b's' => {
                width = width.saturating_sub(value.to_index());
                Vec::new()
            }
            _ if self.is_float() => {
                let least_length = if self.has_flag('0') && !left { width } else { 0 };
                self.decimal(f64::from_bits(value.to_u128() as u64), precision.unwrap_or(6), least_length).into_bytes()
            }
            _ => {
                let zero_padded = self.has_flag('0') && !left && precision.is_none();
                self.digits(value, precision.unwrap_or(1), if zero_padded { width } else { 0 }).into_bytes()
            }
        };
        let padding = vec![b' '; width.saturating_sub(body.len())];
        out.extend(if left { [body, padding] } else { [padding, body] }.concat());
    }

    fn decimal(&self, number: f64, precision: usize, least_length: usize) -> String {
        let sign = match number.is_sign_negative() {
            true => "-",
            false if self.has_flag('+') => "+",
            false if self.has_flag(' ') => " ",
            false => "",
        };
        let text = if number.is_finite() {
            let magnitude = self.magnitude(number.abs(), precision);
            format!("{sign}{}{magnitude}", "0".repeat(least_length.saturating_sub(sign.len() + magnitude.len())))
        } else {
            format!("{sign}{}", if number.is_nan() { "nan" } else { "inf" })
        };
        if self.conversion.is_ascii_uppercase() { text.to_uppercase() } else { text }
    }

    fn magnitude(&self, number: f64, precision: usize) -> String {
        let kind = self.conversion.to_ascii_lowercase();
        let mut places = precision.saturating_sub((kind == b'g').into());
        let scientific = format!("{number:.*e}", places.min(MAX_FLOAT_PLACES));
        let (mantissa, exponent) = scientific.split_once('e').unwrap_or_default();
        let exponent: isize = exponent.parse().unwrap_or(0);
        let (mut digits, suffix) = if kind == b'e' || kind == b'g' && !(-4..=places as isize).contains(&exponent) {
            (mantissa.to_owned(), format!("e{exponent:+03}"))
        } else {
            places = places.saturating_add_signed(if kind == b'g' { -exponent } else { 0 });
            (format!("{number:.*}", places.min(MAX_FLOAT_PLACES)), String::new())
        };
        digits += &if places == 0 { ".".to_owned() } else { "0".repeat(places.saturating_sub(MAX_FLOAT_PLACES)) };
        let kept = match (self.has_flag('#'), kind) {
            (true, _) => &digits,
            (false, b'g') => digits.trim_end_matches('0').trim_end_matches('.'),
            (false, _) => digits.trim_end_matches('.'),
        };
        format!("{kept}{suffix}")
    }

    fn digits(&self, value: &Bits, least_digits: usize, least_length: usize) -> String {
        let negative = self.is_signed() && value.is_negative();
        let magnitude = if negative { value.neg() } else { value.clone() };
        let digits = if value.is_zero() { String::new() } else { magnitude.to_radix(self.radix(), false) };
        let prefix = match self.conversion {
            _ if negative => "-",
            b'd' | b'i' if self.has_flag('+') => "+",
            b'd' | b'i' if self.has_flag(' ') => " ",
            b'x' | b'X' if self.has_flag('#') && !value.is_zero() => "0x",
            _ => "",
        };
        let octal_zero = usize::from(self.conversion == b'o' && self.has_flag('#'));
        let length = least_digits.max(digits.len() + octal_zero).max(least_length.saturating_sub(prefix.len()));
        let text = format!("{prefix}{}{digits}", "0".repeat(length - digits.len()));
        if self.conversion == b'X' { text.to_uppercase() } else { text }
    }
}
