//! Flooring times to a resolution, and folding them into the paper's cyclic clocks.

use arrow::array::timezone::Tz;
use arrow::datatypes::DataType;

use super::options::{Clock, Options, Resolution};
use super::time::{DAY, Local, date_time, localize, nanoseconds_in, offset_at};
use crate::error::{Result, invalid};
use crate::succinct::MISSING;

/// The number of slots that `--clock` folds times into, if it is given.
pub fn slot_count(options: &Options) -> Option<i64> {
    let Resolution::Nanoseconds(step) = options.resolution? else { return None };
    let days = match options.clock? {
        Clock::Week => 7,
        Clock::Day => options.day_types.values().max().map_or(1, |&last| i128::from(last) + 1),
    };
    i64::try_from((days * DAY - 1) / i128::from(step) + 1).ok()
}

/// What `--resolution` and `--clock` do to a time.
pub struct Coarsening<'a> {
    options: &'a Options,
    zone: Option<Tz>,
    /// Nanoseconds in one of the time type's units, and in the resolution.
    tick: i128,
    step: i128,
}

impl<'a> Coarsening<'a> {
    /// `None` if times stay as they are.
    pub fn new(options: &'a Options, data_type: &DataType) -> Result<Option<Self>> {
        let (zone, tick, step) = match (options.resolution, data_type) {
            (None, _) => return Ok(None),
            (Some(Resolution::Nanoseconds(step)), DataType::Timestamp(unit, zone)) => (
                zone.as_ref().map(|it| it.parse()).transpose()?,
                nanoseconds_in(*unit),
                step.into(),
            ),
            (Some(Resolution::Steps(step)), DataType::Int64) => (None, 1, step.into()),
            (Some(Resolution::Steps(_)), _) => {
                return Err(invalid!(
                    "the times are timestamps, so --resolution needs a unit, as in 5m"
                ));
            }
            (Some(Resolution::Nanoseconds(_)), _) => {
                return Err(invalid!(
                    "the times are plain integers; give --resolution as a plain number, or make them timestamps with --time-unit"
                ));
            }
        };
        Ok(Some(Self { options, zone, tick, step }))
    }

    pub fn apply(&self, time: i64) -> Result<i64> {
        if time == MISSING {
            return Ok(MISSING);
        }
        let instant = i128::from(time) * self.tick;
        let offset = |instant: i128| {
            self.zone.as_ref().and_then(|zone| offset_at(zone, instant)).unwrap_or(0)
        };
        let local = instant + offset(instant);
        let Some(clock) = self.options.clock else {
            let floor = local - local.rem_euclid(self.step);
            let mut floored = floor - offset(instant);
            // The clocks changed since the step began, so it began at another instant.
            if let Some(zone) = self.zone.as_ref().filter(|_| offset(floored) != offset(instant)) {
                let Some(Local::Once(start) | Local::Twice(start, _) | Local::Never(start)) =
                    localize(zone, floor)
                else {
                    return Ok(time);
                };
                floored = start.min(instant);
            }
            return Ok(floored.div_euclid(self.tick).max(i128::from(MISSING) + 1) as i64);
        };
        let day = local.div_euclid(DAY);
        let kind = match clock {
            // 1970 began on a Thursday.
            Clock::Week => (day + 3).rem_euclid(7),
            Clock::Day if self.options.day_types.is_empty() => 0,
            Clock::Day => i32::try_from(day)
                .ok()
                .and_then(|day| self.options.day_types.get(&day))
                .map(|&it| it.into())
                .ok_or_else(|| {
                    invalid!(
                        "--day-types gives no type for {}",
                        date_time(local).unwrap_or_default().date()
                    )
                })?,
        };
        Ok(((kind * DAY + local.rem_euclid(DAY)) / self.step) as i64)
    }
}
