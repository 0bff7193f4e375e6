//! Converts the input's times to the type of the index's times.

use arrow::array::timezone::Tz;
use arrow::array::{Array, ArrayRef, AsArray};
use arrow::compute::{cast, max, min};
use arrow::datatypes::{DataType, Int64Type};

use super::faults::Faults;
use super::serial_dates::days_to_nanoseconds;
use super::time_column::for_each_time;
use super::time_text::{Date, DateOrder, ParsedTime};
use crate::error::Result;
use crate::input::advice::REBUILD;
use crate::model::{
    DAY, Occurrence, Options, SECOND, SERIAL_OF_1970, localize, nanoseconds_in, service_day_start,
};
use crate::succinct::{MISSING, bounds_of};

/// About 8,000 years. A number that is further than this from its origin is in the wrong unit.
const LONGEST_SPAN: i128 = 3_000_000 * DAY;

/// Times in ticks of the index's type.
#[derive(Default)]
pub struct ConvertedTimes {
    /// A time that is NULL or at fault is [`MISSING`].
    pub times: Vec<i64>,
    /// The local times that happen twice. `times` holds the earlier instant of each.
    pub repeated: Vec<RepeatedTime>,
    /// The indices of the local times that never happen, which were moved forward.
    pub skipped: Vec<usize>,
}

impl ConvertedTimes {
    pub fn missing(len: usize) -> Self {
        Self { times: vec![MISSING; len], ..Self::default() }
    }
}

/// A local time in the hour that is repeated when clocks go back.
#[derive(Clone, Copy)]
pub struct RepeatedTime {
    pub index: usize,
    /// The ticks from its first occurrence to its second.
    pub gap: i64,
}

/// Why a time cannot be converted. Each message follows the value in a sentence.
#[derive(Debug, thiserror::Error)]
enum TimeFault {
    #[error(
        "is not a time; --time-format can say how times are spelled, and --time-unit what numbers count"
    )]
    Unreadable,
    #[error("does not match --time-format")]
    FormatMismatch,
    #[error("names a zone that is not known; give the place that it belongs to with --timezone")]
    UnknownZone,
    #[error(
        "is not a whole number; --time-unit says what unit such times are in, and is 'excel' for \
         the serial dates of spreadsheets"
    )]
    NotWhole,
    #[error("is not a number, as the other times are; --time-unit makes numbers into timestamps")]
    NotANumber,
    #[error("is a number, and the other times are not; --time-unit says what unit it is in")]
    NumberWithoutUnit,
    #[error("is thousands of years away; is --time-unit right?")]
    TooFarAway,
    #[error(
        "is a time of day with no readable --date to count from; the serial dates of spreadsheets \
         need --time-unit excel"
    )]
    NoDate,
    #[error("is no date, with the day and month in the order of the others")]
    WrongDateOrder,
    #[error("has no zone, and the index's times have one")]
    NoZone,
    #[error("has a zone, and the index's times have none")]
    UnwantedZone,
    #[error("is finer than the index's times; {}", REBUILD)]
    TooFine,
    #[error("is outside the range of the index's time type")]
    OutOfRange,
}

/// A time whose date is known.
struct DatedTime {
    /// Nanoseconds since 1970, on the clock that it was written by.
    nanos: i128,
    /// The seconds that this clock is ahead of UTC. `None` for a local time.
    offset: Option<i32>,
}

/// What the times of a column that have no date of their own count from.
#[derive(Clone, Copy)]
pub struct Days<'a> {
    /// Gives the day of the value at an index.
    pub date_at: &'a dyn Fn(usize) -> Option<Date>,
    /// They are the time that has passed since the start of a GTFS service day, and not what the
    /// clock showed.
    pub are_service_days: bool,
}

/// How the times of a build are converted.
pub struct TimeConverter<'a> {
    pub options: &'a Options,
    /// Int64 or a timestamp. `--resolution` and `--clock` are applied later.
    pub data_type: DataType,
    /// Whether a date such as 03/04/2025 has its day first, if the input has shown that.
    pub day_first: Option<bool>,
}

