//! How filters and queries are shown in a plan.

use std::fmt::{Display, Formatter, Result};
use std::ops::Range;

use super::filter::Filter;
use super::key::{Key, KeySet, KeyTest};
use super::query::{Grouping, Measure, Query, Statistic};
use super::source::{Passage, PathTest};
use super::table::Table;
use crate::succinct::MISSING;

/// The items of a list that are shown.
const SHOWN_ITEMS: usize = 6;

/// The first few items, and how many more there are.
fn abridged<T: Display>(items: impl ExactSizeIterator<Item = T>, separator: &str) -> String {
    let left_out = items.len().saturating_sub(SHOWN_ITEMS);
    let mut shown: Vec<String> = items.take(SHOWN_ITEMS).map(|item| item.to_string()).collect();
    if left_out > 0 {
        shown.push(format!("… {left_out} more"));
    }
    shown.join(separator)
}

fn key_list(keys: &[Key]) -> String {
    abridged(keys.iter(), ", ")
}

fn write_key_test(f: &mut Formatter<'_>, column: &str, test: &KeyTest) -> Result {
    match (&test.set, test.outside) {
        (KeySet::Listed(keys), false) => write!(f, "{column} IN ({})", key_list(keys)),
        (KeySet::Listed(keys), true) => write!(f, "{column} NOT IN ({})", key_list(keys)),
        (KeySet::Below(key), false) => write!(f, "{column} < {key}"),
        (KeySet::Below(key), true) => write!(f, "{column} >= {key}"),
        (KeySet::UpTo(key), false) => write!(f, "{column} <= {key}"),
        (KeySet::UpTo(key), true) => write!(f, "{column} > {key}"),
    }?;
    if test.null {
        f.write_str(" or NULL")?;
    }
    Ok(())
}

/// As in Rust, a bound is left out where there is no limit.
fn time_range(range: &Range<i64>) -> String {
    let show = |bound: i64| match bound {
        MISSING => "NULL".to_owned(),
        _ if bound == MISSING + 1 || bound == i64::MAX => String::new(),
        _ => bound.to_string(),
    };
    format!("{}..{}", show(range.start), show(range.end))
}

impl Display for PathTest<Key> {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        match self {
            Self::Consecutive(nodes) => write!(f, "path follows [{}]", key_list(nodes)),
            Self::InOrder(nodes) => write!(f, "path passes [{}]", key_list(nodes)),
            Self::AnyOf(nodes) => write!(f, "path meets [{}]", key_list(nodes)),
        }
    }
}

impl Display for Filter {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        match self {
            Self::All(parts) if parts.is_empty() => f.write_str("true"),
            Self::Any(parts) if parts.is_empty() => f.write_str("false"),
            Self::All(parts) => f.write_str(&abridged(parts.iter(), " AND ")),
            Self::Any(parts) => write!(f, "({})", abridged(parts.iter(), " OR ")),
            Self::Node(column, test) => write_key_test(f, column.name(), test),
            Self::Id(test) => write_key_test(f, "trip_id", test),
            Self::Time(column, times) => {
                let ranges = times.ranges().iter().map(time_range);
                write!(f, "{} IN [{}]", column.name(), abridged(ranges, ", "))
            }
            Self::Path(test, true) => test.fmt(f),
            Self::Path(test, false) => write!(f, "NOT {test}"),
            Self::Begins(nodes) => write!(f, "begins [{}]", key_list(nodes)),
            Self::Formula(formula, true) => write!(f, "({})", formula.text),
            Self::Formula(formula, false) => write!(f, "NOT ({})", formula.text),
            Self::Trip { via, filter, holds } => {
                let relation = match (via, holds) {
                    (Table::Trips, true) => "passes",
                    (Table::Trips, false) => "fails",
                    (Table::Visits, true) => "has a visit",
                    (Table::Visits, false) => "has no visit",
                };
                write!(f, "trip {relation} [{filter}]")
            }
        }
    }
}

impl Display for Passage {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        write!(f, "time at [{}]", key_list(&self.nodes))?;
        match &self.after {
            Some(node) => write!(f, " after {node}"),
            None => Ok(()),
        }
    }
}

impl Display for Grouping {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        f.write_str(self.column_name())?;
        if let Self::Time(_, Some(bins)) = self {
            write!(f, " in {} intervals", bins.interval_count())?;
        }
        Ok(())
    }
}

impl Display for Measure {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        match self.statistic {
            Statistic::Rows => f.write_str("rows"),
            Statistic::DistinctTrips => f.write_str("distinct trips"),
            Statistic::Min(column) => write!(f, "min({})", column.name()),
            Statistic::Max(column) => write!(f, "max({})", column.name()),
        }?;
        if self.filter != Filter::EVERYTHING {
            write!(f, " where {}", self.filter)?;
        }
        Ok(())
    }
}

impl Display for Query {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        let groups: Vec<String> = self.groupings.iter().map(Grouping::to_string).collect();
        let measures: Vec<String> = self.measures.iter().map(Measure::to_string).collect();
        write!(
            f,
            "table={}, filter={}, groups=[{}], measures=[{}]",
            self.table.name(),
            self.filter,
            groups.join(", "),
            measures.join(", ")
        )
    }
}
