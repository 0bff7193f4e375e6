//! A column in which any row can be read at once: a packed *code* for each row, and a rule that
//! gives each code's value.
//!
//! ```text
//! values   150 170 NULL 150      bus tram bus     3 900000 3
//! codes     15  17   14  15        0    1   0     0      1 0
//! rule     multiples of 10       texts in order   integers in order
//! ```
//!
//! A value is an integer or a text. Codes are in the order of those, and rows with equal codes have
//! equal values. So tests and groups can work on the codes. `column_draft` chooses them.
//!
//! An integer may in turn stand for a value of another type, such as a float, whose order it need
//! not keep.

use std::ops::{Range, RangeInclusive};

use super::text_dictionary::TextDictionary;
use crate::format::{Reader, damaged, require};
use crate::model::KeyTest;
use crate::succinct::{ColumnInts, PackedInts, Spans};

// The numbers that say which kind of rule follows.
pub(super) const MULTIPLES_TAG: u64 = 0;
pub(super) const INTEGERS_TAG: u64 = 1;
pub(super) const TEXTS_TAG: u64 = 2;

/// The rows whose codes are checked at a time.
const CHECK_BATCH: usize = 1 << 14;

/// What the codes stand for.
enum Values {
    /// The code times this unit, which is positive.
    Multiples(i64),
    /// The integer of that rank.
    Integers(PackedInts),
    /// The text of that rank.
    Texts(TextDictionary),
}

pub struct CodedColumn {
    len: u32,
    codes: ColumnInts,
    /// The codes that stand for values.
    value_codes: RangeInclusive<i64>,
    /// NULL's code is the one before those.
    has_nulls: bool,
    values: Values,
}

impl CodedColumn {
    /// Reads a column of `len` rows.
    pub fn read(from: &mut Reader, len: u32) -> Self {
        let least = from.number() as i64;
        let greatest = from.number() as i64;
        let has_nulls = from.number() != 0;
        let codes = ColumnInts::read(from, len);
        let values = match from.number() {
            MULTIPLES_TAG => Values::Multiples(from.number() as i64),
            INTEGERS_TAG => Values::Integers(PackedInts::read(from)),
            TEXTS_TAG => Values::Texts(TextDictionary::read(from)),
            other => damaged(format!("a column is of kind {other}, which does not exist")),
        };
        let are_ranks = |count: u32| least == 0 && greatest == i64::from(count) - 1 && count <= len;
        let all_have_values = match &values {
            Values::Multiples(unit) => {
                *unit > 0 && least.checked_mul(*unit).and(greatest.checked_mul(*unit)).is_some()
            }
            Values::Integers(integers) => are_ranks(integers.len()),
            Values::Texts(texts) => are_ranks(texts.len()),
        };
        let null_has_code = !has_nulls || least > i64::MIN;
        require(
            least <= greatest && all_have_values && null_has_code,
            "the codes of a column do not agree with its values",
        );
        Self { len, codes, value_codes: least..=greatest, has_nulls, values }
    }

    /// The code of NULL, if any row is.
    pub fn null_code(&self) -> Option<i64> {
        self.has_nulls.then(|| self.value_codes.start() - 1)
    }

    /// Bounds on the codes of the rows.
    pub fn code_range(&self) -> RangeInclusive<i64> {
        self.null_code().unwrap_or(*self.value_codes.start())..=*self.value_codes.end()
    }

    /// The codes of `rows`, which may come in any order.
    pub fn codes(&self, rows: &[u32]) -> Vec<i64> {
        self.codes.gather(rows)
    }

    /// If the values are texts, their dictionary, in which a code is a rank.
    pub fn texts(&self) -> Option<&TextDictionary> {
        match &self.values {
            Values::Texts(texts) => Some(texts),
            Values::Multiples(_) | Values::Integers(_) => None,
        }
    }

    /// The integers that `codes` stand for, with `null` for NULL. A text stays its rank.
    pub fn integers(&self, mut codes: Vec<i64>, null: i64) -> Vec<i64> {
        let null_code = self.null_code();
        match (&self.values, null_code) {
            (Values::Multiples(1) | Values::Texts(_), None) => {}
            (&Values::Multiples(unit), None) => {
                for code in &mut codes {
                    *code = code.wrapping_mul(unit);
                }
            }
            _ => {
                for code in &mut codes {
                    *code = if Some(*code) == null_code { null } else { self.integer(*code) };
                }
            }
        }
        codes
    }

    /// The integers of `rows`, with `null` for NULL.
    pub fn integers_at(&self, rows: &[u32], null: i64) -> Vec<i64> {
        self.integers(self.codes(rows), null)
    }

    /// The rows among `within` whose integer or text passes `test`.
    pub fn matching_rows(&self, within: &Spans<u32>, test: &KeyTest) -> Spans<u32> {
        let passing = match &self.values {
            Values::Texts(texts) => texts.ranks_passing(test),
            Values::Multiples(_) | Values::Integers(_) => {
                let integers = test.passing_integers();
                let codes_of = |range: Range<i128>| {
                    self.first_code_from(range.start)..self.first_code_from(range.end)
                };
                integers.iter().map(codes_of).collect()
            }
        };
        let null = self.null_code().filter(|_| test.null).map(i128::from);
        let wanted: Spans<i128> = passing.iter().chain(null.map(|code| code..code + 1)).collect();
        self.codes.matching_indices(within, &wanted)
    }

    /// The least code whose integer is at least `bound`, or else the one past the greatest.
    fn first_code_from(&self, bound: i128) -> i128 {
        let mut codes =
            i128::from(*self.value_codes.start())..i128::from(*self.value_codes.end()) + 1;
        while !codes.is_empty() {
            let middle = codes.start + (codes.end - codes.start) / 2;
            if i128::from(self.integer(middle as i64)) < bound {
                codes.start = middle + 1;
            } else {
                codes.end = middle;
            }
        }
        codes.start
    }

    /// The integer that a code other than NULL's stands for. A text stays its rank.
    #[inline(always)]
    fn integer(&self, code: i64) -> i64 {
        match &self.values {
            Values::Multiples(unit) => code.wrapping_mul(*unit),
            Values::Integers(integers) => integers.get_i64(code as u32),
            Values::Texts(_) => code,
        }
    }

    /// Reports damage unless every row has a value, and the values ascend with their codes.
    pub fn check(&self) {
        self.codes.check(self.len);
        let known = self.code_range();
        for rows in Spans::from(0..self.len).chunks(CHECK_BATCH) {
            let are_known = self.codes(&rows).iter().all(|code| known.contains(code));
            require(are_known, "a column has a code that stands for nothing");
        }
        match &self.values {
            Values::Multiples(_) => {}
            Values::Integers(integers) => {
                let ascend = integers.slice_i64(0..integers.len()).is_sorted_by(|a, b| a < b);
                require(ascend, "the values of a column are out of order");
            }
            Values::Texts(texts) => texts.check(),
        }
    }
}
