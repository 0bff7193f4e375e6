//! The counts that a snapshot gives without SQL, added up over its segments.

use std::ops::Range;
use std::sync::Mutex;

use super::backend::Patience;
use super::key_counter::{KeyCount, KeyCounter};
use super::snapshot::{Snapshot, fetch_side_by_side};
use crate::error::{Result, invalid};
use crate::eval::{Controls, Evaluator, top_k};
use crate::model::{Count, Key, KeyKind, Timestamp, TopK};
use crate::threads::locked;

impl Snapshot {
    /// Answers one question.
    pub fn count(&self, count: &Count) -> Result<u64> {
        let mut total = [0];
        self.add_counts(std::slice::from_ref(count), &mut total, &Controls::default())?;
        Ok(total[0])
    }

    /// Answers many questions, several times faster each than one at a time.
    pub fn count_batch(&self, counts: &[Count]) -> Result<Vec<u64>> {
        self.count_batch_with(counts, &Controls::default())
    }

    pub(crate) fn count_batch_with(
        &self,
        counts: &[Count],
        controls: &Controls,
    ) -> Result<Vec<u64>> {
        let mut totals = vec![0; counts.len()];
        Patience::until(&controls.stop)
            .during(|| self.add_counts(counts, &mut totals, controls))?;
        Ok(totals)
    }

    fn add_counts(&self, counts: &[Count], totals: &mut [u64], controls: &Controls) -> Result<()> {
        for node in counts.iter().flat_map(Count::nodes) {
            self.check_node_kind(node)?;
        }
        let add_segment = |index: usize, totals: &mut [u64]| {
            controls.stop.check()?;
            Evaluator::new(&self.segment(index)?.index, controls).add_counts(counts, totals)
        };
        let mut unopened = Vec::new();
        for (index, entry) in self.manifest.segments.iter().enumerate() {
            if !counts.iter().any(|count| count.may_match(&entry.summary)) {
                continue;
            }
            if self.is_at_hand(index) {
                add_segment(index, totals)?;
            } else {
                unopened.push(index);
            }
        }
        if unopened.is_empty() {
            return Ok(());
        }

        // These wait for the network, and so are counted side by side.
        let totals = Mutex::new(totals);
        fetch_side_by_side(unopened, |index| {
            let mut own_totals = vec![0; counts.len()];
            add_segment(index, &mut own_totals)?;
            for (total, own) in locked(&totals).iter_mut().zip(own_totals) {
                *total += own;
            }
            Ok(())
        })
    }

    /// A node of the wrong kind would count 0, and hide the caller's mistake.
    #[inline]
    fn check_node_kind(&self, node: &Key) -> Result<()> {
        let kind = match (self.manifest.schema.node, node) {
            (KeyKind::Integer, Key::Int(_)) | (KeyKind::Text, Key::Text(_)) => return Ok(()),
            (KeyKind::Integer, _) => "integers",
            (KeyKind::Text, _) => "text",
        };
        Err(invalid!("this index's nodes are {kind}, and {node:?} is not"))
    }

    /// The busiest nodes, busiest first, each with its count.
    pub fn top_k(&self, question: &TopK) -> Result<Vec<(Key, u64)>> {
        let entries = &self.manifest.segments;
        let wanted =
            (0..entries.len()).filter(|&index| question.may_match(&entries[index].summary));
        self.open_ahead(wanted.clone())?;
        let opened: Vec<_> = wanted.map(|index| self.segment(index)).collect::<Result<_>>()?;
        let segments: Vec<_> = opened.iter().map(|segment| &segment.index).collect();
        top_k(&segments, question)
    }

    /// The window from one time up to another, for [`Count::during`] and [`TopK::during`]. It holds
    /// the rows that pass `ts >= from AND ts < to`, whatever the unit and zone of the index's
    /// times. See [`Timestamp`] for what a bound can be, and how it is read.
    ///
    /// It fails if the index's times are plain integers.
    ///
    /// ```no_run
    /// use datafusion_ctr::{Count, Index, Timestamp};
    ///
    /// let snapshot = Index::open("city.ctr")?.snapshot();
    /// let seven: Timestamp = "2025-03-04 07:00".parse()?;
    /// let nine: Timestamp = "2025-03-04 09:00".parse()?;
    /// let peak = snapshot.window(seven, nine)?;
    /// println!("{}", snapshot.count(&Count::uses(74).during(peak))?);
    /// # Ok::<(), datafusion_ctr::Error>(())
    /// ```
    pub fn window(
        &self,
        from: impl Into<Timestamp>,
        to: impl Into<Timestamp>,
    ) -> Result<Range<i64>> {
        let time_type = &self.manifest.schema.time;
        Ok(from.into().as_bound(time_type)?..to.into().as_bound(time_type)?)
    }

    /// Counts the distinct trip ids. Before each segment it calls `go_on`, whose error ends it.
    pub(crate) fn count_ids(&self, go_on: impl Fn() -> Result<()>) -> Result<KeyCount> {
        let mut counter = KeyCounter::new();
        for index in 0..self.manifest.segments.len() {
            go_on()?;
            counter.add(&self.segment_for_one_pass(index)?.index.all_ids()?)?;
        }
        counter.finish()
    }
}
