//! Translates tests on keys, which are nodes and trip ids.
//!
//! Each function gives the filter for the rows where the test has the value `wanted`.

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, new_null_array};
use arrow::compute::concat;
use arrow::datatypes::{DataType, Int64Type};
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::Expr;
use datafusion::logical_expr::expr::InList;

use super::column_expr::ColumnExpr;
use super::declined::{Declined, declined};
use super::scope::Scope;
use super::syntax::{Comparison, NullTest, Relation};
use crate::model::{ColumnSource, Filter, Key, KeyKind, KeySet, KeyTest, NodeColumn};

/// With more nodes than this, trying an expression on each is too long a job for planning.
const MOST_EVALUATED_NODES: usize = 1 << 20;

/// A constant as a key, if it is not NULL and is of this kind.
pub fn as_key(constant: &ScalarValue, kind: KeyKind) -> Option<Key> {
    match (constant, kind) {
        (ScalarValue::Int64(number), KeyKind::Integer) => number.map(Key::Int),
        (text, KeyKind::Text) => text.try_as_str().flatten().map(Key::from),
        _ => None,
    }
}

/// `expr` without a cast that changes only how keys of this kind, or lists of them, are laid out.
pub fn without_layout_cast(expr: &Expr, kind: KeyKind) -> &Expr {
    match expr {
        Expr::Cast(cast) if holds_keys(cast.field.data_type(), kind) => &cast.expr,
        other => other,
    }
}

fn holds_keys(data_type: &DataType, kind: KeyKind) -> bool {
    match (data_type, kind) {
        (DataType::List(item) | DataType::LargeList(item), _) => holds_keys(item.data_type(), kind),
        (_, KeyKind::Text) => data_type.is_string(),
        (_, KeyKind::Integer) => *data_type == DataType::Int64,
    }
}

/// A column that holds keys.
#[derive(Clone, Copy)]
enum KeyColumn {
    Node(NodeColumn),
    Id,
}

impl KeyColumn {
    fn of(scope: &Scope<'_>, expr: &Expr) -> Option<Self> {
        let source_as = |kind| scope.source_of(without_layout_cast(expr, kind));
        if let Some(ColumnSource::Node(column)) = source_as(scope.schema().node) {
            return Some(Self::Node(column));
        }
        (source_as(scope.schema().id)? == ColumnSource::Id).then_some(Self::Id)
    }

    fn kind(self, scope: &Scope<'_>) -> KeyKind {
        match self {
            Self::Node(_) => scope.schema().node,
            Self::Id => scope.schema().id,
        }
    }

    fn filter(self, test: KeyTest) -> Filter {
        match self {
            Self::Node(column) => Filter::Node(column, test),
            Self::Id => Filter::Id(test),
        }
    }
}

/// Translates a test of a key against constants, or for NULL. `None` if `expr` is something else.
pub fn direct_filter(scope: &Scope<'_>, expr: &Expr, wanted: bool) -> Option<Filter> {
    if let Some(test) = NullTest::of(expr) {
        return null_filter(scope, &test, wanted);
    }
    if let Expr::InList(list) = expr {
        return list_filter(scope, list, wanted);
    }
    comparison_filter(scope, &Comparison::of(expr)?, wanted)
}

fn null_filter(scope: &Scope<'_>, test: &NullTest<'_>, wanted: bool) -> Option<Filter> {
    let wants_null = test.value_for_null == wanted;
    match scope.source_of(test.operand)? {
        ColumnSource::Node(column) => {
            let no_keys = KeySet::Listed(Vec::new());
            let test = KeyTest { set: no_keys, outside: !wants_null, null: wants_null };
            Some(Filter::Node(column, test))
        }
        // These are never NULL.
        ColumnSource::Id
        | ColumnSource::Seq
        | ColumnSource::Length
        | ColumnSource::Path
        | ColumnSource::Times => {
            Some(if wants_null { Filter::NOTHING } else { Filter::EVERYTHING })
        }
        ColumnSource::Time(_) | ColumnSource::Stored(_) => None,
    }
}

