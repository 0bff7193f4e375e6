//! Infers the type of an other column from its untyped text.

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::{DataType, TimeUnit};
use serde::{Deserialize, Serialize};

use super::number_tally::NumberTally;
use super::tally::Tally;
use crate::input::values::{
    DecimalMark, EXACT_IN_A_FLOAT, ParsedTime, canonical_integer, epoch_unit, is_rounded,
    may_mean_missing, parse_boolean, parse_decimal, parse_infinity, parse_iso_time, parse_time,
    whole_number,
};
use crate::model::Options;

/// So many values show whether a column holds times.
const TIMES_TO_TRY: u64 = 100;

/// The types that every value of a column has allowed so far.
///
/// A type that one value rules out is not tried again, so a column of plain text costs little.
#[derive(Clone, Serialize, Deserialize)]
pub struct TextEvidence {
    allows_decimal_comma: bool,
    /// The values that have had a say.
    values: u64,
    /// All are integers, spelled as such.
    can_be_integer: bool,
    /// All are whole numbers, however spelled.
    can_be_whole: bool,
    can_be_point_decimal: bool,
    can_be_comma_decimal: bool,
    /// Some comma was certainly no thousands separator.
    has_decimal_comma: bool,
    can_be_boolean: bool,
    can_be_date: bool,
    can_be_local_time: bool,
    can_be_instant: bool,
    /// The first values are all epoch numbers, or have a time of day in any spelling.
    are_times: bool,
    /// The first values all begin with such a time, as a list of them would.
    begin_with_times: bool,
    /// The values such as `NA`, which have had no say.
    pub missing_words: Tally,
    pub numbers: NumberTally,
    /// The numbers that have more digits than a float keeps.
    pub rounded: Tally,
    /// The numbers such as `1.200`, whose point could separate thousands.
    maybe_thousands: Tally,
    /// Some point certainly did not.
    has_decimal_point: bool,
}

/// The ways in which one text is a number.
#[derive(Default)]
struct NumberReadings {
    is_whole: bool,
    with_point: Option<f64>,
    with_comma: Option<f64>,
}

impl TextEvidence {
    pub fn new(allows_decimal_comma: bool) -> Self {
        Self {
            allows_decimal_comma,
            values: 0,
            can_be_integer: true,
            can_be_whole: true,
            can_be_point_decimal: true,
            can_be_comma_decimal: allows_decimal_comma,
            has_decimal_comma: false,
            can_be_boolean: true,
            can_be_date: true,
            can_be_local_time: true,
            can_be_instant: true,
            are_times: true,
            begin_with_times: true,
            missing_words: Tally::default(),
            numbers: NumberTally::default(),
            rounded: Tally::default(),
            maybe_thousands: Tally::default(),
            has_decimal_point: false,
        }
    }

    /// Takes in more values of the column, which must be `Utf8`.
    pub fn observe(&mut self, array: &ArrayRef, options: &Options) {
        for text in array.as_string::<i32>().iter().flatten() {
            if may_mean_missing(text, options) {
                self.missing_words.add(|| format!("{text:?}"));
                continue;
            }
            self.values += 1;
            self.try_numbers(text, options);
            self.try_times(text);
            if self.can_be_boolean {
                self.can_be_boolean = parse_boolean(text).is_some();
            }
        }
    }

    fn try_numbers(&mut self, text: &str, options: &Options) {
        let is_literal = options.rules.are_literal();
        if !is_literal && parse_infinity(text).is_some() {
            self.can_be_integer = false;
            self.can_be_whole = false;
            return;
        }
        self.can_be_integer = self.can_be_integer && canonical_integer(text).is_some();
        let NumberReadings { is_whole, with_point, with_comma } =
            self.read_number(text, is_literal);
        self.can_be_whole &= is_whole;
        self.can_be_point_decimal &= with_point.is_some();
        self.can_be_comma_decimal &= with_comma.is_some();
        self.has_decimal_comma |= self.can_be_comma_decimal && has_decimal_mark(text, ',');
        if with_point.is_some() && !self.has_decimal_point && text.contains('.') {
            self.has_decimal_point = has_decimal_mark(text, '.');
            self.maybe_thousands.add(|| text.to_owned());
        }

        let float = with_point.or(with_comma);
        self.numbers.add(text, is_whole || float.is_some());
        if float.is_some_and(|float| is_rounded(text, float)) {
            self.rounded.add(|| text.to_owned());
        }
    }