impl TimeConverter<'_> {
    pub fn convert(
        &self,
        array: &ArrayRef,
        days: Days<'_>,
        faults: &mut Faults,
    ) -> Result<ConvertedTimes> {
        if let Some(times) = self.copy_unchanged(array)? {
            return Ok(ConvertedTimes { times, ..ConvertedTimes::default() });
        }
        let zone = self.options.timezone.as_deref().map(str::parse::<Tz>).transpose()?;
        let mut column =
            ColumnConversion { converter: self, zone, days, output: ConvertedTimes::default() };
        for_each_time(array, self.options, |index, parsed| {
            let time = column.convert(index, parsed).unwrap_or_else(|fault| {
                faults.push((index, fault.to_string()));
                MISSING
            });
            column.output.times.push(time);
        })?;
        Ok(column.output)
    }

    /// The values of `array`, if they are all ticks of the index's type already.
    fn copy_unchanged(&self, array: &ArrayRef) -> Result<Option<Vec<i64>>> {
        let has_same_ticks = match (array.data_type(), &self.data_type) {
            (DataType::Timestamp(unit, zone), DataType::Timestamp(index_unit, index_zone)) => {
                unit == index_unit && zone.is_some() == index_zone.is_some()
            }
            (own, index) => own == index,
        };
        if !has_same_ticks {
            return Ok(None);
        }
        let ticks = cast(array, &DataType::Int64)?;
        let ticks = ticks.as_primitive::<Int64Type>();
        if ticks.null_count() == 0 {
            let bounds = bounds_of(ticks.values());
            let has_reserved =
                bounds.is_some_and(|(min, max)| is_reserved(min) || is_reserved(max));
            return Ok((!has_reserved).then(|| ticks.values().to_vec()));
        }
        if min(ticks).is_some_and(is_reserved) || max(ticks).is_some_and(is_reserved) {
            return Ok(None);
        }
        Ok(Some(ticks.iter().map(|time| time.unwrap_or(MISSING)).collect()))
    }
}

/// The conversion of one column, value by value.
struct ColumnConversion<'a> {
    converter: &'a TimeConverter<'a>,
    /// The zone of local times, from `--timezone`.
    zone: Option<Tz>,
    days: Days<'a>,
    output: ConvertedTimes,
}

