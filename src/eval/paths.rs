//! Tests of a trip's path, and the visit at which a trip makes a passage, in a segment's symbols.

use crate::error::Result;
use crate::model::{Key, Passage, PathTest, Stop};
use crate::segment::Segment;
use crate::succinct::Spans;

/// `None` if the segment lacks one of `nodes`.
pub fn all_symbols(segment: &Segment, nodes: &[Key]) -> Option<Vec<u32>> {
    nodes.iter().map(|node| segment.symbol(node)).collect()
}

/// `None` if no path of the segment can pass, for lack of the nodes. The symbols of a
/// [`PathTest::AnyOf`] come out sorted.
pub fn resolve_path_test(segment: &Segment, test: &PathTest<Key>) -> Option<PathTest<u32>> {
    match test {
        PathTest::Consecutive(nodes) => all_symbols(segment, nodes).map(PathTest::Consecutive),
        PathTest::InOrder(nodes) => all_symbols(segment, nodes).map(PathTest::InOrder),
        PathTest::AnyOf(nodes) => {
            let mut known: Vec<u32> =
                nodes.iter().filter_map(|node| segment.symbol(node)).collect();
            known.sort_unstable();
            known.dedup();
            (!known.is_empty()).then_some(PathTest::AnyOf(known))
        }
    }
}

pub fn path_passes(test: &PathTest<u32>, path: &[u32]) -> bool {
    match test {
        PathTest::Consecutive(nodes) => first_stretch(path, nodes).is_some(),
        PathTest::InOrder(nodes) => {
            let mut ahead = path.iter();
            nodes.iter().all(|node| ahead.any(|visited| visited == node))
        }
        PathTest::AnyOf(sorted) => path.iter().any(|node| sorted.binary_search(node).is_ok()),
    }
}

/// Where `nodes` first come in a row.
fn first_stretch(path: &[u32], nodes: &[u32]) -> Option<usize> {
    path.windows(nodes.len()).position(|stretch| stretch[0] == nodes[0] && stretch == nodes)
}

/// A trip passes a test if it makes one of these `visits`, having come by the `earlier` nodes.
pub struct Witnesses<'a> {
    pub visits: Spans<u32>,
    earlier: &'a [u32],
}

impl<'a> Witnesses<'a> {
    pub fn of(segment: &Segment, test: &'a PathTest<u32>) -> Self {
        let csa = &segment.csa;
        match test {
            PathTest::Consecutive(nodes) => Self { visits: csa.search(nodes).into(), earlier: &[] },
            PathTest::InOrder(nodes) => {
                let (earlier, last) = nodes.split_at(nodes.len() - 1);
                Self { visits: csa.search(last).into(), earlier }
            }
            PathTest::AnyOf(nodes) => {
                let visits = nodes.iter().map(|&node| csa.search(&[node])).collect();
                Self { visits, earlier: &[] }
            }
        }
    }

    /// The trips among `within` that pass.
    pub fn trips(&self, segment: &Segment, within: &Spans<u32>, stop: &Stop) -> Result<Spans<u32>> {
        let longest = segment.summary.longest_trip;
        let trips = segment.csa.trips_of(&self.visits, self.earlier, longest, || stop.check())?;
        Ok(within.among(trips))
    }
}

/// A [`Passage`] in a segment's symbols.
pub struct ResolvedPassage {
    nodes: Vec<u32>,
    after: Option<u32>,
}

impl ResolvedPassage {
    /// `None` if no trip of the segment can make it, for lack of the nodes.
    pub fn new(segment: &Segment, passage: &Passage) -> Option<Self> {
        let after = match &passage.after {
            Some(node) => Some(segment.symbol(node)?),
            None => None,
        };
        Some(Self { nodes: all_symbols(segment, &passage.nodes)?, after })
    }

    /// A test that every trip which makes the passage passes.
    pub fn necessary_test(&self) -> PathTest<u32> {
        match self.after {
            Some(after) => PathTest::InOrder(vec![after, self.nodes[0]]),
            None => PathTest::Consecutive(self.nodes.clone()),
        }
    }

    /// The place in `path` of the visit at which it is made.
    pub fn place_in(&self, path: &[u32]) -> Option<usize> {
        let skipped = match self.after {
            Some(after) => first_stretch(path, &[after])? + 1,
            None => 0,
        };
        Some(skipped + first_stretch(&path[skipped..], &self.nodes)?)
    }
}
