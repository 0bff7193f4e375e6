//! Infers the type of an other column from its untyped text.

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::{DataType, TimeUnit};

use crate::input::values::{
    DecimalMark, canonical_integer, parse_boolean, parse_decimal, parse_iso_time,
};

/// The types that every value of a column has allowed so far.
///
/// A type that one value rules out is not tried again, so a column of plain text costs little.
#[derive(Clone)]
pub struct TextEvidence {
    has_values: bool,
    can_be_integer: bool,
    can_be_point_decimal: bool,
    can_be_comma_decimal: bool,
    /// Some comma was certainly no thousands separator.
    has_decimal_comma: bool,
    can_be_boolean: bool,
    can_be_date: bool,
    can_be_local_time: bool,
    can_be_instant: bool,
}

impl TextEvidence {
    pub fn new(allows_decimal_comma: bool) -> Self {
        Self {
            has_values: false,
            can_be_integer: true,
            can_be_point_decimal: true,
            can_be_comma_decimal: allows_decimal_comma,
            has_decimal_comma: false,
            can_be_boolean: true,
            can_be_date: true,
            can_be_local_time: true,
            can_be_instant: true,
        }
    }

    /// Takes in more values of the column, which must be `Utf8`.
    pub fn observe(&mut self, array: &ArrayRef) {
        for text in array.as_string::<i32>().iter().flatten() {
            self.has_values = true;
            self.try_numbers(text);
            self.try_times(text);
            if self.can_be_boolean {
                self.can_be_boolean = parse_boolean(text).is_some();
            }
        }
    }

    fn try_numbers(&mut self, text: &str) {
        if self.can_be_integer {
            self.can_be_integer = canonical_integer(text).is_some();
        }
        if self.can_be_point_decimal {
            self.can_be_point_decimal = parse_decimal(text, DecimalMark::Point).is_some();
        }
        if self.can_be_comma_decimal {
            self.can_be_comma_decimal = parse_decimal(text, DecimalMark::Comma).is_some();
            self.has_decimal_comma |= self.can_be_comma_decimal && has_decimal_comma(text);
        }
    }

    fn try_times(&mut self, text: &str) {
        if !self.can_be_local_time && !self.can_be_instant {
            return;
        }
        let has_offset = parse_iso_time(text).map(|time| time.has_offset);
        self.can_be_instant &= has_offset == Some(true);
        self.can_be_local_time &= has_offset == Some(false);
        self.can_be_date &= self.can_be_local_time && text.len() == "YYYY-MM-DD".len();
    }

    /// The most specific type that holds all the values.
    pub fn data_type(&self) -> DataType {
        let is_comma_decimal = self.can_be_comma_decimal && self.has_decimal_comma;
        if !self.has_values {
            DataType::Null
        } else if self.can_be_integer {
            DataType::Int64
        } else if self.can_be_point_decimal || is_comma_decimal {
            DataType::Float64
        } else if self.can_be_boolean {
            DataType::Boolean
        } else if self.can_be_date {
            DataType::Date32
        } else if self.can_be_local_time {
            DataType::Timestamp(TimeUnit::Microsecond, None)
        } else if self.can_be_instant {
            DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into()))
        } else {
            DataType::Utf8View
        }
    }
}

/// Whether a number has a comma that cannot be separating thousands, as the one in `-999,000` can.
fn has_decimal_comma(number: &str) -> bool {
    let Some((whole, fraction)) = number.split_once(',') else { return false };
    fraction.len() != "000".len() || whole.len() > "-999".len() || whole == "0"
}
