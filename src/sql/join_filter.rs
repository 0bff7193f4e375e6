//! Turns the filter that a join makes from its small side into a test on a segment's keys.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch, new_null_array};
use arrow::datatypes::{Schema, SchemaRef};
use datafusion::common::tree_node::TreeNode;
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::BinaryExpr;
use datafusion::physical_expr::utils::{collect_columns, reassign_expr_columns};
use datafusion::physical_expr::{PhysicalExpr, split_conjunction};
use datafusion::physical_expr_common::physical_expr::snapshot_physical_expr;

use super::translate::passing_keys;
use crate::index::{Filter, KeyTest};
use crate::store::{Reading, StoredSegment, keys_array};

/// Whether `filter` uses `<` or `>`. A join's never does. Those of `min` and `max` do, and in
/// DataFusion 55 they can drop rows that another aggregate of the statement needs.
fn is_strict(filter: &Arc<dyn PhysicalExpr>) -> bool {
    let strict = |it: &BinaryExpr| matches!(it.op(), Operator::Lt | Operator::Gt);
    filter.exists(|part| Ok(part.downcast_ref().is_some_and(strict))).unwrap_or(true)
}

/// A filter that keeps at least the segment's rows that `filters` keep, as they now stand.
/// Call it inside the segment's guard.
pub fn narrow(
    filters: &[Arc<dyn PhysicalExpr>],
    segment: &StoredSegment,
    schema: &SchemaRef,
    readings: &[Reading],
) -> Filter {
    let translate = |part: &Arc<dyn PhysicalExpr>| {
        let columns = Vec::from_iter(collect_columns(part));
        let ([column], false) = (&columns[..], is_strict(part)) else { return None };
        let at = schema.index_of(column.name()).ok()?;
        let test = |keys: &ArrayRef| -> Option<KeyTest> {
            let keys =
                arrow::compute::concat(&[keys, &new_null_array(keys.data_type(), 1)]).ok()?;
            let alone = Arc::new(Schema::new(vec![schema.field(at).clone()]));
            let part = reassign_expr_columns(Arc::clone(part), &alone).ok()?;
            let verdicts = part
                .evaluate(&RecordBatch::try_new(alone, vec![Arc::clone(&keys)]).ok()?)
                .ok()?
                .into_array(keys.len())
                .ok()?;
            let verdicts = verdicts.as_boolean_opt()?;
            // Finding most of the rows costs more than reading them all.
            (2 * verdicts.true_count() <= keys.len()).then(|| passing_keys(&keys, verdicts, true))
        };
        match readings[at] {
            Reading::Node(column) => Some(Filter::Node(column, test(segment.nodes())?)),
            Reading::Id => Some(Filter::Id(test(&keys_array(segment.index.ids()))?)),
            _ => None,
        }
    };
    let current: Vec<_> = filters
        .iter()
        .filter_map(|filter| snapshot_physical_expr(Arc::clone(filter)).ok())
        .collect();
    Filter::All(current.iter().flat_map(split_conjunction).filter_map(translate).collect())
}
