//! Reads text from left to right.

use std::ops::RangeInclusive;

/// The digits of a fraction that billionths can hold.
const FRACTION_DIGITS: usize = 9;

/// The text that is still to be read.
///
/// A method that returns `None` may have read part of it. To try another spelling, go back to a
/// copy that was made before.
#[derive(Clone, Copy)]
pub struct Cursor<'a> {
    rest: &'a str,
}

impl<'a> Cursor<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { rest: text }
    }

    pub fn rest(&self) -> &'a str {
        self.rest
    }

    pub fn is_at_end(&self) -> bool {
        self.rest.is_empty()
    }

    pub fn is_at_letter(&self) -> bool {
        self.rest.starts_with(|next: char| next.is_ascii_alphabetic())
    }

    /// Reads all the next characters that pass `test`, which may be none.
    pub fn take_while(&mut self, test: impl Fn(char) -> bool) -> &'a str {
        let end = self.rest.find(|next| !test(next)).unwrap_or(self.rest.len());
        let (taken, rest) = self.rest.split_at(end);
        self.rest = rest;
        taken
    }

    /// Passes over the next characters that pass `test`, of which there must be at least one.
    pub fn require(&mut self, test: impl Fn(char) -> bool) -> Option<()> {
        if self.take_while(test).is_empty() { None } else { Some(()) }
    }

    /// Passes over the next character if it is one of `choices`, and says whether it was.
    pub fn accept(&mut self, choices: &[char]) -> bool {
        let Some(rest) = self.rest.strip_prefix(choices) else { return false };
        self.rest = rest;
        true
    }

    pub fn digits(&mut self) -> &'a str {
        self.take_while(|next| next.is_ascii_digit())
    }

    /// Reads a number that must have one of `lengths` digits.
    pub fn number(&mut self, lengths: RangeInclusive<usize>) -> Option<u32> {
        let digits = self.digits();
        if lengths.contains(&digits.len()) { digits.parse().ok() } else { None }
    }

    /// Reads a decimal mark and its digits as billionths, or gives 0 if no mark is next. Digits
    /// beyond billionths must be zeros.
    pub fn fraction(&mut self) -> Option<i128> {
        if !self.accept(&['.', ',']) {
            return Some(0);
        }
        self.fraction_digits()
    }

    /// The same for the digits alone.
    pub fn fraction_digits(&mut self) -> Option<i128> {
        let digits = self.digits();
        if digits.is_empty() {
            return None;
        }
        let significant = digits.trim_end_matches('0');
        if significant.is_empty() {
            return Some(0);
        }
        let padding = FRACTION_DIGITS.checked_sub(significant.len())?;
        let value: i128 = significant.parse().ok()?;
        Some(value * 10i128.pow(padding as u32))
    }
}
