//! Decides whether trip ids or nodes are integers or text.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::{DataType, UInt64Type};
use serde::{Deserialize, Serialize};

use super::number_tally::NumberTally;
use super::tally::Tally;
use crate::input::values::{EXACT_IN_A_FLOAT, canonical_integer, may_mean_missing, whole_number};
use crate::model::{KeyKind, Options, is_text, value_type};

/// A spreadsheet exports numbers from this on with six digits, as in `1.23457E+11`.
const SHORTENED_BY_SPREADSHEETS: u64 = 100_000_000_000;
/// NumPy prints the floats of an array with nine digits, as in `1.23456789e+09`.
const SHORTENED_BY_NUMPY: u64 = 1_000_000_000;

/// How much a file says about the type of a column.
#[derive(Clone, Copy, PartialEq)]
pub enum Typing {
    /// The file declares the type, so its text is meant as text.
    Declared,
    /// The column is untyped text, which may spell integers.
    Untyped,
    /// The column is untyped text from a format with numbers of its own, in which `74.0` is 74.
    UntypedWithNumbers,
}

/// Whether a column of this type can be made into keys.
pub fn holds_keys(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Null | DataType::FixedSizeBinary(_))
        || data_type.is_numeric()
        || data_type.is_temporal()
        || is_text(data_type)
}

/// Whether the kind of keys of this declared type depends on their values. The largest unsigned
/// integers do not fit an integer key.
pub fn key_kind_depends_on_values(data_type: &DataType) -> bool {
    *value_type(data_type) == DataType::UInt64
}

/// What the trip ids or the nodes of a file have shown.
#[derive(Default, Serialize, Deserialize)]
pub struct KeyEvidence {
    /// The kind that holds them. `None` if there are none to go by.
    pub kind: Option<KeyKind>,
    pub numbers: NumberTally,
    /// Those that were written as floats, and are too large for their writer to have kept.
    pub rounded: Tally,
}

impl KeyEvidence {
    /// Takes in more keys, whose type must pass [`holds_keys`].
    pub fn observe(&mut self, keys: &ArrayRef, typing: Typing, options: &Options) {
        if typing == Typing::Declared || *keys.data_type() != DataType::Utf8 {
            self.kind = self.kind.max(declared_key_kind(keys));
            return;
        }
        let mut are_integers = true;
        for text in keys.as_string::<i32>().iter().flatten() {
            if may_mean_missing(text, options) {
                continue;
            }
            let integer = integer_key(text, typing, options);
            are_integers &= integer.is_some();
            self.numbers.add(text, integer.is_some());
            if integer.is_some_and(|integer| may_be_rounded(text, integer)) {
                self.rounded.add(|| text.to_owned());
            }
        }
        self.kind =
            self.kind.max(Some(if are_integers { KeyKind::Integer } else { KeyKind::Text }));
    }
}

/// The kind that holds `keys`, which have the type that their file declares. `None` if that is the
/// type of NULL.
pub fn declared_key_kind(keys: &ArrayRef) -> Option<KeyKind> {
    let are_integers = match keys.data_type() {
        DataType::Null => return None,
        DataType::UInt64 => {
            let mut numbers = keys.as_primitive::<UInt64Type>().iter().flatten();
            numbers.all(|number| i64::try_from(number).is_ok())
        }
        // A number with a fraction is refused later, with its row.
        other => other.is_numeric(),
    };
    Some(if are_integers { KeyKind::Integer } else { KeyKind::Text })
}

fn integer_key(text: &str, typing: Typing, options: &Options) -> Option<i64> {
    if !options.rules.are_literal() {
        return whole_number(text);
    }
    let has_numbers = typing == Typing::UntypedWithNumbers;
    canonical_integer(text.strip_suffix(".0").filter(|_| has_numbers).unwrap_or(text))
}

fn may_be_rounded(text: &str, integer: i64) -> bool {
    let size = integer.unsigned_abs();
    size >= EXACT_IN_A_FLOAT && text.contains(['.', 'e'])
        || size >= SHORTENED_BY_SPREADSHEETS && text.contains("E+")
        || size >= SHORTENED_BY_NUMPY && text.find("e+") == Some("1.23456789".len())
}
