//! Flooring times to a resolution, and folding them into the paper's cyclic clocks.
//!
//! `--resolution` alone floors each time to the start of its step. With `--clock`, a time becomes
//! the number of a slot instead. The clock's cycle has one day for each day of the week, or for
//! each type of day, and its slots are the steps from the start of that cycle.
//!
//! Both go by local time. Instants and local times here are nanoseconds since 1970.

use arrow::array::timezone::Tz;
use arrow::datatypes::DataType;

use super::options::{Clock, Options, Resolution};
use super::time::{DAY, date_time, localize, nanoseconds_in, offset_at};
use crate::error::{Result, invalid};
use crate::succinct::MISSING;

const DAYS_IN_WEEK: i128 = 7;
/// 1970 began on a Thursday, and Monday is day 0 of the week.
const WEEKDAY_OF_EPOCH: i128 = 3;

/// The number of slots that `--clock` folds times into, if it is given.
pub fn slot_count(options: &Options) -> Option<i64> {
    let Resolution::Nanoseconds(step) = options.resolution? else { return None };
    let days_in_cycle = match options.clock? {
        Clock::Week => DAYS_IN_WEEK,
        Clock::Day => match options.day_types.values().max() {
            Some(&last_type) => i128::from(last_type) + 1,
            None => 1,
        },
    };
    let last_slot = (days_in_cycle * DAY - 1) / i128::from(step);
    i64::try_from(last_slot + 1).ok()
}

/// What `--resolution` and `--clock` do to a time.
pub struct Coarsening<'a> {
    options: &'a Options,
    zone: Option<Tz>,
    /// The nanoseconds in one unit of the time type; 1 for times that are plain integers.
    tick: i128,
    /// The resolution, in nanoseconds or as a plain integer.
    step: i128,
}

impl<'a> Coarsening<'a> {
    /// The coarsening of times of `data_type`, or `None` if they stay as they are.
    pub fn new(options: &'a Options, data_type: &DataType) -> Result<Option<Self>> {
        let Some(resolution) = options.resolution else { return Ok(None) };
        match (resolution, data_type) {
            (Resolution::Nanoseconds(step), DataType::Timestamp(unit, zone)) => {
                let zone = zone.as_deref().map(str::parse).transpose()?;
                Ok(Some(Self { options, zone, tick: nanoseconds_in(*unit), step: step.into() }))
            }
            (Resolution::Steps(step), DataType::Int64) => {
                Ok(Some(Self { options, zone: None, tick: 1, step: step.into() }))
            }
            (Resolution::Steps(_), _) => {
                Err(invalid!("the times are timestamps, so --resolution needs a unit, as in 5m"))
            }
            (Resolution::Nanoseconds(_), _) => Err(invalid!(
                "the times are plain integers; give --resolution as a plain number, or make them \
                 timestamps with --time-unit"
            )),
        }
    }

    /// The floored time or the slot of `time`. A missing time stays missing.
    pub fn apply(&self, time: i64) -> Result<i64> {
        if time == MISSING {
            return Ok(MISSING);
        }
        let instant = i128::from(time) * self.tick;
        if let Some(clock) = self.options.clock {
            return self.slot_of(instant, clock);
        }
        let Some(start) = self.start_of_step(instant) else {
            return Ok(time);
        };
        // The earliest times must not be floored to the value that marks a missing one.
        let least_time = i128::from(MISSING) + 1;
        Ok(start.div_euclid(self.tick).max(least_time) as i64)
    }

    /// What the local clocks add to UTC at `instant`.
    fn utc_offset(&self, instant: i128) -> i128 {
        match &self.zone {
            Some(zone) => offset_at(zone, instant).unwrap_or(0),
            None => 0,
        }
    }

    /// The instant at which the step that holds `instant` began, or `None` if that is beyond the
    /// range of the calendar.
    fn start_of_step(&self, instant: i128) -> Option<i128> {
        let offset = self.utc_offset(instant);
        let local = instant + offset;
        let local_start = local - local.rem_euclid(self.step);
        let start = local_start - offset;
        if let Some(zone) = &self.zone
            && self.utc_offset(start) != offset
        {
            // The clocks have changed since the step began, so it began at another instant.
            let start = localize(zone, local_start)?.first();
            return Some(start.min(instant));
        }
        Some(start)
    }

    fn slot_of(&self, instant: i128, clock: Clock) -> Result<i64> {
        let local = instant + self.utc_offset(instant);
        let day_of_cycle = match clock {
            Clock::Week => (local.div_euclid(DAY) + WEEKDAY_OF_EPOCH).rem_euclid(DAYS_IN_WEEK),
            Clock::Day => self.day_type(local)?,
        };
        let time_in_cycle = day_of_cycle * DAY + local.rem_euclid(DAY);
        Ok((time_in_cycle / self.step) as i64)
    }

    /// The type of the day of a local time. Without `--day-types`, all days have type 0.
    fn day_type(&self, local: i128) -> Result<i128> {
        let day_types = &self.options.day_types;
        if day_types.is_empty() {
            return Ok(0);
        }
        if let Ok(day) = i32::try_from(local.div_euclid(DAY))
            && let Some(&day_type) = day_types.get(&day)
        {
            return Ok(day_type.into());
        }
        let date = date_time(local).unwrap_or_default().date();
        Err(invalid!("--day-types gives no type for {date}"))
    }
}
