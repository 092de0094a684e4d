//! The operations on `float` and `double`, each with its one meaning. A float is its bits.
//!
//! They follow IEEE 754, round to nearest even, and support subnormals. The standard leaves a NaN's bits open, and
//! hosts differ in them. So they are settled here, as the routines in `runtime/` give them.

use super::Bits;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum FloatOp {
    /// A NaN result is the operand of greater magnitude, or else the first, made quiet.
    Add,
    /// A NaN result has the sign of the product.
    Mul,
    Div,
    Sqrt,
    Less,
    Equal,
    /// Whether either operand is a NaN.
    Unordered,
    /// From one format to the other. A NaN keeps its sign, and its payload too if it grows.
    Resize,
    /// The integer has 32 or 64 bits, as in the next three.
    FromSigned,
    FromUnsigned,
    /// Rounds toward zero. A NaN, or a magnitude that does not fit, gives only the top bit.
    ToSigned,
    /// The same for 64 bits without a sign. A negative result wraps round.
    ToUnsigned,
}

/// The layout of `float` or of `double`.
#[derive(Clone, Copy)]
pub struct FloatFormat {
    width: u32,
    pub fraction_bits: u32,
}

impl FloatFormat {
    pub fn of(width: u32) -> FloatFormat {
        if width <= 32 {
            FloatFormat { width: 32, fraction_bits: 23 }
        } else {
            FloatFormat { width: 64, fraction_bits: 52 }
        }
    }

    fn sign(self) -> u64 {
        1 << (self.width - 1)
    }

    fn infinity(self) -> u64 {
        self.sign() - (1 << self.fraction_bits)
    }

    fn quiet_nan(self) -> u64 {
        self.infinity() | 1 << (self.fraction_bits - 1)
    }

    fn decode(self, bits: u64) -> f64 {
        if self.width == 32 { f32::from_bits(bits as u32).into() } else { f64::from_bits(bits) }
    }

    /// A `double` has over twice the digits of a `float`, so to round an operation's result twice does no harm
    /// (Figueroa, 1995).
    fn encode(self, value: f64, if_nan: u64) -> u64 {
        match self.width {
            _ if value.is_nan() => if_nan,
            32 => (value as f32).to_bits().into(),
            _ => value.to_bits(),
        }
    }

    fn encode_integer(self, value: i128) -> u64 {
        if self.width == 32 { (value as f32).to_bits().into() } else { (value as f64).to_bits() }
    }

    /// Numbers at which implementations go wrong: zero, and the ends of each class of magnitudes.
    pub fn corners(self) -> [Bits; 8] {
        let least_normal = 1 << self.fraction_bits;
        let one = self.encode(1.0, 0);
        let infinity = self.infinity();
        let magnitudes = [0, 1, least_normal - 1, least_normal, one, infinity - 1, infinity, infinity + 1];
        magnitudes.map(|bits| Bits::from_u64(self.width, bits))
    }
}

impl FloatOp {
    pub fn name(self) -> &'static str {
        match self {
            FloatOp::Add => "fadd",
            FloatOp::Mul => "fmul",
            FloatOp::Div => "fdiv",
            FloatOp::Sqrt => "fsqrt",
            FloatOp::Less => "flt",
            FloatOp::Equal => "feq",
            FloatOp::Unordered => "funordered",
            FloatOp::Resize => "fresize",
            FloatOp::FromSigned => "sitof",
            FloatOp::FromUnsigned => "uitof",
            FloatOp::ToSigned => "ftosi",
            FloatOp::ToUnsigned => "ftoui",
        }
    }

    pub fn is_comparison(self) -> bool {
        matches!(self, FloatOp::Less | FloatOp::Equal | FloatOp::Unordered)
    }

    /// Whether it finds its result digit by digit.
    pub fn is_iterative(self) -> bool {
        matches!(self, FloatOp::Div | FloatOp::Sqrt)
    }

    pub(super) fn accepts(self, operands: &[u32], width: u32) -> bool {
        let is_word = |width: u32| matches!(width, 32 | 64);
        match (self, operands) {
            (FloatOp::Add | FloatOp::Mul | FloatOp::Div, &[a, b]) => is_word(a) && a == b && a == width,
            (FloatOp::Less | FloatOp::Equal | FloatOp::Unordered, &[a, b]) => is_word(a) && a == b && width == 1,
            (FloatOp::Sqrt, &[a]) => is_word(a) && a == width,
            (FloatOp::Resize, &[a]) => is_word(a) && is_word(width) && a != width,
            (FloatOp::FromSigned | FloatOp::FromUnsigned | FloatOp::ToSigned, &[a]) => is_word(a) && is_word(width),
            (FloatOp::ToUnsigned, &[a]) => is_word(a) && width == 64,
            _ => false,
        }
    }

    /// The operands have `operand_width` bits, and the result `width`. A unary operation ignores `b`.
    pub fn evaluate(self, a: u64, b: u64, operand_width: u32, width: u32) -> u64 {
        let from = FloatFormat::of(operand_width);
        let to = FloatFormat::of(width);
        let x = from.decode(a);
        let y = from.decode(b);
        match self {
            FloatOp::Add => {
                let larger = if a & !from.sign() < b & !from.sign() { b } else { a };
                to.encode(x + y, larger | to.quiet_nan())
            }
            FloatOp::Mul => to.encode(x * y, (a ^ b) & to.sign() | to.quiet_nan()),
            FloatOp::Div => to.encode(x / y, to.quiet_nan()),
            FloatOp::Sqrt => to.encode(x.sqrt(), to.quiet_nan()),
            FloatOp::Less => (x < y).into(),
            FloatOp::Equal => (x == y).into(),
            FloatOp::Unordered => (x.is_nan() || y.is_nan()).into(),
            FloatOp::Resize => {
                let sign = if a & from.sign() == 0 { 0 } else { to.sign() };
                let added_bits = to.fraction_bits.checked_sub(from.fraction_bits);
                let payload = added_bits.map_or(0, |added| (a & ((1 << from.fraction_bits) - 1)) << added);
                to.encode(x, sign | to.quiet_nan() | payload)
            }
            FloatOp::FromSigned => to.encode_integer(i128::from(a ^ from.sign()) - i128::from(from.sign())),
            FloatOp::FromUnsigned => to.encode_integer(a.into()),
            FloatOp::ToSigned => truncate(x, width - 1, width),
            FloatOp::ToUnsigned => truncate(x, width, width),
        }
    }
}

/// The whole part of `x` in `width` bits, if its magnitude fits `magnitude_bits`.
fn truncate(x: f64, magnitude_bits: u32, width: u32) -> u64 {
    let fits = x.abs() < (1u128 << magnitude_bits) as f64;
    if fits { x as i128 as u64 & u64::MAX >> (u64::BITS - width) } else { 1 << (width - 1) }
}
