//! Scalar evolution: how values change as the loops round them go on.
//!
//! Each value has a [`Form`]: a sum of *symbols* times constants, which holds modulo a power of two. A symbol is a value
//! that cannot be taken apart, such as an iteration variable, an argument or a loaded word. An *induction variable* is
//! an iteration variable whose next value has the form "itself plus a constant", which is its *step*. The steps and
//! the form give the *stride* of any value in each loop round it, which is what an iteration adds to it.
//!
//! ```text
//! for (int y = 0; y < 8; y++)                y steps by 1 modulo 2³²
//!   for (uint8_t x = 9; x > 0; x--)          x steps by 255 modulo 2⁸
//!     a[y * 40 + x] = a[y * 40 + x + 2];     the addresses are 40·y + x and 40·y + x + 2, modulo 2⁹
//! ```
//!
//! In the outer loop both addresses have the stride 40. In the inner one their stride is known only modulo 2⁸, since
//! for all that its step says `x` may go from 0 to 255. That is enough to tell that the load meets a store no sooner
//! than 2 iterations after it. It is not enough to say that the load *always* gets that word. For this the range of `x`
//! must show that it never wraps, and then the stride is −1 in all 9 bits.
//!
//! That is the rule for wrap-around throughout. Numbers that differ modulo anything differ, so lost bits only cost
//! precision in telling addresses apart. An answer that says two things are equal needs every bit. It is therefore
//! [`Bits`](crate::base::Bits) as wide as the value that was asked about, or nothing. All other numbers are
//! [`Residue`]s, which refuse to be read at a greater width than they are known in.
//!
//! | Question | Asked of | File |
//! |---|---|---|
//! | Are two values equal? May they be? What is a variable's step? | [`Evolution`] | `values` |
//! | What is a value's stride? Is it invariant, or [`Affine`] in a nest? | [`InLoop`] | `induction` |
//! | After how many iterations may two addresses meet, or must they? | [`InLoop`] | `dependence` |
//! | How often does a loop run? | [`InLoop`] | `trips` |
//! | By how much can a variable change, if its step is not constant? | [`Evolution`] | `change` |
//! | What is a value on one path, as a polynomial? What is a loop's last count? | [`OnPath`] | `path` |
//! | What is a value in any iteration of a nest, as a polynomial? | [`ClosedForm`] | `closed` |

mod change;
mod closed;
mod conditions;
mod dependence;
mod exhaustive;
mod expand;
mod form;
mod induction;
mod nests;
mod oracle;
mod path;
mod residue;
#[cfg(test)]
mod tests;
mod trips;
mod values;

pub use self::closed::ClosedForm;
pub use self::dependence::AddressDependence;
pub use self::exhaustive::TripCount;
pub use self::form::{Form, Symbol};
pub use self::induction::{Affine, InLoop};
pub use self::oracle::RangeOracle;
pub use self::path::{ExitTest, OnPath};
pub use self::residue::Residue;
pub use self::values::Evolution;
