//! Finds what is unusual in whole, ordered trips.

use std::ops::Range;

use arrow::array::{Array, AsArray};
use arrow::datatypes::{DataType, Int64Type};

use crate::model::{
    BACKWARD_TRIPS, FAR_OFF_DATES, Findings, MISSING_NODES, MISSING_TIMES, REPEATED_SEQUENCE,
    TripBatch, visit_column,
};
use crate::store::show_time;
use crate::succinct::MISSING;

const REUSED_ID_ADVICE: &str =
    "if an id is used again, as on another day, give --trip a composite key such as day,trip_id";

pub struct TripInspector<'a> {
    pub time_type: &'a DataType,
    /// The times that are not far off.
    pub usual_times: &'a Range<i64>,
    /// Times are slots of a clock, so a trip that crosses its fold rightly runs backwards.
    pub has_clock: bool,
}

impl TripInspector<'_> {
    pub fn inspect(&self, trips: &TripBatch) -> Findings {
        let mut findings = Findings::default();
        let times = trips.times();
        let node_nulls = trips.visit_columns[visit_column::NODE].nulls();
        let sequence = trips.visit_columns[visit_column::SEQUENCE].as_primitive_opt::<Int64Type>();
        for (trip, visits) in trips.ranges().enumerate() {
            let example = || format!("trip {}", trips.id(trip));
            if let Some(nulls) = node_nulls {
                let missing = visits.clone().filter(|&row| nulls.is_null(row)).count();
                findings.note(MISSING_NODES, missing as u64, example);
            }
            self.inspect_times(&times[visits.clone()], &example, &mut findings);
            if let Some(numbers) = sequence {
                let is_repeat = |&row: &usize| {
                    numbers.is_valid(row) && numbers.value(row) == numbers.value(row - 1)
                };
                let repeats = visits.skip(1).filter(is_repeat).count();
                let with_advice = || format!("{}; {REUSED_ID_ADVICE}", example());
                findings.note(REPEATED_SEQUENCE, repeats as u64, with_advice);
            }
        }
        findings
    }

    /// Looks at the times of the one trip that `example` names.
    fn inspect_times(&self, times: &[i64], example: &impl Fn() -> String, findings: &mut Findings) {
        // Most trips run forward within the usual times, which one look tells.
        let is_usual = |time: i64| time != MISSING && self.usual_times.contains(&time);
        if times.is_sorted() && is_usual(times[0]) && is_usual(times[times.len() - 1]) {
            return;
        }
        let known = || times.iter().copied().filter(|&time| time != MISSING);
        findings.note(MISSING_TIMES, (times.len() - known().count()) as u64, example);
        if !self.has_clock && !known().is_sorted() {
            findings.note(BACKWARD_TRIPS, 1, example);
        }
        let far_off = || known().filter(|time| !self.usual_times.contains(time));
        if let Some(first) = far_off().next() {
            let with_time = || format!("{} at {}", example(), show_time(first, self.time_type));
            findings.note(FAR_OFF_DATES, far_off().count() as u64, with_time);
        }
    }
}
