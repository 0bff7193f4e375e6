//! Settles the type of an index's times, and converts input times to it.

use std::sync::{Arc, LazyLock};

use arrow::array::timezone::Tz;
use arrow::array::{Array, ArrayRef, AsArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Date32Type, Float64Type, Int64Type, TimeUnit};

use super::keys::{Faults, to_text};
use super::time_text;
use super::time_text::{Date, Parsed};
use crate::error::{Result, invalid};
use crate::input::advice::{REBUILD, needs_rebuild};
use crate::model::{
    DAY, Local, Options, SECOND, describe, is_text, localize, nanoseconds_in, value_type,
};
use crate::succinct::MISSING;

/// Whether what a column of times means depends on its values.
pub fn depends_on_values(data_type: &DataType, options: &Options) -> bool {
    let data_type = value_type(data_type);
    is_text(data_type)
        || data_type.is_numeric()
            && (!data_type.is_integer()
                || options.time_unit == Some(1)
                || options.time_format.is_some())
}

/// Gives `visit` each time of `array` in one form, or `None` for one that cannot be read.
/// Returns false if the array's type holds no times.
fn for_each(
    array: &ArrayRef,
    options: &Options,
    mut visit: impl FnMut(usize, Option<Parsed>),
) -> Result<bool> {
    let mut integers = |array: &ArrayRef, read: &dyn Fn(i128) -> Parsed| -> Result<bool> {
        let narrow = matches!(array.data_type(), DataType::Date32 | DataType::Time32(_));
        let values = cast(
            &if narrow { cast(array, &DataType::Int32)? } else { Arc::clone(array) },
            &DataType::Int64,
        )?;
        let values = values.as_primitive::<Int64Type>().iter();
        values.enumerate().for_each(|(at, value)| {
            visit(at, Some(value.map_or(Parsed::Missing, |it| read(it.into()))))
        });
        Ok(true)
    };
    let since_1970 =
        |nanos: i128, offset: Option<i32>| Parsed::Moment(Date::Known(0), nanos, offset);
    match array.data_type() {
        DataType::Null => integers(array, &|_| Parsed::Missing),
        DataType::Timestamp(unit, zone) => {
            integers(array, &|it| since_1970(it * nanoseconds_in(*unit), zone.as_ref().map(|_| 0)))
        }
        DataType::Date32 => integers(array, &|days| since_1970(days * DAY, None)),
        DataType::Date64 => integers(array, &|millis| since_1970(millis * 1_000_000, None)),
        DataType::Time32(unit) | DataType::Time64(unit) | DataType::Duration(unit) => {
            integers(array, &|it| Parsed::Clock(it * nanoseconds_in(*unit)))
        }
        integer
            if integer.is_integer()
                && *integer != DataType::UInt64
                && options.time_format.is_none() =>
        {
            integers(array, &|it| Parsed::Number(it * SECOND))
        }
        float if float.is_floating() => {
            // The shortest digits that give the float back are what its writer meant.
            let read = |value: f64| {
                time_text::parse(&value.to_string())
                    .or_else(|| time_text::parse(&format!("{value:.9}")))
            };
            let values = cast(array, &DataType::Float64)?;
            values
                .as_primitive::<Float64Type>()
                .iter()
                .enumerate()
                .for_each(|(at, it)| visit(at, it.map_or(Some(Parsed::Missing), read)));
            Ok(true)
        }
        other if is_text(other) || other.is_numeric() => {
            let read = |text: &str| {
                options
                    .time_format
                    .as_ref()
                    .map_or_else(|| time_text::parse(text), |it| time_text::parse_with(text, it))
            };
            to_text(array)?
                .as_string::<i64>()
                .iter()
                .enumerate()
                .for_each(|(at, it)| visit(at, it.map_or(Some(Parsed::Missing), read)));
            Ok(true)
        }
        _ if array.logical_null_count() == array.len() => {
            (0..array.len()).for_each(|at| visit(at, Some(Parsed::Missing)));
            Ok(true)
        }
        _ => Ok(false),
    }
}