    fn read_number(&self, text: &str, is_literal: bool) -> NumberReadings {
        if !text.starts_with(|first: char| first.is_ascii_digit() || "-+.,".contains(first)) {
            return NumberReadings::default();
        }
        let whole = if is_literal { None } else { whole_number(text) };
        if let Some(whole) = whole.filter(|whole| whole.unsigned_abs() < EXACT_IN_A_FLOAT)
            && !text.contains(['.', ','])
        {
            let float = Some(whole as f64);
            return NumberReadings { is_whole: true, with_point: float, with_comma: float };
        }
        let with_point = parse_decimal(text, DecimalMark::Point);
        let tries_comma =
            self.can_be_comma_decimal || self.allows_decimal_comma && with_point.is_none();
        let with_comma = if tries_comma { parse_decimal(text, DecimalMark::Comma) } else { None };
        NumberReadings { is_whole: whole.is_some(), with_point, with_comma }
    }

    fn try_times(&mut self, text: &str) {
        if self.values <= TIMES_TO_TRY {
            self.are_times = self.are_times && is_time(text);
            self.begin_with_times = self.begin_with_times && is_time(first_item(text));
        }
        if !self.can_be_local_time && !self.can_be_instant {
            return;
        }
        let has_offset = parse_iso_time(text).map(|time| time.has_offset);
        self.can_be_instant &= has_offset == Some(true);
        self.can_be_local_time &= has_offset == Some(false);
        self.can_be_date &= self.can_be_local_time && text.len() == "YYYY-MM-DD".len();
    }

    /// Whether the column could give the times of an index, one for each row or else `as_lists`.
    pub fn looks_like_times(&self, as_lists: bool) -> bool {
        let fits = if as_lists { self.begin_with_times && !self.are_times } else { self.are_times };
        self.values > 0 && fits
    }

    /// The numbers with a point, if every one of those points could separate thousands.
    pub fn doubtful_points(&self) -> Option<&Tally> {
        (!self.has_decimal_point).then_some(&self.maybe_thousands)
    }

    /// Whether the values are numbers, and some has a fraction.
    pub fn has_fractions(&self) -> bool {
        self.data_type() == DataType::Float64 && !self.can_be_whole
    }

    pub fn has_decimal_commas(&self) -> bool {
        self.can_be_comma_decimal && self.has_decimal_comma
    }

    /// The most specific type that holds all the values.
    pub fn data_type(&self) -> DataType {
        // Infinities alone are likelier words.
        let is_decimal =
            (self.can_be_point_decimal || self.has_decimal_commas()) && self.numbers.has_numbers();
        if self.values == 0 {
            DataType::Null
        } else if self.can_be_integer {
            DataType::Int64
        } else if is_decimal {
            DataType::Float64
        } else if self.can_be_whole {
            DataType::Int64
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

fn is_time(text: &str) -> bool {
    if !text.contains(':') {
        return canonical_integer(text).and_then(epoch_unit).is_some();
    }
    matches!(parse_time(text), Some(ParsedTime::TimeOfDay(_) | ParsedTime::DateTime { .. }))
}

/// What would be the first item, if `text` were a list.
fn first_item(text: &str) -> &str {
    let first = text.split([',', ';', '|']).next().unwrap_or_default();
    first.trim_matches(['[', ']', '{', '}', '"', '\'', ' '])
}

/// Whether a number has a `mark` that cannot be separating thousands, as the comma in `-999,000` can.
fn has_decimal_mark(number: &str, mark: char) -> bool {
    let Some((whole, fraction)) = number.split_once(mark) else { return false };
    fraction.len() != "000".len() || whole.len() > "-999".len() || whole == "0"
}
