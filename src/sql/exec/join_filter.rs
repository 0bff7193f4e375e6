//! Turns the filter that a join makes from its small side into a test on a segment's keys.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, RecordBatch, new_null_array};
use arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::common::tree_node::TreeNode;
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::BinaryExpr;
use datafusion::physical_expr::utils::{collect_columns, reassign_expr_columns};
use datafusion::physical_expr::{PhysicalExpr, conjunction, split_conjunction};
use datafusion::physical_expr_common::physical_expr::snapshot_physical_expr;

use crate::error::Result;
use crate::model::{ColumnSource, Filter, KeySet, KeyTest, Stop};
use crate::segment::Segment;
use crate::sql::translate::passing_keys;
use crate::store::{StoredSegment, keys_array};

/// Whether `filter` uses `<` or `>`. A join's never does. Those of `min` and `max` do, and in
/// DataFusion 55 they can drop rows that another aggregate of the statement needs.
fn is_strict(filter: &Arc<dyn PhysicalExpr>) -> bool {
    let strict = |it: &BinaryExpr| matches!(it.op(), Operator::Lt | Operator::Gt);
    filter.exists(|part| Ok(part.downcast_ref().is_some_and(strict))).unwrap_or(true)
}

/// The parts of `filters`, as they now stand, that test one column, by its place in `schema`.
fn by_column(
    filters: &[Arc<dyn PhysicalExpr>],
    schema: &Schema,
) -> BTreeMap<usize, Vec<Arc<dyn PhysicalExpr>>> {
    let mut parts: BTreeMap<usize, Vec<_>> = BTreeMap::new();
    for filter in filters.iter().filter_map(|it| snapshot_physical_expr(Arc::clone(it)).ok()) {
        for part in split_conjunction(&filter).into_iter().filter(|part| !is_strict(part)) {
            if let [column] = &Vec::from_iter(collect_columns(part))[..]
                && let Ok(at) = schema.index_of(column.name())
            {
                parts.entry(at).or_default().push(Arc::clone(part));
            }
        }
    }
    parts
}

/// A filter of one column, to be tried on that column's values alone.
struct Probe {
    filter: Arc<dyn PhysicalExpr>,
    schema: SchemaRef,
}

impl Probe {
    fn new(filter: Arc<dyn PhysicalExpr>, column: &Field) -> Option<Self> {
        let schema = Arc::new(Schema::new(vec![column.clone()]));
        Some(Self { filter: reassign_expr_columns(filter, &schema).ok()?, schema })
    }

    fn verdicts(&self, keys: &ArrayRef) -> Option<BooleanArray> {
        let batch = RecordBatch::try_new(Arc::clone(&self.schema), vec![Arc::clone(keys)]).ok()?;
        let verdicts = self.filter.evaluate(&batch).ok()?.into_array(keys.len()).ok()?;
        verdicts.as_boolean_opt().cloned()
    }

    /// `None` if most nodes pass: finding their rows costs more than reading all.
    fn node_test(&self, nodes: &ArrayRef) -> Option<KeyTest> {
        let keys = arrow::compute::concat(&[nodes, &new_null_array(nodes.data_type(), 1)]).ok()?;
        let verdicts = self.verdicts(&keys)?;
        (2 * verdicts.true_count() <= keys.len()).then(|| passing_keys(&keys, &verdicts, true))
    }

    /// `None` as soon as most ids have passed, or at `stop`.
    fn id_test(&self, segment: &Segment, stop: &Stop) -> Option<KeyTest> {
        let mut passing = Vec::new();
        for ids in segment.id_batches() {
            stop.check().ok()?;
            let verdicts = self.verdicts(&keys_array(ids.clone()))?;
            let places = verdicts.iter().zip(0..).filter(|(verdict, _)| *verdict == Some(true));
            passing.extend(places.map(|(_, at)| ids.get(at)));
            if 2 * passing.len() > segment.summary.trips as usize {
                return None;
            }
        }
        Some(KeyTest { set: KeySet::Listed(passing), outside: false, null: false })
    }
}

/// A filter that keeps at least the segment's rows that `filters` keep, as they now stand.
/// Call it inside the segment's guard.
pub fn narrow(
    filters: &[Arc<dyn PhysicalExpr>],
    segment: &StoredSegment,
    schema: &SchemaRef,
    readings: &[ColumnSource],
    stop: &Stop,
) -> Result<Filter> {
    let translate = |(at, parts): (usize, Vec<Arc<dyn PhysicalExpr>>)| {
        let probe = Probe::new(conjunction(parts), schema.field(at))?;
        match readings[at] {
            ColumnSource::Node(column) => {
                Some(Filter::Node(column, probe.node_test(segment.nodes())?))
            }
            ColumnSource::Id => Some(Filter::Id(probe.id_test(&segment.index, stop)?)),
            _ => None,
        }
    };
    let tests = by_column(filters, schema).into_iter().filter_map(translate).collect();
    stop.check().map(|()| Filter::All(tests))
}