/// Each row's date, of a column that `--date` names. `None` for one that cannot be read.
pub fn dates(array: &ArrayRef) -> Result<Vec<Option<Date>>> {
    if array.data_type().is_temporal() {
        return Ok(cast(array, &DataType::Date32)?
            .as_primitive::<Date32Type>()
            .iter()
            .map(|it| it.map(Date::Known))
            .collect());
    }
    Ok(to_text(array)?.as_string::<i64>().iter().map(|text| time_text::parse_date(text?)).collect())
}

#[derive(Clone, Copy)]
enum Sign {
    Number,
    Clock,
    Local,
    Instant,
    DayFirst,
    MonthFirst,
    EitherOrder,
}

/// What the input's times have shown of themselves.
#[derive(Clone, Default)]
pub struct TimeEvidence {
    /// For each [`Sign`], how often it was seen and where first.
    signs: [(u64, String); 7],
    unit: Option<TimeUnit>,
    zones: Vec<Arc<str>>,
}

impl TimeEvidence {
    fn note(&mut self, sign: Sign, count: u64, example: impl FnOnce() -> String) {
        let (seen, first) = &mut self.signs[sign as usize];
        if *seen == 0 {
            *first = example();
        }
        *seen += count;
    }

    fn seen(&self, sign: Sign) -> Option<&str> {
        Some(&self.signs[sign as usize]).filter(|it| it.0 > 0).map(|it| it.1.as_str())
    }

    pub fn note_date(&mut self, date: Date, example: impl FnOnce() -> String) {
        match date {
            Date::Either(13.., ..) => self.note(Sign::DayFirst, 1, example),
            Date::Either(_, 13.., _) => self.note(Sign::MonthFirst, 1, example),
            Date::Either(first, second, _) if first != second => {
                self.note(Sign::EitherOrder, 1, example)
            }
            _ => {}
        }
    }

    /// Takes in a column, of which `origin` says where it is. Returns false if it holds no times.
    pub fn observe(&mut self, array: &ArrayRef, options: &Options, origin: &str) -> Result<bool> {
        let data_type = array.data_type();
        if !depends_on_values(data_type, options) {
            let (sign, unit) = match data_type {
                DataType::Null => return Ok(true),
                DataType::Timestamp(unit, zone) => {
                    self.zones.extend(zone.clone().filter(|zone| !self.zones.contains(zone)));
                    (if zone.is_some() { Sign::Instant } else { Sign::Local }, *unit)
                }
                DataType::Date32 | DataType::Date64 => (Sign::Local, TimeUnit::Microsecond),
                DataType::Time32(unit) | DataType::Time64(unit) | DataType::Duration(unit) => {
                    (Sign::Clock, TimeUnit::Microsecond.max(*unit))
                }
                integer if integer.is_integer() => (Sign::Number, TimeUnit::Microsecond),
                _ => return Ok(false),
            };
            self.note(sign, 1, || format!("{origin}, of type {data_type}"));
            self.unit = self.unit.max(Some(unit));
            return Ok(true);
        }
        for_each(array, options, |at, parsed| {
            let example = || format!("{:?} in {origin}", describe(array, at));
            let (sign, nanos) = match parsed {
                None | Some(Parsed::Missing) => return,
                Some(Parsed::Number(number)) => (
                    Sign::Number,
                    number.saturating_mul(options.time_unit.unwrap_or(0).into()) / SECOND,
                ),
                Some(Parsed::Clock(nanos)) => (Sign::Clock, nanos),
                Some(Parsed::Moment(date, nanos, offset)) => {
                    self.note_date(date, example);
                    (if offset.is_some() { Sign::Instant } else { Sign::Local }, nanos)
                }
            };
            self.note(sign, 1, example);
            self.unit = self.unit.max(Some(if nanos % 1000 == 0 {
                TimeUnit::Microsecond
            } else {
                TimeUnit::Nanosecond
            }));
        })
    }

    pub fn merge(&mut self, other: Self) {
        for (own, (count, example)) in self.signs.iter_mut().zip(other.signs) {
            *own = (own.0 + count, if own.0 == 0 { example } else { std::mem::take(&mut own.1) });
        }
        self.unit = self.unit.max(other.unit);
        for zone in other.zones {
            self.zones.extend(Some(zone).filter(|zone| !self.zones.contains(zone)));
        }
    }

