//! A [`Filter`] resolved to one segment's symbols, and simplified by what the segment holds.

use super::paths::{all_symbols, resolve_path_test};
use crate::csa::END;
use crate::model::{Filter, Formula, KeyTest, NodeColumn, PathTest, Table, TimeColumn};
use crate::segment::{FIRST_NODE, Segment};
use crate::succinct::Spans;

/// No `All` or `Any` has a part of its own kind, a constant part, or two tests of one column.
#[derive(Clone, Debug)]
pub enum Condition<'a> {
    All(Vec<Condition<'a>>),
    Any(Vec<Condition<'a>>),
    /// The column has one of these symbols.
    Symbols(NodeColumn, Spans<u32>),
    /// The column has one of these times.
    Time(TimeColumn, Spans<i64>),
    Id(&'a KeyTest),
    /// The trip's path passes `test` or, if `holds` is false, fails it.
    Path {
        test: PathTest<u32>,
        holds: bool,
    },
    /// The visit is one of `rows`, which all have this symbol.
    VisitRows {
        symbol: u32,
        rows: Spans<u32>,
    },
    /// The formula has this value.
    Formula(&'a Formula, bool),
    /// The row's trip has a row in `via` that passes `condition` or, unless `holds`, has none.
    Trip {
        via: Table,
        condition: Box<Condition<'a>>,
        holds: bool,
    },
}

/// How the parts of a condition are joined.
#[derive(Clone, Copy, PartialEq)]
enum Junction {
    And,
    Or,
}

/// What it takes to apply a condition, cheapest first. Conjuncts are applied in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effort {
    /// Row ranges alone settle it.
    Ranges,
    /// It tests the time that stands in a wavelet in the rows' order.
    Wavelet,
    /// It scans ids, or needs the other table.
    Lookup,
    /// It walks along trips.
    Walk,
    /// It decodes a time for each row. Coming late, a test of end times can mostly avoid that.
    TimeLookup,
    /// It evaluates a formula.
    Formula,
    /// It holds a formula that may fail on a row. So it sees only rows that pass all tests that
    /// cannot fail, and those that can and were written before it.
    Fallible,
}

impl<'a> Condition<'a> {
    pub fn constant(holds: bool) -> Self {
        if holds { Self::All(Vec::new()) } else { Self::Any(Vec::new()) }
    }

    /// Whether every row passes or none does, if this is a constant.
    pub fn as_constant(&self) -> Option<bool> {
        match self {
            Self::All(parts) if parts.is_empty() => Some(true),
            Self::Any(parts) if parts.is_empty() => Some(false),
            _ => None,
        }
    }

    pub fn resolve(segment: &Segment, filter: &'a Filter) -> Self {
        let each = |parts: &'a [Filter]| parts.iter().map(|part| Self::resolve(segment, part));
        match filter {
            Filter::All(parts) => Self::join(segment, Junction::And, each(parts)),
            Filter::Any(parts) => Self::join(segment, Junction::Or, each(parts)),
            Filter::Node(column, test) => {
                Self::Symbols(*column, passing_symbols(segment, test)).simplified(segment)
            }
            Filter::Time(column, times) => Self::Time(*column, times.clone()).simplified(segment),
            Filter::Id(test) => Self::Id(test),
            Filter::Path(test, holds) => match resolve_path_test(segment, test) {
                Some(test) => Self::Path { test, holds: *holds },
                None => Self::constant(!holds),
            },
            Filter::Begins(nodes) => match all_symbols(segment, nodes) {
                Some(pattern) => Self::begins(segment, &pattern),
                None => Self::constant(false),
            },
            Filter::Formula(formula, wanted) => Self::Formula(formula, *wanted),
            Filter::Trip { via, filter, holds } => {
                let condition = Box::new(Self::resolve(segment, filter));
                Self::Trip { via: *via, condition, holds: *holds }.simplified(segment)
            }
        }
    }

    /// The visits from which a trip goes through `pattern`, which is not empty.
    pub fn begins(segment: &Segment, pattern: &[u32]) -> Self {
        Self::VisitRows { symbol: pattern[0], rows: segment.csa.search(pattern).into() }
    }

    pub fn and(self, other: Self, segment: &Segment) -> Self {
        Self::join(segment, Junction::And, [self, other].into_iter())
    }

    /// A constant, if the segment's contents decide this test.
    fn simplified(self, segment: &Segment) -> Self {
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
            // Every trip has a row in both tables.
            Self::Trip { condition, holds, .. } => match condition.as_constant() {
                Some(constant) => Self::constant(constant == *holds),
                None => self,
            },
            _ => self,
        }
    }

    fn join(segment: &Segment, junction: Junction, parts: impl Iterator<Item = Self>) -> Self {
        let mut merged: Vec<Self> = Vec::new();
        for part in parts.flat_map(|part| part.into_parts(junction)) {
            let is_absorbed =
                merged.iter_mut().any(|earlier| earlier.absorb(segment, junction, &part));
            if !is_absorbed {
                merged.push(part);
            }
        }
        // One false part decides a conjunction, and one true part a disjunction.
        let decisive = junction == Junction::Or;
        let mut kept = Vec::with_capacity(merged.len());
        for part in merged.into_iter().map(|part| part.simplified(segment)) {
            match part.as_constant() {
                Some(constant) if constant == decisive => return part,
                Some(_) => {}
                None => kept.push(part),
            }
        }
        match junction {
            _ if kept.len() == 1 => kept.swap_remove(0),
            Junction::And => Self::All(kept),
            Junction::Or => Self::Any(kept),
        }
    }

    /// Joins `other` into this test if both are of the same column, or both of a visit's trip, and
    /// says whether it did.
    fn absorb(&mut self, segment: &Segment, junction: Junction, other: &Self) -> bool {
        match (self, other) {
            (Self::Symbols(column, own), Self::Symbols(same, others)) if column == same => {
                *own = junction.apply(own, others);
            }
            (Self::Time(column, own), Self::Time(same, others)) if column == same => {
                *own = junction.apply(own, others);
            }
            (
                Self::Trip { via: Table::Trips, condition: own, holds: true },
                Self::Trip { via: Table::Trips, condition: others, holds: true },
            ) if !own.can_fail() && !others.can_fail() => {
                let both = [Self::clone(own), Self::clone(others)];
                **own = Self::join(segment, junction, both.into_iter());
            }
            _ => return false,
        }
        true
    }

    fn into_parts(self, junction: Junction) -> Vec<Self> {
        match (self, junction) {
            (Self::All(parts), Junction::And) | (Self::Any(parts), Junction::Or) => parts,
            (other, _) => vec![other],
        }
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
            Self::Symbols(tested, symbols) if *tested == column => Some(symbols),
            _ => None,
        })
    }

    /// The times that a conjunct confines `column` to.
    pub fn times(&self, column: TimeColumn) -> Option<&Spans<i64>> {
        self.conjuncts().iter().find_map(|part| match part {
            Self::Time(tested, times) if *tested == column => Some(times),
            _ => None,
        })
    }

    /// Whether, as a test of visits, it looks only at their trips.
    pub fn is_of_trip(&self) -> bool {
        use NodeColumn::{Destination, Origin};

        matches!(
            self,
            Self::Id(_)
                | Self::Path { .. }
                | Self::Trip { .. }
                | Self::Symbols(Origin | Destination, _)
        )
    }

    /// Whether the trips that pass are whole runs, which are found at once however many they are.
    pub fn is_ranges_of_trips(&self) -> bool {
        match self {
            Self::Trip { via: Table::Trips, condition, .. } => condition.is_ranges_of_trips(),
            other => other.effort(Table::Trips) == Effort::Ranges,
        }
    }

    /// Whether testing a row may be an error.
    pub fn can_fail(&self) -> bool {
        match self {
            Self::All(parts) | Self::Any(parts) => parts.iter().any(Self::can_fail),
            Self::Formula(formula, _) => formula.can_fail,
            Self::Trip { condition, .. } => condition.can_fail(),
            _ => false,
        }
    }

    pub fn effort(&self, table: Table) -> Effort {
        match self {
            Self::All(parts) | Self::Any(parts) => {
                parts.iter().map(|part| part.effort(table)).max().unwrap_or(Effort::Ranges)
            }
            Self::Symbols(column, _) if table.sort_columns().contains(column) => Effort::Ranges,
            Self::VisitRows { .. } => Effort::Ranges,
            Self::Time(column, _) if *column == table.indexed_time() => Effort::Wavelet,
            Self::Id(_) | Self::Symbols(..) => Effort::Lookup,
            Self::Trip { .. } | Self::Formula(..) if self.can_fail() => Effort::Fallible,
            Self::Path { .. } | Self::Trip { .. } => Effort::Walk,
            Self::Formula(..) => Effort::Formula,
            Self::Time(..) => Effort::TimeLookup,
        }
    }
}

impl Junction {
    fn apply<T: Copy + Ord>(self, left: &Spans<T>, right: &Spans<T>) -> Spans<T> {
        match self {
            Self::And => left.intersect(right),
            Self::Or => left.union(right),
        }
    }
}

fn passing_symbols(segment: &Segment, test: &KeyTest) -> Spans<u32> {
    let nodes = test.passing_positions(segment.node_symbols(), |node| segment.symbol_range(node));
    if test.null {
        // The next node of a last visit is `$`, which reads as NULL too.
        nodes.union(&(END..FIRST_NODE).into())
    } else {
        nodes
    }
}
