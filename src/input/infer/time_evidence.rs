//! Infers the type of an index's times.

use std::sync::Arc;

use arrow::array::timezone::Tz;
use arrow::array::{Array, ArrayRef};
use arrow::datatypes::{DataType, TimeUnit};
use serde::{Deserialize, Serialize};

use super::date_evidence::DateEvidence;
use super::tally::Tally;
use crate::error::{Result, invalid};
use crate::input::values::{ParsedTime, for_each_time, read_dates};
use crate::model::{MICROSECOND, Options, SECOND, is_text, value_excerpt, value_type};

/// Whether the values of a column of times must be read to learn what they are, or how fine.
pub fn times_depend_on_values(data_type: &DataType, options: &Options) -> bool {
    let data_type = value_type(data_type);
    if data_type.is_integer() {
        let counts_nanoseconds = options.time_unit == Some(1);
        return counts_nanoseconds || options.time_format.is_some();
    }
    data_type.is_numeric() || is_text(data_type)
}

/// What kinds of times the input has shown.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct TimeEvidence {
    numbers: Tally,
    times_of_day: Tally,
    /// Dates and times with no zone or offset.
    local_times: Tally,
    /// Dates and times with a zone or an offset.
    instants: Tally,
    pub dates: DateEvidence,
    /// The finest unit that any time needs. `None` until a time is seen.
    #[serde(with = "crate::model::ipc::optional_unit")]
    unit: Option<TimeUnit>,
    /// The distinct zones of the columns of timestamps.
    zones: Vec<Arc<str>>,
}

impl TimeEvidence {
    /// Takes in a column whose type holds times. `location` says where it is, for messages.
    pub fn observe(&mut self, array: &ArrayRef, options: &Options, location: &str) -> Result<()> {
        if !times_depend_on_values(array.data_type(), options) {
            self.observe_type(array.data_type(), options, location);
            return Ok(());
        }
        for_each_time(array, options, |index, parsed| {
            // A value that cannot be read is reported later, with its row.
            if let Some(parsed) = parsed {
                self.observe_value(parsed, options, || example(array, index, location));
            }
        })
    }

    /// Takes in the column that `--date` names.
    pub fn observe_dates(
        &mut self,
        array: &ArrayRef,
        options: &Options,
        location: &str,
    ) -> Result<()> {
        for (index, date) in read_dates(array, options)?.into_iter().enumerate() {
            if let Some(date) = date {
                self.dates.observe(date, || example(array, index, location));
            }
        }
        Ok(())
    }

    /// Takes in the type of a column. It says nothing if it holds no times, or needs its values.
    pub fn observe_type(&mut self, data_type: &DataType, options: &Options, location: &str) {
        let (tally, unit) = match data_type {
            DataType::Timestamp(unit, Some(zone)) => {
                self.add_zone(Arc::clone(zone));
                (&mut self.instants, *unit)
            }
            DataType::Timestamp(unit, None) => (&mut self.local_times, *unit),
            DataType::Date32 | DataType::Date64 => (&mut self.local_times, TimeUnit::Microsecond),
            DataType::Time32(unit) | DataType::Time64(unit) | DataType::Duration(unit) => {
                (&mut self.times_of_day, TimeUnit::Microsecond.max(*unit))
            }
            integer if integer.is_integer() && !times_depend_on_values(integer, options) => {
                (&mut self.numbers, TimeUnit::Microsecond)
            }
            _ => return,
        };
        tally.add(|| format!("{location}, of type {data_type}"));
        self.unit = self.unit.max(Some(unit));
    }

    fn observe_value(&mut self, time: ParsedTime, options: &Options, example: impl Fn() -> String) {
        let (tally, nanos) = match time {
            ParsedTime::Missing | ParsedTime::InUnknownZone => return,
            // These are rounded to milliseconds.
            ParsedTime::Number(_) if options.has_serial_dates() => (&mut self.numbers, 0),
            ParsedTime::Number(billionths) => {
                // Without a unit, a number has no nanoseconds to ask for a finer type.
                let unit = options.time_unit.unwrap_or(0);
                (&mut self.numbers, billionths.saturating_mul(unit.into()) / SECOND)
            }
            ParsedTime::TimeOfDay(nanos) => (&mut self.times_of_day, nanos),
            ParsedTime::DateTime { date, nanos, offset } => {
                self.dates.observe(date, &example);
                let tally =
                    if offset.is_some() { &mut self.instants } else { &mut self.local_times };
                (tally, nanos)
            }
        };
        tally.add(example);
        let is_whole_micros = nanos % MICROSECOND == 0;
        let unit = if is_whole_micros { TimeUnit::Microsecond } else { TimeUnit::Nanosecond };
        self.unit = self.unit.max(Some(unit));
    }

    fn add_zone(&mut self, zone: Arc<str>) {
        if !self.zones.contains(&zone) {
            self.zones.push(zone);
        }
    }

    /// Adds the evidence of a later file.
    pub fn merge(&mut self, other: Self) {
        self.numbers.merge(other.numbers);
        self.times_of_day.merge(other.times_of_day);
        self.local_times.merge(other.local_times);
        self.instants.merge(other.instants);
        self.dates.merge(other.dates);
        self.unit = self.unit.max(other.unit);
        for zone in other.zones {
            self.add_zone(zone);
        }
    }

    /// The type that holds these times, or `None` if there were none.
    ///
    /// The majority decides between numbers, times of day and dated times. The rest are then bad
    /// rows, so one stray value cannot change the type.
    pub fn data_type(&self, options: &Options) -> Result<Option<DataType>> {
        let Some(unit) = self.unit else { return Ok(None) };
        let dated = self.local_times.count + self.instants.count;
        if options.time_unit.is_none() && self.numbers.count > dated + self.times_of_day.count {
            return Ok(Some(DataType::Int64));
        }
        if options.date.is_none()
            && self.times_of_day.count > dated
            && let Some(example) = self.times_of_day.example()
        {
            return Err(invalid!(
                "the time {example} has no date; give the day that it counts from with --date \
                 YYYY-MM-DD, or name a column with --date"
            ));
        }
        Ok(Some(DataType::Timestamp(unit, self.zone(options)?)))
    }

    /// The zone of the index's timestamps, or `None` if they are local times.
    fn zone(&self, options: &Options) -> Result<Option<Arc<str>>> {
        if let Some(zone) = &options.timezone {
            return Ok(Some(zone.as_str().into()));
        }
        let mut local = self.local_times.example();
        let mut instant = self.instants.example();
        // Numbers with a unit count from the midnight of `--date`, or else from 1970 in UTC.
        // Serial dates are local times.
        let number = if options.time_unit.is_some() { self.numbers.example() } else { None };
        if options.date.is_some() {
            local = local.or(self.times_of_day.example()).or(number);
        } else if options.has_serial_dates() {
            local = local.or(number);
        } else {
            instant = instant.or(number);
        }

        let Some(instant) = instant else { return Ok(None) };
        if let Some(local) = local {
            return Err(invalid!(
                "some times have a zone ({instant}) and some have none ({local}); say which zone \
                 those belong to with --timezone"
            ));
        }
        match &self.zones[..] {
            // A writer may give a name, such as `Z`, that Arrow does not know.
            [only] if only.parse::<Tz>().is_ok() => Ok(Some(Arc::clone(only))),
            _ => Ok(Some("UTC".into())),
        }
    }
}

fn example(array: &ArrayRef, index: usize, location: &str) -> String {
    format!("{:?} in {location}", value_excerpt(array, index))
}
