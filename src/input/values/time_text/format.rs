//! Reads times by the strftime pattern of `--time-format`.
//!
//! chrono reads most fields. Those that it would read otherwise than Python, R or a database does
//! are read here:
//!
//! - `%Y` takes `25` for 2025, and not for the year 25.
//! - `%f` is a fraction of a second, and not a count of nanoseconds.
//! - `%Z` is not passed over.
//! - Numbers with nothing between them, as in `%H%M`, may have lost their leading zeros.

use chrono::format::{Fixed, Item, Numeric, Parsed, StrftimeItems, parse, parse_and_remainder};
use chrono::{NaiveDateTime, Timelike};

use super::cursor::Cursor;
use super::number::parse_whole;
use super::parsed::{Date, ParsedTime};
use super::spellings::{is_missing_word, parse_offset, parse_year};
use crate::model::SECOND;

/// What the name of a zone stands for.
pub enum NamedZone {
    /// So many seconds ahead of UTC.
    Offset(i32),
    /// The zone that local times belong to anyway.
    Local,
}

/// Looks up a zone's name or abbreviation, for the local time that it stands beside if that has a
/// date.
pub type ZoneNames<'a> = &'a dyn Fn(&str, Option<NaiveDateTime>) -> Option<NamedZone>;

/// A pattern, ready to read many times.
pub struct TimeFormat<'a> {
    steps: Vec<Step<'a>>,
}

enum Step<'a> {
    /// Items that chrono reads.
    Chrono(Vec<Item<'a>>),
    /// Numbers with nothing between them, and the digits that they have in all.
    Packed(Vec<Item<'a>>, usize),
    Year,
    Fraction,
    ZoneName,
}

/// What has been read of one time.
#[derive(Default)]
struct Fields<'t> {
    parsed: Parsed,
    zone_name: Option<&'t str>,
}

impl<'a> TimeFormat<'a> {
    pub fn new(pattern: &'a str) -> Self {
        let items: Vec<Item<'a>> = StrftimeItems::new(pattern).collect();
        let are_packed = |left: &Item, right: &Item| width(left).and(width(right)).is_some();
        let steps = items.chunk_by(are_packed).map(|run| match run {
            [Item::Numeric(Numeric::Year, _)] => Step::Year,
            [Item::Numeric(Numeric::Nanosecond, _)] => Step::Fraction,
            [Item::Fixed(Fixed::TimezoneName)] => Step::ZoneName,
            [_] => Step::Chrono(run.to_vec()),
            _ => Step::Packed(run.to_vec(), run.iter().filter_map(width).sum()),
        });
        Self { steps: steps.collect() }
    }

    /// A pattern all of which is left to chrono.
    pub fn literal(pattern: &'a str) -> Self {
        Self { steps: vec![Step::Chrono(StrftimeItems::new(pattern).collect())] }
    }

    /// `None` if `text` does not match, or matches and is no time.
    pub fn parse(&self, text: &str, zone_names: ZoneNames<'_>) -> Option<ParsedTime> {
        let text = text.trim();
        if is_missing_word(text) {
            return Some(ParsedTime::Missing);
        }
        if let Some(fields) = self.read_fields(text) {
            return fields.into_time(zone_names);
        }
        // A data frame writes the integers of a column with gaps as `115.0`.
        let digits = parse_whole(text).filter(|_| !has_leading_zero(text))?.to_string();
        self.read_fields(&digits)?.into_time(zone_names)
    }

    fn read_fields<'t>(&self, text: &'t str) -> Option<Fields<'t>> {
        let mut fields = Fields::default();
        let mut rest = text;
        for step in &self.steps {
            rest = fields.read(step, rest)?;
        }
        rest.is_empty().then_some(fields)
    }
}

fn has_leading_zero(number: &str) -> bool {
    matches!(number.as_bytes(), [b'0', b'0'..=b'9', ..])
}

