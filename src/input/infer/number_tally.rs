//! Tells whether a column is text only because of a few cells among its numbers.

use serde::{Deserialize, Serialize};

use crate::input::values::is_code;

/// So many different words, such as `?` and `-`, may stand in any number of cells.
const MOST_WORDS: usize = 3;
/// Other text is the exception if there are this many numbers for each cell of it.
const NUMBERS_PER_EXCEPTION: u64 = 100;

/// How many cells of a column are numbers, and what the rest are.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct NumberTally {
    numbers: u64,
    others: u64,
    /// The first different texts of the others, up to one more than [`MOST_WORDS`].
    words: Vec<String>,
    /// Some cell is a code such as `007`, so the numbers are codes too.
    has_codes: bool,
}

impl NumberTally {
    pub fn add(&mut self, text: &str, is_number: bool) {
        if is_number {
            self.numbers += 1;
            return;
        }
        self.others += 1;
        self.has_codes = self.has_codes || is_code(text);
        self.add_word(text);
    }

    fn add_word(&mut self, text: &str) {
        if self.words.len() <= MOST_WORDS && !self.words.iter().any(|word| word == text) {
            self.words.push(text.to_owned());
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.numbers += other.numbers;
        self.others += other.others;
        self.has_codes |= other.has_codes;
        for word in &other.words {
            self.add_word(word);
        }
    }

    pub fn has_numbers(&self) -> bool {
        self.numbers > 0
    }

    /// How many cells are no numbers, and the first of them.
    pub fn others(&self) -> Option<(u64, &str)> {
        Some((self.others, self.words.first()?))
    }

    /// Whether the column would be one of numbers, but for a few cells.
    pub fn is_spoilt(&self) -> bool {
        let are_few =
            self.words.len() <= MOST_WORDS || self.others * NUMBERS_PER_EXCEPTION <= self.numbers;
        self.others > 0 && self.others < self.numbers && are_few && !self.has_codes
    }
}
