//! A [`Filter`] resolved to one segment's symbols, and simplified by what the segment holds.

use crate::csa::END;
use crate::model::{Filter, Key, KeyTest, NodeColumn, PathTest, Table, TimeColumn};
use crate::segment::{FIRST_NODE, Segment};
use crate::succinct::Spans;

#[derive(Clone, Debug)]
pub enum Condition<'a> {
    All(Vec<Condition<'a>>),
    Any(Vec<Condition<'a>>),
    Symbols(NodeColumn, Spans<u32>),
    Time(TimeColumn, Spans<i64>),
    Id(&'a KeyTest),
    Path(PathTest<u32>, bool),
    /// These visits, all of the one node given.
    Rows(u32, Spans<u32>),
}

impl<'a> Condition<'a> {
    pub fn constant(holds: bool) -> Self {
        if holds { Self::All(Vec::new()) } else { Self::Any(Vec::new()) }
    }

    pub fn resolve(segment: &Segment, filter: &'a Filter) -> Self {
        let each = |parts: &'a [Filter]| parts.iter().map(|part| Self::resolve(segment, part));
        let symbols = |nodes: &[Key]| {
            nodes.iter().map(|node| segment.symbol(node)).collect::<Option<Vec<u32>>>()
        };
        match filter {
            Filter::All(parts) => Self::join(segment, true, each(parts)),
            Filter::Any(parts) => Self::join(segment, false, each(parts)),
            Filter::Node(column, test) => {
                let known = test.places(FIRST_NODE..segment.alphabet(), |node| segment.place(node));
                // The next node of a last visit is `$`, which reads as NULL too.
                let symbols =
                    if test.null { known.union(&(END..FIRST_NODE).into()) } else { known };
                Self::Symbols(*column, symbols).settle(segment)
            }
            Filter::Time(column, times) => Self::Time(*column, times.clone()).settle(segment),
            Filter::Id(test) => Self::Id(test),
            Filter::Path(test, holds) => {
                let resolved = match test {
                    PathTest::Follows(nodes) => symbols(nodes).map(PathTest::Follows),
                    PathTest::Passes(nodes) => symbols(nodes).map(PathTest::Passes),
                    PathTest::Meets(nodes) => {
                        let mut known: Vec<u32> =
                            nodes.iter().filter_map(|node| segment.symbol(node)).collect();
                        known.sort_unstable();
                        known.dedup();
                        (!known.is_empty()).then_some(PathTest::Meets(known))
                    }
                };
                resolved.map_or(Self::constant(!holds), |test| Self::Path(test, *holds))
            }
            Filter::Begins(nodes) => {
                symbols(nodes).map_or(Self::constant(false), |it| Self::begins(segment, &it))
            }
        }
    }

    pub fn begins(segment: &Segment, pattern: &[u32]) -> Self {
        Self::Rows(pattern[0], segment.csa.search(pattern).into())
    }

    /// A constant, if the segment's contents decide this test.
    fn settle(self, segment: &Segment) -> Self {
        match &self {
            Self::Symbols(_, symbols) if symbols.is_empty() => Self::constant(false),
            Self::Symbols(_, symbols) if symbols.covers(&(0..segment.alphabet())) => {
                Self::constant(true)
            }
            Self::Time(column, times) => match segment.summary.extent(*column) {
                extent if !extent.overlaps(times) => Self::constant(false),
                extent if extent.is_within(times) => Self::constant(true),
                _ => self,
            },
            _ => self,
        }
    }

    /// The conjunction (`all`) or disjunction of `parts`, flat, with one test for each column.
    pub fn join(segment: &Segment, all: bool, parts: impl Iterator<Item = Self>) -> Self {
        fn combine<T: Copy + Ord>(all: bool, into: &mut Spans<T>, other: &Spans<T>) {
            *into = if all { into.intersect(other) } else { into.union(other) };
        }
        let mut merged: Vec<Self> = Vec::new();
        for part in parts.flat_map(|part| part.into_parts(all)) {
            let absorbed = merged.iter_mut().any(|earlier| match (earlier, &part) {
                (Self::Symbols(a, into), Self::Symbols(b, other)) if a == b => {
                    combine(all, into, other);
                    true
                }
                (Self::Time(a, into), Self::Time(b, other)) if a == b => {
                    combine(all, into, other);
                    true
                }
                _ => false,
            });
            merged.extend((!absorbed).then_some(part));
        }
        let mut settled: Vec<Self> = merged.into_iter().map(|part| part.settle(segment)).collect();
        settled.retain(|part| !part.is(all));
        match settled.len() {
            _ if settled.iter().any(|part| part.is(!all)) => Self::constant(!all),
            1 => settled.swap_remove(0),
            _ if all => Self::All(settled),
            _ => Self::Any(settled),
        }
    }

    fn into_parts(self, all: bool) -> Vec<Self> {
        match (self, all) {
            (Self::All(parts), true) | (Self::Any(parts), false) => parts,
            (other, _) => vec![other],
        }
    }

    /// Whether this is the given constant.
    pub fn is(&self, holds: bool) -> bool {
        matches!((self, holds), (Self::All(parts), true) | (Self::Any(parts), false) if parts.is_empty())
    }

    pub fn conjuncts(&self) -> &[Self] {
        match self {
            Self::All(parts) => parts,
            other => std::slice::from_ref(other),
        }
    }

    /// The symbols that a conjunct confines `column` to.
    pub fn symbols(&self, column: NodeColumn) -> Option<&Spans<u32>> {
        self.conjuncts().iter().find_map(|part| match part {
            Self::Symbols(own, symbols) if *own == column => Some(symbols),
            _ => None,
        })
    }

    /// The times that a conjunct confines `column` to.
    pub fn times(&self, column: TimeColumn) -> Option<&Spans<i64>> {
        self.conjuncts().iter().find_map(|part| match part {
            Self::Time(own, times) if *own == column => Some(times),
            _ => None,
        })
    }

    /// The order in which conjuncts are applied. At 0 a test is a matter of row ranges alone.
    pub fn cost(&self, table: Table) -> u32 {
        match self {
            Self::All(parts) | Self::Any(parts) => {
                parts.iter().map(|part| part.cost(table)).max().unwrap_or(0)
            }
            Self::Symbols(column, _) if table.sorted_by().contains(column) => 0,
            Self::Rows(..) => 0,
            Self::Time(column, _) if *column == table.own_time() => 1,
            Self::Id(_) | Self::Symbols(..) => 2,
            Self::Path(..) => 3,
            Self::Time(..) => 4,
        }
    }
}
