//! Division by a number that is known beforehand, which takes a multiplication instead.

/// A positive divisor: an odd number times a power of two.
///
/// An odd number has an inverse modulo 2⁶⁴. Multiplying by that takes its multiples to their
/// quotients, and so every other number to something greater than any quotient.
#[derive(Clone, Copy)]
pub struct Divisor {
    twos: u32,
    inverse_of_odd: u64,
    greatest_quotient: u64,
}

impl Divisor {
    pub fn new(divisor: u64) -> Self {
        let twos = divisor.trailing_zeros();
        let odd = divisor >> twos;
        // An odd number is its own inverse modulo 8, and each of Newton's steps doubles the bits.
        let mut inverse = odd;
        while odd.wrapping_mul(inverse) != 1 {
            inverse = inverse.wrapping_mul(2u64.wrapping_sub(odd.wrapping_mul(inverse)));
        }
        Self { twos, inverse_of_odd: inverse, greatest_quotient: u64::MAX / divisor }
    }

    #[inline(always)]
    pub fn divides(self, number: u64) -> bool {
        self.quotient(number) <= self.greatest_quotient
    }

    /// `multiple` must be one.
    #[inline(always)]
    pub fn quotient(self, multiple: u64) -> u64 {
        multiple.wrapping_mul(self.inverse_of_odd).rotate_right(self.twos)
    }

    /// `multiple` must be one.
    #[inline(always)]
    pub fn signed_quotient(self, multiple: i64) -> i64 {
        (multiple >> self.twos).wrapping_mul(self.inverse_of_odd as i64)
    }
}

/// The greatest number that divides all of `numbers`, by Euclid's algorithm; 1 if all are 0.
#[inline]
pub fn common_divisor(mut numbers: impl Iterator<Item = u64>) -> u64 {
    let mut common = numbers.find(|&number| number != 0).unwrap_or(1);
    while common > 1 {
        let divisor = Divisor::new(common);
        let Some(mut other) = numbers.find(|&number| !divisor.divides(number)) else { break };
        while other != 0 {
            (common, other) = (other, common % other);
        }
    }
    common
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_division() {
        let numbers =
            [0, 1, 2, 3, 6, 999_999, 1_000_000, 7_000_000, 1 << 63, u64::MAX - 1, u64::MAX];
        for by in numbers.into_iter().skip(1) {
            let divisor = Divisor::new(by);
            for number in numbers {
                assert_eq!(divisor.divides(number), number % by == 0, "{number} by {by}");
                assert_eq!(divisor.quotient(number / by * by), number / by);
                if let Ok(by) = i64::try_from(by) {
                    let quotient = (number as i64).wrapping_neg() / by;
                    assert_eq!(divisor.signed_quotient(quotient * by), quotient);
                }
            }
        }
        assert_eq!(common_divisor([0, 600, 0, 900, 750].into_iter()), 150);
        assert_eq!(common_divisor([0, 0].into_iter()), 1);
    }
}
