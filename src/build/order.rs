//! Puts one trip's visits in order, and settles their times.
//!
//! The order goes by the times as they were given. For visits that come back from the index those
//! may be lost, to `--resolution`, `--clock` or a repeated hour. Where they could matter, the trip
//! is refused.

use arrow::array::timezone::Tz;
use arrow::array::{Array, Int64Array};
use arrow::datatypes::DataType;

use crate::error::Result;
use crate::input::infer::Plan;
use crate::input::needs_rebuild;
use crate::model::{Coarsening, REPEATED_HOUR, is_second_reading, nanoseconds_in};
use crate::store::Source;
use crate::succinct::MISSING;

/// One visit of the trip in hand.
#[derive(Clone, Copy)]
pub struct Visit {
    /// Its place in the columns. Those from the index stand there in their stored order.
    pub index: u32,
    pub source: u32,
    /// Its place in its source's order, and then in the trip's input order.
    pub rank: i64,
    pub time: i64,
    pub is_new: bool,
}

/// What the index had of a trip.
#[derive(Clone, Copy, PartialEq)]
pub enum History {
    /// Nothing.
    New,
    /// Visits, all of which stay.
    Continued,
    /// Visits, of which some have been dropped.
    Cut,
    /// The same, and one that was dropped had no time. Unless the trip has sequence numbers, it was
    /// therefore stored in input order.
    CutUntimed,
}

/// The columns, beside the time, that have a say in the order.
#[derive(Clone, Copy)]
pub struct Readings<'a> {
    pub sequence: Option<&'a Int64Array>,
    /// For a new visit at a local time that happens twice, how much later the second reading is.
    pub later: Option<&'a Int64Array>,
}

fn value(column: Option<&Int64Array>, visit: &Visit) -> Option<i64> {
    let at = visit.index as usize;
    column.filter(|it| it.is_valid(at)).map(|it| it.value(at))
}

pub struct Orderer<'a> {
    plan: &'a Plan<'a>,
    coarsening: Option<Coarsening<'a>>,
    /// The zone and the nanoseconds in a tick, if any source has had a time in a repeated hour.
    repeated_hours: Option<(Tz, i128)>,
}

impl<'a> Orderer<'a> {
    pub fn new(plan: &'a Plan<'a>, sources: &[Source]) -> Result<Self> {
        let has_repeats = sources.iter().any(|it| it.findings.0.contains_key(REPEATED_HOUR));
        let repeated_hours = match &plan.time.data_type {
            DataType::Timestamp(unit, Some(zone)) if has_repeats => {
                Some((zone.parse()?, nanoseconds_in(*unit)))
            }
            _ => None,
        };
        let coarsening = Coarsening::new(plan.options, &plan.time.data_type)?;
        Ok(Self { plan, coarsening, repeated_hours })
    }

    /// Orders `visits`, which come in input order. `id` names their trip.
    pub fn order(
        &self,
        visits: &mut [Visit],
        readings: Readings<'_>,
        history: History,
        id: impl Fn() -> String,
    ) -> Result<()> {
        if history != History::New && self.plan.options.clock.is_some() {
            let what =
                format!("trip {} changes, and its times are already folded by --clock", id());
            return Err(needs_rebuild(what));
        }
        let readings =
            Readings { sequence: readings.sequence.filter(|_| self.plan.grouped), ..readings };
        visits.iter_mut().zip(0..).for_each(|(visit, rank)| visit.rank = rank);
        if readings.sequence.is_some() {
            visits.sort_by_key(|visit| {
                let number = value(readings.sequence, visit);
                (number.is_none(), number, visit.time == MISSING, self.time_key(visit))
            });
        }
        let is_hour_in_doubt =
            history != History::New && self.is_hour_in_doubt(visits, readings, history);
        if readings.later.is_some() {
            settle_repeated_hours(visits, readings);
        }
        let goes_by_time = self.plan.grouped
            && readings.sequence.is_none()
            && visits.iter().all(|visit| visit.time != MISSING);
        if goes_by_time {
            visits.sort_by_key(|visit| self.time_key(visit));
        }
        if let Some(coarsening) = &self.coarsening {
            for visit in visits.iter_mut().filter(|visit| visit.is_new) {
                visit.time = coarsening.apply(visit.time)?;
            }
        }
        // Two visits with one floored time go by their full times. An old visit's is lost, so it
        // cannot be placed against a new one, nor against another old one that was never sorted.
        let is_tie_in_doubt = |pair: &[Visit]| {
            let [first, second] = [&pair[0], &pair[1]];
            let is_mixed = first.is_new != second.is_new;
            let is_doubtful = if readings.sequence.is_some() {
                is_mixed && value(readings.sequence, first) == value(readings.sequence, second)
            } else {
                goes_by_time && (is_mixed || !first.is_new && history == History::CutUntimed)
            };
            is_doubtful && first.time == second.time && first.time != MISSING
        };
        let has_floored = history != History::New && self.coarsening.is_some();
        if is_hour_in_doubt || has_floored && visits.windows(2).any(is_tie_in_doubt) {
            return Err(needs_rebuild(format!(
                "the order of trip {} depends on times that the index has floored or placed in a repeated hour",
                id()
            )));
        }
        Ok(())
    }

    /// Sorts by time. Old visits whose floored times tie were stored in the order of their full
    /// times, and keep it.
    fn time_key(&self, visit: &Visit) -> (i64, u32) {
        let is_floored = self.coarsening.is_some() && !visit.is_new && visit.time != MISSING;
        (visit.time, if is_floored { visit.index } else { 0 })
    }

    /// Whether a time in a repeated hour could be read otherwise in a fresh build. Its reading
    /// depends on the visits before it in `visits`.
    fn is_hour_in_doubt(&self, visits: &[Visit], readings: Readings<'_>, history: History) -> bool {
        let Some((zone, tick)) = &self.repeated_hours else { return false };
        // An old visit got its second reading from what came before it, which may now differ.
        let mut follows_change = history != History::Continued;
        // A new visit that takes its second reading may push an old one after it to its own.
        let mut follows_ambiguous = false;
        // A new visit's reading is chosen against the full time of the one before it.
        let mut follows_floored = false;
        for visit in visits.iter().filter(|visit| visit.time != MISSING) {
            let is_ambiguous = value(readings.later, visit).is_some();
            let is_in_doubt = if visit.is_new {
                is_ambiguous && follows_floored
            } else {
                follows_ambiguous
                    || follows_change && is_second_reading(zone, i128::from(visit.time) * tick)
            };
            if is_in_doubt {
                return true;
            }
            follows_change |= visit.is_new;
            follows_ambiguous |= is_ambiguous;
            follows_floored = !visit.is_new && self.coarsening.is_some();
        }
        false
    }
}

/// Gives a time that happens twice its later reading, if that keeps the trip running forward.
fn settle_repeated_hours(visits: &mut [Visit], readings: Readings<'_>) {
    let mut previous = MISSING;
    for visit in visits.iter_mut().filter(|visit| visit.time != MISSING) {
        let second = value(readings.later, visit).map(|later| visit.time + later);
        let runs_forward = |&second: &i64| visit.time < previous && previous <= second;
        visit.time = second.filter(runs_forward).unwrap_or(visit.time);
        previous = visit.time;
    }
}
