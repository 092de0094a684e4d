//! Sets of integers of the form `residue + k × modulus` (Granger's congruence domain).

/// A modulus of zero makes it the set of the residue alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Congruence {
    residue: i64,
    modulus: u64,
}

pub fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

impl Congruence {
    pub const ANY: Congruence = Congruence { residue: 0, modulus: 1 };

    /// A residue that is too large to be an offset in any object gives [`Self::ANY`].
    fn new(residue: i128, modulus: u64) -> Congruence {
        let least = residue.checked_rem_euclid(modulus.into()).unwrap_or(residue);
        i64::try_from(least).map_or(Congruence::ANY, |residue| Congruence { residue, modulus })
    }

    pub fn exactly(value: i64) -> Congruence {
        Congruence { residue: value, modulus: 0 }
    }

    pub fn multiples_of(modulus: u64) -> Congruence {
        Congruence { residue: 0, modulus }
    }

    pub fn only_member(self) -> Option<i64> {
        (self.modulus == 0).then_some(self.residue)
    }

    pub fn modulus(self) -> u64 {
        self.modulus
    }

    /// Any member less `origin`, modulo `divisor`. That must divide the modulus.
    pub fn remainder_from(self, origin: u64, divisor: u64) -> u64 {
        (i128::from(self.residue) - i128::from(origin)).rem_euclid(divisor.into()) as u64
    }

    pub fn contains(self, value: i64) -> bool {
        Congruence::new(value.into(), self.modulus) == self
    }

    /// The least set of this form that holds both. For instance, 8 and 32 give `8 + k × 24`.
    pub fn join(self, other: Congruence) -> Congruence {
        let modulus = gcd(gcd(self.modulus, other.modulus), self.residue.abs_diff(other.residue));
        Congruence::new(self.residue.into(), modulus)
    }

    pub fn plus(self, other: Congruence) -> Congruence {
        Congruence::new(i128::from(self.residue) + i128::from(other.residue), gcd(self.modulus, other.modulus))
    }

    pub fn minus(self, other: Congruence) -> Congruence {
        Congruence::new(i128::from(self.residue) - i128::from(other.residue), gcd(self.modulus, other.modulus))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_hold_all_that_they_should() {
        let sets = || (0..7).flat_map(|modulus| (-4..5).map(move |residue| Congruence::new(residue, modulus)));
        let members = |set: Congruence| (-2..3).map(move |times| set.residue + times * set.modulus as i64);
        for (a, b) in sets().flat_map(|a| sets().map(move |b| (a, b))) {
            for (x, y) in members(a).flat_map(|x| members(b).map(move |y| (x, y))) {
                assert!(a.join(b).contains(x) && a.join(b).contains(y));
                assert!(a.plus(b).contains(x + y) && a.minus(b).contains(x - y));
            }
        }
        assert!(!Congruence::exactly(8).join(Congruence::exactly(32)).contains(16));
    }
}
