//! The most used nodes and the busiest origins over several segments, by the paper's two methods.
//!
//! Both only choose which ranges of nodes the [`Evaluator`] counts.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::controls::Controls;
use super::costs;
use super::evaluator::Evaluator;
use crate::error::Result;
use crate::model::{Key, TopK, TopKMethod};
use crate::segment::Segment;

/// The busiest nodes, busiest first and ties by node, each with its count.
pub fn top_k(segments: &[&Segment], question: &TopK) -> Result<Vec<(Key, u64)>> {
    let Some(largest) = segments.iter().max_by_key(|segment| segment.summary.visits) else {
        return Ok(Vec::new());
    };
    // Once they are decoded, the nodes can be used outside the guard.
    for segment in segments {
        segment.guard(|| segment.nodes())?;
    }
    let method = match question.method {
        Some(method) => method,
        None => largest.guard(|| costs::top_k_method(largest, question))?,
    };
    let search = Search { segments, question, controls: Controls::default() };
    let top = match method {
        TopKMethod::Sequential => search.sequential()?,
        TopKMethod::BinaryPartition => search.binary_partition()?,
    };
    Ok(top.into_iter().map(|NodeCount { node, count }| (node, count)).collect())
}

struct NodeCount {
    node: Key,
    count: u64,
}

/// One segment's part in a range of nodes.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Part {
    segment: usize,
    first_symbol: u32,
    end_symbol: u32,
    count: u32,
}

/// A range of nodes. They sort by count, and among equal counts the one with the least node is the
/// greatest, so that a heap gives them in the order of the answer.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct NodeRange {
    count: u64,
    least_node: Reverse<Key>,
    /// Only those whose count is not 0.
    parts: Vec<Part>,
}

struct Search<'a> {
    segments: &'a [&'a Segment],
    question: &'a TopK,
    controls: Controls,
}

impl Search<'_> {
    /// The count of each range of a segment's symbols.
    fn count(
        &self,
        segment: &Segment,
        symbols: impl Iterator<Item = Range<u32>>,
    ) -> Result<Vec<u32>> {
        let TopK { table, window, .. } = self.question;
        Evaluator::new(segment, &self.controls).count_by_first_symbol(
            *table,
            symbols,
            window.as_ref(),
        )
    }

    /// Counts every node.
    fn sequential(&self) -> Result<Vec<NodeCount>> {
        let mut totals: Vec<NodeCount> = Vec::new();
        for segment in self.segments {
            let each_node = segment.node_symbols().map(|symbol| symbol..symbol + 1);
            for (symbol, count) in segment.node_symbols().zip(self.count(segment, each_node)?) {
                if count > 0 {
                    totals.push(NodeCount { node: segment.node(symbol), count: count.into() });
                }
            }
            // These are two sorted runs, which a stable sort merges in one pass.
            totals.sort_by(|a, b| a.node.cmp(&b.node));
            totals.dedup_by(|later, kept| {
                let is_same = later.node == kept.node;
                if is_same {
                    kept.count += later.count;
                }
                is_same
            });
        }
        let busiest_first =
            |a: &NodeCount, b: &NodeCount| b.count.cmp(&a.count).then_with(|| a.node.cmp(&b.node));
        if self.question.k < totals.len() {
            totals.select_nth_unstable_by(self.question.k, busiest_first);
            totals.truncate(self.question.k);
        }
        totals.sort_unstable_by(busiest_first);
        Ok(totals)
    }

    /// Keeps halving the busiest range of nodes. When that is one node, no other can be busier.
    fn binary_partition(&self) -> Result<Vec<NodeCount>> {
        let mut every_node = Vec::new();
        for (index, segment) in self.segments.iter().enumerate() {
            every_node.push(self.part(index, segment.node_symbols())?);
        }
        let mut heap = BinaryHeap::from_iter(self.range_of(every_node));
        let mut top = Vec::new();
        while top.len() < self.question.k
            && let Some(busiest) = heap.pop()
        {
            match self.pivot(&busiest) {
                Some(pivot) => {
                    let halves = self.split(busiest, &pivot)?;
                    heap.extend(halves.into_iter().filter_map(|parts| self.range_of(parts)));
                }
                None => {
                    let Reverse(node) = busiest.least_node;
                    top.push(NodeCount { node, count: busiest.count });
                }
            }
        }
        Ok(top)
    }

    fn part(&self, segment: usize, symbols: Range<u32>) -> Result<Part> {
        let count = self.count(self.segments[segment], std::iter::once(symbols.clone()))?[0];
        Ok(Part { segment, first_symbol: symbols.start, end_symbol: symbols.end, count })
    }

    /// `None` if the parts count nothing.
    fn range_of(&self, mut parts: Vec<Part>) -> Option<NodeRange> {
        parts.retain(|part| part.count > 0);
        let first_node = |part: &Part| self.segments[part.segment].node(part.first_symbol);
        let least_node = Reverse(parts.iter().map(first_node).min()?);
        let count = parts.iter().map(|part| u64::from(part.count)).sum();
        Some(NodeRange { count, least_node, parts })
    }

    /// A node that cuts `range` into two smaller ones: the middle one of its widest part. `None` if
    /// the range is one node.
    fn pivot(&self, range: &NodeRange) -> Option<Key> {
        let Reverse(least_node) = &range.least_node;
        let width_and_middle = |part: &Part| {
            let middle = part.first_symbol.midpoint(part.end_symbol);
            (part.end_symbol - part.first_symbol, self.segments[part.segment].node(middle))
        };
        let candidates = range.parts.iter().map(width_and_middle);
        let (_, pivot) = candidates.filter(|(_, middle)| middle > least_node).max()?;
        Some(pivot)
    }

    /// The parts below `pivot`, and those from it on.
    fn split(&self, range: NodeRange, pivot: &Key) -> Result<[Vec<Part>; 2]> {
        let mut lower_parts = Vec::new();
        let mut upper_parts = Vec::new();
        for whole in range.parts {
            let pivot_symbol = self.segments[whole.segment].symbol_range(pivot).start;
            let middle = pivot_symbol.clamp(whole.first_symbol, whole.end_symbol);
            let lower = self.part(whole.segment, whole.first_symbol..middle)?;
            upper_parts.push(Part {
                first_symbol: middle,
                count: whole.count - lower.count,
                ..whole
            });
            lower_parts.push(lower);
        }
        Ok([lower_parts, upper_parts])
    }
}
