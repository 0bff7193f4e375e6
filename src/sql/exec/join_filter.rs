//! Turns the filter that a join makes from its small side into a test on a segment's rows.
//!
//! Such a filter is only a hint, since the join drops the rows without a match anyway. So any part
//! that cannot be used, or is not worth using, is passed over.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::datatypes::Schema;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::{BinaryExpr, Column, InListExpr, Literal};
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_expr::{
    DynamicFilterTracking, PhysicalExpr, conjunction, split_conjunction,
};
use datafusion::physical_expr_common::physical_expr::snapshot_physical_expr;
use datafusion::physical_plan::filter_pushdown::{
    ChildPushdownResult, FilterPushdownPhase, FilterPushdownPropagation, PushedDown,
};
use datafusion::physical_plan::joins::HashTableLookupExpr;
use datafusion::physical_plan::{ExecutionPlan, apply_expression_roots};

use crate::error::Result;
use crate::model::{ColumnSource, Filter, Formula, KeySet, KeyTest, NamedColumn, Stop, Table};
use crate::segment::Segment;
use crate::sql::compute::Compiled;
use crate::sql::translate::NodeVerdicts;
use crate::store::{StoredSegment, keys_array};

/// Filters that the operators above an exec fill in while they run.
#[derive(Clone, Debug, Default)]
pub struct JoinFilters(Vec<Arc<dyn PhysicalExpr>>);

impl JoinFilters {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// How `EXPLAIN` shows each.
    pub fn descriptions(&self) -> impl Iterator<Item = String> {
        self.0.iter().map(|filter| format!("join_filter={filter}"))
    }

    pub fn apply(
        &self,
        f: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> datafusion::common::Result<TreeNodeRecursion>,
    ) -> datafusion::common::Result<TreeNodeRecursion> {
        apply_expression_roots(&self.0, f)
    }

    /// An exec's answer to an offer of filters: whoever offered them must still apply them. If some
    /// are run-time filters, `updated` may give the exec that has those too.
    pub fn answer(
        &self,
        phase: FilterPushdownPhase,
        offered: ChildPushdownResult,
        updated: impl FnOnce(Self) -> Option<Arc<dyn ExecutionPlan>>,
    ) -> FilterPushdownPropagation<Arc<dyn ExecutionPlan>> {
        let none_applied = vec![PushedDown::No; offered.parent_filters.len()];
        let answer = FilterPushdownPropagation::with_parent_pushdown_result(none_applied);
        let mut all = self.0.clone();
        for offer in offered.parent_filters {
            if DynamicFilterTracking::classify(&offer.filter).contains_dynamic_filter() {
                all.push(offer.filter);
            }
        }
        let has_new = phase == FilterPushdownPhase::Post && all.len() > self.0.len();
        match has_new.then_some(Self(all)).and_then(updated) {
            Some(exec) => answer.with_updated_node(exec),
            None => answer,
        }
    }

    /// A filter that keeps at least the rows of `table` that these keep, as they now stand.
    /// `source_at` says where the column at a place of `schema` comes from, if it is one of the rows'.
    pub fn translate<'s>(
        &self,
        segment: &StoredSegment,
        table: Table,
        schema: &Schema,
        source_at: impl Fn(usize) -> Option<&'s ColumnSource>,
        stop: &Stop,
    ) -> Result<Filter> {
        let translate = |(at, parts): (usize, Vec<Arc<dyn PhysicalExpr>>)| {
            let column = Arc::new(Schema::new(vec![schema.field(at).clone()]));
            let test = Compiled::rebound(conjunction(parts), column).ok()?;
            if has_floats(&test) {
                return None;
            }
            match source_at(at)? {
                ColumnSource::Node(column) => {
                    Some(Filter::Node(*column, passing_nodes(&test, segment.nodes())?))
                }
                ColumnSource::Id => passing_ids(&test, &segment.index, stop).map(Filter::Id),
                source @ ColumnSource::Stored(key) if only_compares(&test.expr) => {
                    segment.coded_column(table, key).map(|_| formula_filter(test, source))
                }
                _ => None,
            }
        };
        let tests = tests_by_column(&self.0, schema).into_iter();
        let translated = segment.index.guard(|| tests.filter_map(translate).collect())?;
        stop.check()?;
        Ok(Filter::All(translated))
    }
}

/// The rows whose column from `source` passes `test`.
fn formula_filter(test: Compiled, source: &ColumnSource) -> Filter {
    let name = test.schema.field(0).name().clone();
    let inputs = vec![NamedColumn { name, source: source.clone() }];
    let formula = Formula::new("a join's filter".to_owned(), inputs, test.into_program());
    Filter::Formula(Arc::new(Formula { can_fail: false, ..formula }), true)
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

/// Whether a value in `test` is a float. A join matches -0.0 with 0.0, and its filter does not.
fn has_floats(test: &Compiled) -> bool {
    test.expr.exists(|node| Ok(node.data_type(&test.schema)?.is_floating())).unwrap_or(true)
}

/// Whether `test` only compares its column, and so cannot fail on a value.
fn only_compares(test: &Arc<dyn PhysicalExpr>) -> bool {
    let only_compares = |node: &Arc<dyn PhysicalExpr>| match node.downcast_ref::<BinaryExpr>() {
        Some(binary) => binary.op().is_logic_operator() || binary.op().negate().is_some(),
        None => {
            node.is::<Column>()
                || node.is::<Literal>()
                || node.is::<InListExpr>()
                || node.is::<HashTableLookupExpr>()
        }
    };
    matches!(test.exists(|node| Ok(!only_compares(node))), Ok(false))
}

/// `None` if most nodes pass: finding their rows costs more than reading all.
fn passing_nodes(test: &Compiled, nodes: &ArrayRef) -> Option<KeyTest> {
    let verdicts = NodeVerdicts::new(test, nodes).ok()?;
    if verdicts.are_mostly_true() {
        return None;
    }
    Some(verdicts.nodes_with_verdict(true))
}

/// `None` as soon as most ids have passed, or at `stop`.
fn passing_ids(test: &Compiled, segment: &Segment, stop: &Stop) -> Option<KeyTest> {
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
