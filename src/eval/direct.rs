//! The paper's counts, without SQL and with nothing between them and the structures.

use std::ops::Range;
use std::sync::Arc;

use super::decode::{Decoder, Unlimited};
use crate::csa::{END, Run};
use crate::error::Result;
use crate::model::{ALWAYS, Count, Stop, Subject};
use crate::segment::Segment;
use crate::succinct::{Below, Sequence};

/// Windowed counts on one sequence, gathered so that they descend together.
#[derive(Default)]
struct Pending {
    questions: Vec<Below>,
    slots: Vec<usize>,
}

impl Pending {
    #[inline]
    fn ask(&mut self, slot: usize, rows: &Range<u32>, window: &Range<i64>) {
        self.questions.extend([
            Below::new(rows, window.start),
            Below::new(rows, window.end.max(window.start)),
        ]);
        self.slots.push(slot);
    }

    /// For each slot, the ranks by time that its window holds.
    fn answers(self, sequence: &Sequence) -> impl Iterator<Item = (usize, Range<u32>)> {
        let below =
            if self.slots.is_empty() { Vec::new() } else { sequence.count_below(&self.questions) };
        self.slots
            .into_iter()
            .enumerate()
            .map(move |(at, slot)| (slot, below[2 * at]..below[2 * at + 1]))
    }
}

impl Segment {
    /// Adds this segment's share of each count to its total.
    pub fn add_counts(
        self: &Arc<Self>,
        counts: &[Count],
        totals: &mut [u64],
        stop: &Stop,
    ) -> Result<()> {
        let (mut on_starts, mut on_visits, mut pairs) =
            (Pending::default(), Pending::default(), Vec::new());
        let (trips, visits) = (&self.csa.trips, &self.csa.visits);
        let mut excess = Vec::new();
        for (slot, count) in counts.iter().enumerate().filter(|it| it.1.may_match(&self.summary)) {
            let window = count.window.as_ref().unwrap_or(&ALWAYS);
            let (pending, rows) = match &count.subject {
                Subject::AllStarts => (&mut on_starts, 0..trips.len()),
                Subject::AllVisits => (&mut on_visits, 0..visits.len()),
                Subject::Starts(node) => (&mut on_starts, trips.rows(self.place(node))),
                Subject::Visits(node) => (&mut on_visits, visits.rows(self.place(node))),
                Subject::Uses(node) => {
                    let rows = visits.rows(self.place(node));
                    let repeated = self.repeats.excess(&rows, window, &self.times);
                    excess.extend((repeated > 0).then_some((slot, repeated)));
                    (&mut on_visits, rows)
                }
                Subject::Ends(node) => {
                    match self.symbol(node).and_then(|node| visits.find(node, END)) {
                        Some(run) => (&mut on_visits, run.rows),
                        None => continue,
                    }
                }
                Subject::FromTo(origin, destination, overlap) => {
                    let ends = self.symbol(origin).zip(self.symbol(destination));
                    if let Some(run) =
                        ends.and_then(|(origin, destination)| trips.find(origin, destination))
                    {
                        if count.window.is_none() {
                            totals[slot] += run.rows.len() as u64;
                            continue;
                        }
                        let [starts, ends] = count.start_and_end(*overlap);
                        on_starts.ask(slot, &run.rows, &starts);
                        pairs.push((slot, run, ends));
                    }
                    continue;
                }
                Subject::Path(_) | Subject::UnderWay => {
                    let decoder = Decoder::new(Arc::clone(self), Arc::new(Unlimited));
                    totals[slot] += decoder.until(stop.clone()).total(&count.query())? as u64;
                    continue;
                }
            };
            match count.window {
                Some(_) => pending.ask(slot, &rows, window),
                None => totals[slot] += rows.len() as u64,
            }
        }
        let mut pairs = pairs.into_iter().peekable();
        for (slot, ranks) in on_starts.answers(&self.starts) {
            // A pair's trips are sorted by start, so ranks are a range of them, and so of their
            // last visits.
            match pairs.next_if(|pair| pair.0 == slot) {
                Some((_, run, ends)) => {
                    let rows = run.rows.start + ranks.start..run.rows.start + ranks.end;
                    on_visits.ask(slot, &self.csa.last_rows(&Run { rows, ..run }), &ends);
                }
                None => totals[slot] += ranks.len() as u64,
            }
        }
        on_visits.answers(&self.times).for_each(|(slot, ranks)| totals[slot] += ranks.len() as u64);
        excess.into_iter().for_each(|(slot, repeated)| totals[slot] -= u64::from(repeated));
        Ok(())
    }
}