fn list_filter(scope: &Scope<'_>, list: &InList, wanted: bool) -> Option<Filter> {
    if list.list.is_empty() {
        return None;
    }
    let column = KeyColumn::of(scope, &list.expr)?;
    let mut keys = Vec::with_capacity(list.list.len());
    let mut holds_null = false;
    for item in &list.list {
        let constant = item.as_literal()?;
        if constant.is_null() {
            holds_null = true;
        } else {
            keys.push(as_key(constant, column.kind(scope))?);
        }
    }
    let outside = list.negated == wanted;
    if outside && holds_null {
        // No value is known to be outside a list that holds a NULL.
        return Some(Filter::NOTHING);
    }
    Some(column.filter(KeyTest { set: KeySet::Listed(keys), outside, null: false }))
}

fn comparison_filter(scope: &Scope<'_>, test: &Comparison<'_>, wanted: bool) -> Option<Filter> {
    let column = KeyColumn::of(scope, test.operand)?;
    let key = as_key(test.constant, column.kind(scope))?;
    let set = match test.relation {
        Relation::Equal => KeySet::Listed(vec![key]),
        Relation::Below => KeySet::Below(key),
        Relation::UpTo => KeySet::UpTo(key),
    };
    Some(column.filter(KeyTest { set, outside: test.is_negated == wanted, null: false }))
}

/// Translates any test of `column` alone, by evaluating it on every node.
pub fn evaluated_filter(
    scope: &Scope<'_>,
    column: NodeColumn,
    expr: &Expr,
    wanted: bool,
) -> Result<Filter, Declined> {
    let segments = scope.snapshot.segments_for(&scope.applied);
    let Some(nodes) = scope.snapshot.nodes_of(&segments, MOST_EVALUATED_NODES, &scope.stop)? else {
        return Err(declined!(
            "with over {MOST_EVALUATED_NODES} nodes, {} can only be compared with constants",
            column.name()
        ));
    };
    let test = scope.compile(expr, column.name(), nodes.data_type())?;
    let verdicts = NodeVerdicts::new(&test, &nodes)
        .map_err(|error| declined!("it fails on a node of the index, or on NULL: {error}"))?;
    Ok(Filter::Node(column, verdicts.nodes_with_verdict(wanted)))
}

/// The value of a test for each of some nodes, and for NULL.
pub struct NodeVerdicts {
    /// The nodes, and then NULL.
    nodes: ArrayRef,
    verdicts: BooleanArray,
}

impl NodeVerdicts {
    pub fn new(test: &ColumnExpr, nodes: &ArrayRef) -> Result<Self> {
        let nodes = concat(&[nodes, &new_null_array(nodes.data_type(), 1)])?;
        let verdicts = test.verdicts(&nodes)?;
        Ok(Self { nodes, verdicts })
    }

    pub fn are_mostly_true(&self) -> bool {
        2 * self.verdicts.true_count() > self.nodes.len()
    }

    /// The test that passes the nodes whose verdict is `wanted`. It lists either those or the
    /// others, whichever are fewer.
    pub fn nodes_with_verdict(&self, wanted: bool) -> KeyTest {
        let passes = |at: usize| self.verdicts.is_valid(at) && self.verdicts.value(at) == wanted;
        let null_at = self.nodes.len() - 1;
        let passing = (0..null_at).filter(|&at| passes(at)).count();
        let outside = 2 * passing > self.nodes.len();
        let listed = (0..null_at).filter(|&at| passes(at) != outside).map(|at| self.key(at));
        KeyTest { set: KeySet::Listed(listed.collect()), outside, null: passes(null_at) }
    }

    fn key(&self, at: usize) -> Key {
        match self.nodes.as_string_view_opt() {
            Some(texts) => Key::from(texts.value(at)),
            None => Key::Int(self.nodes.as_primitive::<Int64Type>().value(at)),
        }
    }
}
