//! Turns the filter that a join makes from its small side into a test on a segment's keys.
//!
//! Such a filter is only a hint, since the join drops the rows without a match anyway. So any part
//! that cannot be used, or is not worth using, is passed over.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::datatypes::Schema;
use datafusion::common::tree_node::TreeNode;
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::BinaryExpr;
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_expr::{PhysicalExpr, conjunction, split_conjunction};
use datafusion::physical_expr_common::physical_expr::snapshot_physical_expr;

use crate::error::Result;
use crate::model::{ColumnSource, Filter, KeySet, KeyTest, Stop};
use crate::segment::Segment;
use crate::sql::translate::{ColumnExpr, NodeVerdicts};
use crate::store::{StoredSegment, keys_array};

/// A filter that keeps at least the segment's rows that `filters` keep, as they now stand.
/// `sources` says where each column of `schema` comes from. Call it inside the segment's guard.
pub fn translate_join_filters(
    filters: &[Arc<dyn PhysicalExpr>],
    segment: &StoredSegment,
    schema: &Schema,
    sources: &[ColumnSource],
    stop: &Stop,
) -> Result<Filter> {
    let mut translated = Vec::new();
    for (at, parts) in tests_by_column(filters, schema) {
        let column = schema.field(at).clone();
        let Ok(test) = ColumnExpr::from_physical(conjunction(parts), column) else { continue };
        let filter = match sources[at] {
            ColumnSource::Node(column) => {
                passing_nodes(&test, segment.nodes()).map(|nodes| Filter::Node(column, nodes))
            }
            ColumnSource::Id => passing_ids(&test, &segment.index, stop).map(Filter::Id),
            _ => None,
        };
        if let Some(filter) = filter {
            translated.push(filter);
        }
    }
    stop.check()?;
    Ok(Filter::All(translated))
}

/// The parts of `filters`, as they now stand, that test one column, by its place in `schema`.
fn tests_by_column(
    filters: &[Arc<dyn PhysicalExpr>],
    schema: &Schema,
) -> BTreeMap<usize, Vec<Arc<dyn PhysicalExpr>>> {
    let mut tests: BTreeMap<usize, Vec<_>> = BTreeMap::new();
    for filter in filters {
        let Ok(current) = snapshot_physical_expr(Arc::clone(filter)) else { continue };
        for part in split_conjunction(&current) {
            if !has_strict_comparison(part)
                && let [column] = &Vec::from_iter(collect_columns(part))[..]
                && let Ok(at) = schema.index_of(column.name())
            {
                tests.entry(at).or_default().push(Arc::clone(part));
            }
        }
    }
    tests
}

/// Whether `filter` uses `<` or `>`. A join's never does. Those of `min` and `max` do, and in
/// DataFusion 55 they can drop rows that another aggregate of the statement needs.
fn has_strict_comparison(filter: &Arc<dyn PhysicalExpr>) -> bool {
    let is_strict = |binary: &BinaryExpr| matches!(binary.op(), Operator::Lt | Operator::Gt);
    filter.exists(|node| Ok(node.downcast_ref().is_some_and(is_strict))).unwrap_or(true)
}

/// `None` if most nodes pass: finding their rows costs more than reading all.
fn passing_nodes(test: &ColumnExpr, nodes: &ArrayRef) -> Option<KeyTest> {
    let verdicts = NodeVerdicts::new(test, nodes).ok()?;
    if verdicts.are_mostly_true() {
        return None;
    }
    Some(verdicts.nodes_with_verdict(true))
}

/// `None` as soon as most ids have passed, or at `stop`.
fn passing_ids(test: &ColumnExpr, segment: &Segment, stop: &Stop) -> Option<KeyTest> {
    let mut passing = Vec::new();
    for ids in segment.id_batches() {
        stop.check().ok()?;
        let verdicts = test.verdicts(&keys_array(ids.clone())).ok()?;
        for (at, verdict) in (0..).zip(&verdicts) {
            if verdict == Some(true) {
                passing.push(ids.get(at));
            }
        }
        if 2 * passing.len() > segment.summary.trips as usize {
            return None;
        }
    }
    Some(KeyTest { set: KeySet::Listed(passing), outside: false, null: false })
}