/// The digits of a number that is padded in full, if `item` is such a number.
fn width(item: &Item<'_>) -> Option<usize> {
    use Numeric::{Day, Hour, Hour12, Minute, Month, Ordinal, Second, Year, YearMod100};
    match item {
        Item::Numeric(Year, _) => Some(4),
        Item::Numeric(Ordinal, _) => Some(3),
        Item::Numeric(YearMod100 | Month | Day | Hour | Hour12 | Minute | Second, _) => Some(2),
        _ => None,
    }
}

impl<'t> Fields<'t> {
    /// Reads one step at the start of `text`, and returns what follows it.
    fn read(&mut self, step: &Step<'_>, text: &'t str) -> Option<&'t str> {
        let mut cursor = Cursor::new(text);
        match step {
            Step::Chrono(items) => {
                return parse_and_remainder(&mut self.parsed, text, items.iter()).ok();
            }
            Step::Packed(items, width) => return self.read_packed(items, *width, text),
            Step::Year => self.parsed.set_year(parse_year(cursor.digits())?.into()).ok()?,
            Step::Fraction => self.parsed.set_nanosecond(cursor.fraction_digits()? as i64).ok()?,
            Step::ZoneName => {
                self.zone_name = Some(cursor.take_while(|next| !next.is_whitespace()));
            }
        }
        Some(cursor.rest())
    }

    /// Digits that are too few are taken for a number that has lost its leading zeros, unless it
    /// still has one.
    fn read_packed(&mut self, items: &[Item<'_>], width: usize, text: &'t str) -> Option<&'t str> {
        let count = Cursor::new(text).digits().len().min(width);
        let (digits, rest) = text.split_at(count);
        let begins_with_year = matches!(items[0], Item::Numeric(Numeric::Year, _));
        if count == width {
            parse(&mut self.parsed, digits, items.iter()).ok()?;
        } else if count > 0 && !begins_with_year && !has_leading_zero(digits) {
            parse(&mut self.parsed, &format!("{digits:0>width$}"), items.iter()).ok()?;
        } else {
            return None;
        }
        Some(rest)
    }

    fn into_time(mut self, zone_names: ZoneNames<'_>) -> Option<ParsedTime> {
        let parsed = &mut self.parsed;
        // `%s` counts seconds since 1970 in UTC.
        if let Some(seconds) = parsed.timestamp() {
            let nanos = i128::from(seconds) * SECOND + i128::from(parsed.nanosecond().unwrap_or(0));
            return Some(ParsedTime::since_1970(nanos, Some(0)));
        }
        let has_time = parsed.hour_mod_12().is_some() || parsed.minute().is_some();
        let nanos = if has_time { time_of_day(parsed)? } else { 0 };

        let Ok(date) = parsed.to_naive_date() else {
            // A day that makes no date is a mistake, and must not pass as a bare time of day.
            let has_day = parsed.day().is_some() || parsed.ordinal().is_some();
            let is_local = |name| matches!(zone_names(name, None), Some(NamedZone::Local));
            let is_bare = has_time && !has_day && self.zone_name.is_none_or(is_local);
            return is_bare.then_some(ParsedTime::TimeOfDay(nanos));
        };
        let mut offset = parsed.offset();
        if let (None, Some(name)) = (offset, self.zone_name) {
            let local = date.and_time(parsed.to_naive_time().unwrap_or_default());
            let fixed = parse_offset(name).map(NamedZone::Offset);
            match fixed.or_else(|| zone_names(name, Some(local))) {
                Some(NamedZone::Offset(seconds)) => offset = Some(seconds),
                Some(NamedZone::Local) => {}
                None => return Some(ParsedTime::InUnknownZone),
            }
        }
        Some(ParsedTime::DateTime { date: Date::from(date), nanos, offset })
    }
}

/// Nanoseconds from midnight. An hour without minutes is the start of that hour.
fn time_of_day(fields: &mut Parsed) -> Option<i128> {
    if fields.minute().is_none() {
        fields.set_minute(0).ok()?;
    }
    let time = fields.to_naive_time().ok()?;
    Some(i128::from(time.num_seconds_from_midnight()) * SECOND + i128::from(time.nanosecond()))
}