impl ColumnConversion<'_> {
    /// The ticks of the value at `index`.
    fn convert(&mut self, index: usize, parsed: Option<ParsedTime>) -> Result<i64, TimeFault> {
        let Some(parsed) = parsed else {
            return Err(match self.converter.options.time_format {
                Some(_) => TimeFault::FormatMismatch,
                None => TimeFault::Unreadable,
            });
        };
        let DataType::Timestamp(unit, index_zone) = &self.converter.data_type else {
            return to_integer_time(parsed);
        };
        let time = match parsed {
            ParsedTime::Missing => return Ok(MISSING),
            ParsedTime::InUnknownZone => return Err(TimeFault::UnknownZone),
            ParsedTime::Number(billionths) => self.resolve_number(index, billionths)?,
            ParsedTime::TimeOfDay(nanos) => self.resolve_time_of_day(index, nanos)?,
            ParsedTime::DateTime { date, nanos, offset } => {
                let midnight = self.midnight(date).ok_or(TimeFault::WrongDateOrder)?;
                DatedTime { nanos: midnight + nanos, offset }
            }
        };
        let tick = nanoseconds_in(*unit);
        let nanos = match (time.offset, index_zone) {
            (None, None) => time.nanos,
            (None, Some(_)) => self.local_to_instant(index, time.nanos, tick)?,
            (Some(offset), Some(_)) => time.nanos - i128::from(offset) * SECOND,
            (Some(_), None) => return Err(TimeFault::UnwantedZone),
        };
        if nanos % tick != 0 {
            return Err(TimeFault::TooFine);
        }
        narrow(nanos / tick)
    }

    /// The start of `date` in nanoseconds since 1970, if it exists in the input's order of dates.
    fn midnight(&self, date: Date) -> Option<i128> {
        let order = match self.converter.day_first {
            Some(true) => Some(DateOrder::DayFirst),
            Some(false) => Some(DateOrder::MonthFirst),
            None => None,
        };
        Some(i128::from(date.days(order)?) * DAY)
    }

    /// Counts `nanos` from the midnight of the day that `--date` gives for `index`.
    fn resolve_time_of_day(&self, index: usize, nanos: i128) -> Result<DatedTime, TimeFault> {
        let date = (self.days.date_at)(index).ok_or(TimeFault::NoDate)?;
        let midnight = self.midnight(date).ok_or(TimeFault::NoDate)?;
        if let Some(zone) = self.zone.as_ref().filter(|_| self.days.are_service_days) {
            let start = service_day_start(zone, midnight).ok_or(TimeFault::OutOfRange)?;
            return Ok(DatedTime { nanos: start + nanos, offset: Some(0) });
        }
        Ok(DatedTime { nanos: midnight + nanos, offset: None })
    }

    /// Counts a number of `--time-unit`s from `--date`, or else from the origin of that unit.
    fn resolve_number(&self, index: usize, billionths: i128) -> Result<DatedTime, TimeFault> {
        let options = self.converter.options;
        let unit = options.time_unit.ok_or(TimeFault::NumberWithoutUnit)?;
        let nanos = if options.has_serial_dates() {
            days_to_nanoseconds(billionths)
        } else {
            billionths.saturating_mul(unit.into()) / SECOND
        };
        if nanos.abs() >= LONGEST_SPAN {
            return Err(TimeFault::TooFarAway);
        }
        if options.date.is_some() {
            return self.resolve_time_of_day(index, nanos);
        }
        if options.has_serial_dates() {
            return Ok(DatedTime { nanos: nanos - i128::from(SERIAL_OF_1970) * DAY, offset: None });
        }
        Ok(DatedTime { nanos, offset: Some(0) })
    }

    /// The instant of a local time. One that happens twice or never is noted in the output.
    fn local_to_instant(
        &mut self,
        index: usize,
        local: i128,
        tick: i128,
    ) -> Result<i128, TimeFault> {
        let zone = self.zone.as_ref().ok_or(TimeFault::NoZone)?;
        match localize(zone, local).ok_or(TimeFault::OutOfRange)? {
            Occurrence::Once(instant) => Ok(instant),
            Occurrence::Twice(earlier, later) => {
                let gap = ((later - earlier) / tick) as i64;
                self.output.repeated.push(RepeatedTime { index, gap });
                Ok(earlier)
            }
            Occurrence::Never(moved) => {
                self.output.skipped.push(index);
                Ok(moved)
            }
        }
    }
}

/// A time of an index whose times are plain integers.
fn to_integer_time(parsed: ParsedTime) -> Result<i64, TimeFault> {
    match parsed {
        ParsedTime::Missing => Ok(MISSING),
        ParsedTime::Number(billionths) if billionths % SECOND == 0 => narrow(billionths / SECOND),
        ParsedTime::Number(_) => Err(TimeFault::NotWhole),
        ParsedTime::TimeOfDay(_) | ParsedTime::DateTime { .. } | ParsedTime::InUnknownZone => {
            Err(TimeFault::NotANumber)
        }
    }
}

fn narrow(ticks: i128) -> Result<i64, TimeFault> {
    match i64::try_from(ticks) {
        Ok(ticks) if !is_reserved(ticks) => Ok(ticks),
        _ => Err(TimeFault::OutOfRange),
    }
}

/// The least integer marks a missing time, and no half-open window can hold the greatest.
fn is_reserved(ticks: i64) -> bool {
    ticks == MISSING || ticks == i64::MAX
}
