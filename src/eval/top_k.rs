//! The most used nodes and the busiest origins, by the paper's two methods.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;
use std::sync::Arc;

use crate::error::Result;
use crate::model::{Key, TopK, TopKMethod};
use crate::segment::{FIRST_NODE, Segment};
use crate::succinct::Below;

impl TopK {
    /// The count of each range of symbols.
    fn counts(&self, segment: &Segment, symbols: impl Iterator<Item = Range<u32>>) -> Vec<u32> {
        let rows = symbols.map(|symbols| segment.runs(self.table).rows(symbols));
        let Some(window) = &self.window else {
            return rows.map(|rows| rows.len() as u32).collect();
        };
        let questions: Vec<Below> = rows
            .flat_map(|rows| [window.start, window.end].map(|it| Below::new(&rows, it)))
            .collect();
        let below = segment.own_times(self.table).count_below(&questions);
        below.chunks_exact(2).map(|pair| pair[1] - pair[0]).collect()
    }

    /// Halving stops at ranges as light as the `k`th node, so it pays when those are few. The
    /// `k`th node's weight is judged from a sample of one segment's nodes.
    fn choose(&self, segment: &Segment) -> TopKMethod {
        const SAMPLE: usize = 256;
        let (nodes, runs) = (segment.nodes().len() as usize, segment.runs(self.table));
        if nodes < 4 * SAMPLE || nodes < 32 * self.k {
            return TopKMethod::Sequential;
        }
        let sample = (FIRST_NODE..segment.alphabet()).step_by(nodes / SAMPLE);
        let mut weights: Vec<usize> =
            sample.map(|symbol| runs.rows(symbol..symbol + 1).len()).collect();
        weights.sort_unstable_by_key(|&weight| Reverse(weight));
        let ranges = runs.len() as usize / weights[self.k * SAMPLE / nodes].max(1);
        if 4 * ranges < nodes { TopKMethod::BinaryPartition } else { TopKMethod::Sequential }
    }
}

pub fn top_k(segments: &[Arc<Segment>], question: &TopK) -> Result<Vec<(Key, u64)>> {
    let Some(largest) = segments.iter().max_by_key(|segment| segment.summary.visits) else {
        return Ok(Vec::new());
    };
    match question.method.map_or_else(|| largest.guard(|| question.choose(largest)), Ok)? {
        TopKMethod::Sequential => sequential(segments, question),
        TopKMethod::BinaryPartition => binary_partition(segments, question),
    }
}

fn sequential(segments: &[Arc<Segment>], question: &TopK) -> Result<Vec<(Key, u64)>> {
    let mut ranked: Vec<(Reverse<u64>, Key)> = Vec::new();
    for segment in segments {
        segment.guard(|| {
            let counts =
                question.counts(segment, (FIRST_NODE..segment.alphabet()).map(|it| it..it + 1));
            let used = counts.into_iter().zip(0..).filter(|it| it.0 > 0);
            ranked.extend(
                used.map(|(count, node)| (Reverse(count.into()), segment.nodes().get(node))),
            );
        })?;
        // Two sorted runs, which a stable sort merges in one pass.
        ranked.sort_by(|a, b| a.1.cmp(&b.1));
        ranked.dedup_by(|later, first| {
            first.0.0 += if later.1 == first.1 { later.0.0 } else { 0 };
            later.1 == first.1
        });
    }
    if question.k < ranked.len() {
        ranked.select_nth_unstable(question.k);
        ranked.truncate(question.k);
    }
    ranked.sort_unstable();
    Ok(ranked.into_iter().map(|(count, node)| (node, count.0)).collect())
}

/// A range of nodes. The heap's top is the heaviest, and of those the least.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Candidate {
    count: u64,
    least: Reverse<Key>,
    /// For each segment in which it has rows: the segment, its symbols there, and their count.
    shares: Vec<(usize, u32, u32, u32)>,
}

fn binary_partition(segments: &[Arc<Segment>], question: &TopK) -> Result<Vec<(Key, u64)>> {
    let node = |segment: usize, symbol: u32| segments[segment].nodes().get(symbol - FIRST_NODE);
    let candidate = |mut shares: Vec<(usize, u32, u32, u32)>| {
        shares.retain(|share| share.3 > 0);
        let least = Reverse(shares.iter().map(|share| node(share.0, share.1)).min()?);
        Some(Candidate {
            count: shares.iter().map(|share| u64::from(share.3)).sum(),
            least,
            shares,
        })
    };
    let count = |index: usize, symbols: Range<u32>| {
        let segment = &segments[index];
        segment.guard(|| question.counts(segment, std::iter::once(symbols))[0])
    };
    let mut everything = Vec::new();
    for (index, segment) in segments.iter().enumerate() {
        let end = segment.guard(|| segment.nodes().len())? + FIRST_NODE;
        everything.push((index, FIRST_NODE, end, count(index, FIRST_NODE..end)?));
    }
    let (mut heap, mut top) = (BinaryHeap::from_iter(candidate(everything)), Vec::new());
    while let Some(Candidate { count: total, least, shares }) =
        heap.pop().filter(|_| top.len() < question.k)
    {
        let middles = shares
            .iter()
            .map(|&(index, start, end, _)| (end - start, node(index, (start + end) / 2)));
        let Some((_, pivot)) = middles.filter(|middle| middle.1 > least.0).max() else {
            top.push((least.0, total));
            continue;
        };
        let (mut lower, mut upper) = (Vec::new(), Vec::new());
        for (index, start, end, both) in shares {
            let middle = segments[index].place(&pivot).start.clamp(start, end);
            let below = count(index, start..middle)?;
            lower.push((index, start, middle, below));
            upper.push((index, middle, end, both - below));
        }
        heap.extend([lower, upper].into_iter().filter_map(candidate));
    }
    Ok(top)
}
