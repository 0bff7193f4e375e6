//! Breakpoints that recur on a clock, such as every midnight in Madrid.
//!
//! A column holds times in ticks of its own unit. All else here is in nanoseconds.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::timezone::Tz;

use super::declined::{Declined, declined};
use crate::model::{DAY, offset_at};

/// A way to read a time column: `shift` is added, and the result is shown in `zone`.
#[derive(Clone, Default, PartialEq)]
pub struct WallClock {
    pub zone: Option<Arc<str>>,
    pub shift: i128,
}

/// The times at which `clock` shows `phase` plus a multiple of `period`, and those at which its
/// zone changes its offset.
#[derive(PartialEq)]
pub struct PeriodicBreakpoints {
    pub clock: WallClock,
    /// Greater than 0.
    pub period: i128,
    pub phase: i128,
}

impl PeriodicBreakpoints {
    /// Appends those within `times`, of a column whose ticks are `tick` nanoseconds long. Each is
    /// rounded up to a tick. It declines if `breakpoints` would come to more than `most`.
    pub fn append_within(
        &self,
        times: Range<i64>,
        tick: i128,
        most: usize,
        breakpoints: &mut Vec<i64>,
    ) -> Result<(), Declined> {
        let shift = self.clock.shift;
        let mut start = i128::from(times.start) * tick + shift;
        let end = i128::from(times.end) * tick + shift;
        let room = most.saturating_sub(breakpoints.len());
        if (end - start) / self.period > room as i128 {
            return Err(declined!(
                "the times would be cut into over {most} intervals; \
                 add a window on the same column"
            ));
        }

        let offsets = UtcOffsets::of(&self.clock)?;
        while start < end {
            let offset = offsets.at(start)?;
            let stop = offsets.unchanged_until(start..end, offset)?;
            let first = start + (self.phase - offset - start).rem_euclid(self.period);
            self.append_every_period(first..stop, tick, breakpoints);
            if offsets.at(stop)? != offset {
                breakpoints.push(self.column_time(stop, tick));
            }
            start = stop;
        }
        Ok(())
    }

    /// Appends the start of `instants`, and each whole period after it.
    fn append_every_period(&self, instants: Range<i128>, tick: i128, breakpoints: &mut Vec<i64>) {
        if instants.is_empty() {
            return;
        }
        // A period of whole ticks spares a 128-bit division for each breakpoint.
        if self.period % tick == 0
            && let Ok(step) = usize::try_from(self.period / tick)
        {
            let first = self.column_time(instants.start, tick);
            let end = self.column_time(instants.end, tick).saturating_add(1);
            breakpoints.extend((first..end).step_by(step));
            return;
        }
        let mut instant = instants.start;
        while instant < instants.end {
            breakpoints.push(self.column_time(instant, tick));
            instant += self.period;
        }
    }

    /// The least time of the column that, once shifted, is not before `instant`.
    fn column_time(&self, instant: i128, tick: i128) -> i64 {
        // Rounding the negation down rounds the number itself up.
        let negated = (self.clock.shift - instant).div_euclid(tick);
        -negated as i64
    }
}

/// What a clock adds to UTC. Without a zone that is always 0.
struct UtcOffsets {
    zone: Option<Tz>,
}

impl UtcOffsets {
    fn of(clock: &WallClock) -> Result<Self, Declined> {
        Ok(Self { zone: clock.zone.as_deref().map(str::parse).transpose()? })
    }

    fn at(&self, instant: i128) -> Result<i128, Declined> {
        let Some(zone) = &self.zone else { return Ok(0) };
        offset_at(zone, instant).ok_or_else(|| {
            declined!("a time is beyond any calendar; add a window on the same column")
        })
    }

    /// An instant up to which the start of `instants` keeps its `offset`: the next change, if that
    /// comes within a day. No zone has changed twice in one day, so bisection finds it.
    fn unchanged_until(&self, instants: Range<i128>, offset: i128) -> Result<i128, Declined> {
        if self.zone.is_none() {
            return Ok(instants.end);
        }
        let mut unchanged = instants.start;
        let mut stop = instants.end.min(instants.start + DAY);
        while stop - unchanged > 1 && self.at(stop)? != offset {
            let middle = unchanged + (stop - unchanged) / 2;
            if self.at(middle)? == offset {
                unchanged = middle;
            } else {
                stop = middle;
            }
        }
        Ok(stop)
    }
}