    /// Whether the day comes before the month. `known` is what earlier input showed.
    pub fn day_first(&self, known: Option<bool>) -> Result<Option<bool>> {
        match (self.seen(Sign::DayFirst), self.seen(Sign::MonthFirst), self.seen(Sign::EitherOrder))
        {
            (Some(day), Some(month), _) => Err(invalid!(
                "dates are spelled two ways: day first ({day}) and month first ({month}); --time-format says which is right"
            )),
            (None, None, Some(example)) if known.is_none() => Err(invalid!(
                "the date {example} could have the day or the month first; say which with --time-format, as in '%d/%m/%Y %H:%M' or '%m/%d/%Y %H:%M'"
            )),
            (None, None, _) => Ok(known),
            (day, month, _) if known == Some(day.is_none()) => Err(needs_rebuild(format!(
                "the date {} has its day and month the other way round from the index's other sources",
                day.or(month).unwrap_or_default()
            ))),
            (day, ..) => Ok(Some(day.is_some())),
        }
    }

    /// The type that holds these times, or `None` if there were none.
    pub fn data_type(&self, options: &Options) -> Result<Option<DataType>> {
        let Some(unit) = self.unit else { return Ok(None) };
        let count = |sign: Sign| self.signs[sign as usize].0;
        let dated = count(Sign::Local) + count(Sign::Instant);
        if options.time_unit.is_none() && count(Sign::Number) > dated + count(Sign::Clock) {
            return Ok(Some(DataType::Int64));
        }
        if let Some(example) =
            self.seen(Sign::Clock).filter(|_| options.date.is_none() && count(Sign::Clock) > dated)
        {
            return Err(invalid!(
                "the time {example} has no date; give the day that it counts from with --date YYYY-MM-DD, or name a column with --date"
            ));
        }
        let numbers = self.seen(Sign::Number).filter(|_| options.time_unit.is_some());
        let (local, instant) = match options.date {
            Some(_) => (
                self.seen(Sign::Local).or(self.seen(Sign::Clock)).or(numbers),
                self.seen(Sign::Instant),
            ),
            None => (self.seen(Sign::Local), self.seen(Sign::Instant).or(numbers)),
        };
        let zone = match (&options.timezone, local, instant, &self.zones[..]) {
            (Some(zone), ..) => Some(zone.as_str().into()),
            (None, Some(local), Some(instant), _) => {
                return Err(invalid!(
                    "some times have a zone ({instant}) and some have none ({local}); say which zone those belong to with --timezone"
                ));
            }
            (None, _, None, _) => None,
            (None, _, _, [only]) => Some(Arc::clone(only)),
            _ => Some("UTC".into()),
        };
        Ok(Some(DataType::Timestamp(unit, zone)))
    }
}

/// Times in the index's type.
#[derive(Default)]
pub struct Converted {
    pub times: Vec<i64>,
    /// The local times that happen twice, each with how much later the second reading is.
    pub repeated: Vec<(usize, i64)>,
    /// The local times that never happen, and were moved forward.
    pub skipped: Vec<usize>,
}

pub struct TimePlan<'a> {
    pub options: &'a Options,
    /// Int64 or a timestamp; what a clock makes of it comes later.
    pub data_type: DataType,
    pub day_first: Option<bool>,
}

