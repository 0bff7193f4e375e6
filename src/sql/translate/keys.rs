//! Translates tests on keys: nodes, trip ids, and the integers or texts of another column.
//!
//! Each function gives the filter for the rows where the test has the value `wanted`.

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, new_null_array};
use arrow::compute::concat;
use arrow::datatypes::{DataType, Int64Type};
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::expr::InList;
use datafusion::logical_expr::utils::split_binary;
use datafusion::logical_expr::{Expr, Operator};

use super::declined::{Declined, declined};
use super::scope::Scope;
use super::syntax::{Comparison, NullTest, Relation};
use crate::model::{ColumnSource, Filter, Key, KeyKind, KeySet, KeyTest, NodeColumn};
use crate::sql::compute::Compiled;

/// With more nodes than this, trying an expression on each is too long a job for planning.
const MOST_EVALUATED_NODES: usize = 1 << 20;

/// A constant as a key, if it is not NULL and is of this kind.
pub fn as_key(constant: &ScalarValue, kind: KeyKind) -> Option<Key> {
    match (constant, kind) {
        (ScalarValue::Int64(number), KeyKind::Integer) => number.map(Key::Int),
        (narrow, KeyKind::Integer) if key_kind(&narrow.data_type()) == Some(kind) => {
            as_key(&narrow.cast_to(&DataType::Int64).ok()?, kind)
        }
        (text, KeyKind::Text) => text.try_as_str().flatten().map(Key::from),
        _ => None,
    }
}

/// The kind of key that can hold every value of `data_type`, if one can.
fn key_kind(data_type: &DataType) -> Option<KeyKind> {
    if data_type.is_string() {
        return Some(KeyKind::Text);
    }
    (data_type.is_integer() && *data_type != DataType::UInt64).then_some(KeyKind::Integer)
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

/// A test of one column that holds keys.
pub struct ColumnTest {
    pub source: ColumnSource,
    pub test: KeyTest,
}

/// A column that holds keys.
struct KeyColumn {
    source: ColumnSource,
    kind: KeyKind,
}

impl KeyColumn {
    /// The column that `expr` is, perhaps in another layout.
    fn of(scope: &Scope<'_>, expr: &Expr) -> Option<Self> {
        let uncast = if let Expr::Cast(cast) = expr { &cast.expr } else { expr };
        let source = scope.source_of(uncast)?;
        let kind = key_kind(&scope.schema().data_type(scope.table, &source))?;
        (without_layout_cast(expr, kind) == uncast).then_some(Self { source, kind })
    }

    fn with(self, test: KeyTest) -> ColumnTest {
        ColumnTest { source: self.source, test }
    }
}

/// Translates a test of a node or an id against constants, or of a built-in column for NULL. `None`
/// if `expr` is something else.
pub fn direct_filter(scope: &Scope<'_>, expr: &Expr, wanted: bool) -> Option<Filter> {
    use ColumnSource::{Id, Length, Path, Seq, Times};

    // These are never NULL.
    if let Some(test) = NullTest::of(expr)
        && let Some(Id | Seq | Length | Path | Times) = scope.source_of(test.operand)
    {
        let wants_null = test.value_for_null == wanted;
        return Some(if wants_null { Filter::NOTHING } else { Filter::EVERYTHING });
    }
    match column_test(scope, expr, wanted)? {
        ColumnTest { source: ColumnSource::Node(column), test } => Some(Filter::Node(column, test)),
        ColumnTest { source: Id, test } => Some(Filter::Id(test)),
        _ => None,
    }
}

/// Reads a test of keys against constants, or for NULL. `None` if `expr` is something else.
pub fn column_test(scope: &Scope<'_>, expr: &Expr, wanted: bool) -> Option<ColumnTest> {
    if let Some(test) = NullTest::of(expr) {
        let wants_null = test.value_for_null == wanted;
        let no_keys = KeySet::Listed(Vec::new());
        let column = KeyColumn::of(scope, test.operand)?;
        return Some(column.with(KeyTest { set: no_keys, outside: !wants_null, null: wants_null }));
    }
    match expr {
        Expr::InList(list) => list_test(scope, list, wanted),
        Expr::BinaryExpr(binary) if binary.op == Operator::Or => {
            equalities_test(scope, expr, wanted)
        }
        _ => comparison_test(scope, &Comparison::of(expr)?, wanted),
    }
}

fn list_test(scope: &Scope<'_>, list: &InList, wanted: bool) -> Option<ColumnTest> {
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
            keys.push(as_key(constant, column.kind)?);
        }
    }
    let mut outside = list.negated == wanted;
    if outside && holds_null {
        // No value is known to be outside a list that holds a NULL.
        keys.clear();
        outside = false;
    }
    Some(column.with(KeyTest { set: KeySet::Listed(keys), outside, null: false }))
}

/// `x = 1 OR x = 2`, which is what DataFusion makes of a short list.
fn equalities_test(scope: &Scope<'_>, expr: &Expr, wanted: bool) -> Option<ColumnTest> {
    let parts = split_binary(expr, Operator::Or);
    let operand = Comparison::of(parts[0])?.operand;
    let column = KeyColumn::of(scope, operand)?;
    let mut keys = Vec::with_capacity(parts.len());
    for part in parts {
        let test = Comparison::of(part)?;
        let is_equality = matches!(test.relation, Relation::Equal) && !test.is_negated;
        keys.push(
            as_key(test.constant, column.kind)
                .filter(|_| is_equality && test.operand == operand)?,
        );
    }
    Some(column.with(KeyTest { set: KeySet::Listed(keys), outside: !wanted, null: false }))
}

fn comparison_test(scope: &Scope<'_>, test: &Comparison<'_>, wanted: bool) -> Option<ColumnTest> {
    let column = KeyColumn::of(scope, test.operand)?;
    let key = as_key(test.constant, column.kind)?;
    let set = match test.relation {
        Relation::Equal => KeySet::Listed(vec![key]),
        Relation::Below => KeySet::Below(key),
        Relation::UpTo => KeySet::UpTo(key),
    };
    Some(column.with(KeyTest { set, outside: test.is_negated == wanted, null: false }))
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
            "the nodes are remote, or over {MOST_EVALUATED_NODES}, so {} can only be compared with \
             constants",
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
    pub fn new(test: &Compiled, nodes: &ArrayRef) -> Result<Self> {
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
