//! The counts that a snapshot gives without SQL, added up over its segments.

use std::ops::Range;

use super::key_counter::{KeyCount, KeyCounter};
use super::snapshot::Snapshot;
use crate::error::{Result, invalid};
use crate::eval::{Controls, Evaluator, top_k};
use crate::model::{Count, Key, KeyKind, Keys, Timestamp, TopK};

/// The distinct nodes of an index, NULL aside.
pub(crate) struct NodeCounts {
    pub distinct: u64,
    /// Those that its lookup lacks, if it has one.
    pub unlisted: u64,
    pub unlisted_example: Option<Key>,
}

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
        self.add_counts(counts, &mut totals, controls)?;
        Ok(totals)
    }

    fn add_counts(&self, counts: &[Count], totals: &mut [u64], controls: &Controls) -> Result<()> {
        for node in counts.iter().flat_map(Count::nodes) {
            self.check_node_kind(node)?;
        }
        for (index, entry) in self.manifest.segments.iter().enumerate() {
            if counts.iter().any(|count| count.may_match(&entry.summary)) {
                controls.stop.check()?;
                Evaluator::new(&self.segment(index)?.index, controls).add_counts(counts, totals)?;
            }
        }
        Ok(())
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
        let mut opened = Vec::new();
        for (index, entry) in self.manifest.segments.iter().enumerate() {
            if question.may_match(&entry.summary) {
                opened.push(self.segment(index)?);
            }
        }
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

    /// The number of distinct nodes.
    pub(crate) fn count_nodes(&self) -> Result<NodeCounts> {
        let lookup = self.lookup_if_any()?;
        let mut all = KeyCounter::new();
        let mut unlisted = KeyCounter::new();
        let mut unlisted_example = None;
        let mut add = |nodes: Keys| {
            all.add(&nodes)?;
            let Some(lookup) = &lookup else { return Ok(()) };
            let lacking = lookup.without_listed(nodes);
            if unlisted_example.is_none() && lacking.len() > 0 {
                unlisted_example = Some(lacking.get(0));
            }
            unlisted.add(&lacking)
        };
        for index in 0..self.manifest.segments.len() {
            let segment = &self.segment_for_one_pass(index)?.index;
            segment.guard(|| segment.node_batches().try_for_each(&mut add))??;
        }
        Ok(NodeCounts {
            distinct: all.finish()?.distinct,
            unlisted: unlisted.finish()?.distinct,
            unlisted_example,
        })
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