impl TimePlan<'_> {
    /// `date` gives the day that the value at each place counts from, if it is a clock time.
    pub fn convert(
        &self,
        array: &ArrayRef,
        date: &dyn Fn(usize) -> Option<Date>,
        faults: &mut Faults,
    ) -> Result<Converted> {
        let as_it_is = match (array.data_type(), &self.data_type) {
            (DataType::Timestamp(from, had), DataType::Timestamp(to, has)) => {
                from == to && had.is_some() == has.is_some()
            }
            (from, to) => from == to,
        };
        let mut converted = Converted::default();
        if as_it_is {
            let values = cast(array, &DataType::Int64)?;
            let values = values.as_primitive::<Int64Type>();
            if arrow::compute::min(values) != Some(MISSING)
                && arrow::compute::max(values) != Some(i64::MAX)
            {
                converted.times = values.iter().map(|value| value.unwrap_or(MISSING)).collect();
                return Ok(converted);
            }
        }
        let zone = self.options.timezone.as_ref().map(|zone| zone.parse()).transpose()?;
        for_each(array, self.options, |at, parsed| {
            let time = self.time(parsed, || date(at), zone.as_ref(), &mut converted);
            converted.times.push(time.unwrap_or_else(|reason| {
                faults.push((at, reason.to_owned()));
                MISSING
            }));
        })?;
        Ok(converted)
    }

    fn time(
        &self,
        parsed: Option<Parsed>,
        date: impl Fn() -> Option<Date>,
        zone: Option<&Tz>,
        converted: &mut Converted,
    ) -> Result<i64, &'static str> {
        const OUT_OF_RANGE: &str = "is outside the range of the index's time type";
        let fit = |time: i128| {
            i64::try_from(time)
                .ok()
                .filter(|&it| it != MISSING && it != i64::MAX)
                .ok_or(OUT_OF_RANGE)
        };
        let unreadable = if self.options.time_format.is_some() {
            "does not match --time-format"
        } else {
            "is not a time; --time-format can say how times are spelled"
        };
        let (tick, zoned) = match (parsed.ok_or(unreadable)?, &self.data_type) {
            (Parsed::Missing, _) => return Ok(MISSING),
            (_, DataType::Timestamp(unit, zone)) => (nanoseconds_in(*unit), zone.is_some()),
            (Parsed::Number(number), _) if number % SECOND == 0 => return fit(number / SECOND),
            (Parsed::Number(_), _) => {
                return Err("is not a whole number; --time-unit says what unit such times are in");
            }
            _ => {
                return Err(
                    "is not a number, as the other times are; --time-unit makes numbers into timestamps",
                );
            }
        };
        let midnight = |date: Option<Date>| {
            date.and_then(|it| it.days(self.day_first)).map(|days| i128::from(days) * DAY)
        };
        let from_date = |nanos: i128| {
            midnight(date())
                .map(|it| (it + nanos, None))
                .ok_or("is a time of day with no readable --date to count from")
        };
        let (nanos, offset) = match parsed.ok_or(unreadable)? {
            Parsed::Moment(date, nanos, offset) => (
                midnight(Some(date))
                    .ok_or("is no date, with the day and month in the order of the others")?
                    + nanos,
                offset,
            ),
            Parsed::Clock(nanos) => from_date(nanos)?,
            Parsed::Number(number) => {
                let unit = self.options.time_unit.ok_or(
                    "is a number, and the other times are not; --time-unit says what unit it is in",
                )?;
                let nanos = Some(number.saturating_mul(unit.into()) / SECOND)
                    .filter(|it| it.abs() < 3_000_000 * DAY);
                let nanos = nanos.ok_or("is thousands of years away; is --time-unit right?")?;
                if self.options.date.is_some() { from_date(nanos)? } else { (nanos, Some(0)) }
            }
            Parsed::Missing => return Ok(MISSING),
        };
        let at = converted.times.len();
        let nanos = match (offset, zone, zoned) {
            (Some(offset), _, true) => nanos - i128::from(offset) * SECOND,
            (None, _, false) => nanos,
            (None, Some(zone), true) => match localize(zone, nanos).ok_or(OUT_OF_RANGE)? {
                Local::Once(instant) => instant,
                Local::Twice(earlier, later) => {
                    converted.repeated.push((at, ((later - earlier) / tick) as i64));
                    earlier
                }
                Local::Never(moved) => {
                    converted.skipped.push(at);
                    moved
                }
            },
            (None, None, true) => return Err("has no zone, and the index's times have one"),
            (Some(_), _, false) => return Err("has a zone, and the index's times have none"),
        };
        if nanos % tick == 0 {
            fit(nanos / tick)
        } else {
            static TOO_FINE: LazyLock<String> =
                LazyLock::new(|| format!("is finer than the index's times; {REBUILD}"));
            Err(&TOO_FINE)
        }
    }
}
