//! Tests on nodes, trip ids and paths.

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, new_null_array};
use arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::{Expr, Operator};

use super::{Translator, comparison};
use crate::model::{ColumnSource, Filter, Key, KeyKind, KeySet, KeyTest, NodeColumn, PathTest};
use crate::sql::functions::PathFunction;

/// With more nodes than this, trying an expression on each is too long a job for planning.
const MOST_EVALUATED_NODES: usize = 1 << 20;

fn key(value: &ScalarValue, kind: KeyKind) -> Option<Key> {
    match (value, kind) {
        (ScalarValue::Int64(value), KeyKind::Integer) => value.map(Key::Int),
        (value, KeyKind::Text) => value.try_as_str().flatten().map(Key::from),
        _ => None,
    }
}

/// The test that passes those `keys`, of which the last is NULL, whose verdict is `wanted`.
pub fn passing_keys(keys: &ArrayRef, verdicts: &BooleanArray, wanted: bool) -> KeyTest {
    let passes = |at: usize| verdicts.is_valid(at) && verdicts.value(at) == wanted;
    let known = keys.len() - 1;
    let outside = 2 * (0..known).filter(|&at| passes(at)).count() > known + 1;
    let key = |at: usize| match keys.as_string_view_opt() {
        Some(texts) => Key::from(texts.value(at)),
        None => Key::Int(keys.as_primitive::<arrow::datatypes::Int64Type>().value(at)),
    };
    KeyTest {
        set: KeySet::Listed((0..known).filter(|&at| passes(at) != outside).map(key).collect()),
        outside,
        null: passes(known),
    }
}

/// Past a cast that changes only how text, or a list of it, is laid out.
fn uncast(expr: &Expr, kind: KeyKind) -> &Expr {
    fn keeps(data_type: &DataType, kind: KeyKind) -> bool {
        match data_type {
            DataType::List(item) | DataType::LargeList(item) => keeps(item.data_type(), kind),
            other => {
                if kind == KeyKind::Text {
                    other.is_string()
                } else {
                    *other == DataType::Int64
                }
            }
        }
    }
    match expr {
        Expr::Cast(cast) if keeps(cast.field.data_type(), kind) => &cast.expr,
        other => other,
    }
}

impl Translator<'_> {
    /// The filter that applies a test to `expr`, if that is a column of keys; and their kind.
    fn key_column(&self, expr: &Expr) -> Option<(impl Fn(KeyTest) -> Filter + use<>, KeyKind)> {
        let schema = &self.snapshot.manifest.schema;
        let (node, kind) = match (
            self.column_source(uncast(expr, schema.node)),
            self.column_source(uncast(expr, schema.id)),
        ) {
            (Some(ColumnSource::Node(column)), _) => (Some(column), schema.node),
            (_, Some(ColumnSource::Id)) => (None, schema.id),
            _ => return None,
        };
        let filter = move |test| match node {
            Some(column) => Filter::Node(column, test),
            None => Filter::Id(test),
        };
        Some((filter, kind))
    }

    pub(super) fn plain_key(&self, expr: &Expr, wanted: bool) -> Option<Filter> {
        match expr {
            Expr::IsNull(inner) | Expr::IsNotNull(inner) => {
                let null = matches!(expr, Expr::IsNull(_)) == wanted;
                if let ColumnSource::Id
                | ColumnSource::Seq
                | ColumnSource::Length
                | ColumnSource::Path
                | ColumnSource::Times = self.column_source(inner)?
                {
                    return Some(if null { Filter::NOTHING } else { Filter::EVERYTHING });
                }
                Some(self.key_column(inner)?.0(KeyTest {
                    set: KeySet::Listed(Vec::new()),
                    outside: !null,
                    null,
                }))
            }
            Expr::InList(list) if !list.list.is_empty() => {
                let ((filter, kind), outside) =
                    (self.key_column(&list.expr)?, list.negated == wanted);
                let values = list.list.iter().map(Expr::as_literal).collect::<Option<Vec<_>>>()?;
                let keys: Vec<Key> = values
                    .iter()
                    .filter(|it| !it.is_null())
                    .map(|it| key(it, kind))
                    .collect::<Option<_>>()?;
                // No value is known to be outside a list that holds a NULL.
                Some(if outside && keys.len() < values.len() {
                    Filter::NOTHING
                } else {
                    filter(KeyTest { set: KeySet::Listed(keys), outside, null: false })
                })
            }
            _ => {
                let (side, operator, value) = comparison(expr)?;
                let (filter, kind) = self.key_column(side)?;
                let set = match (operator, key(value, kind)?) {
                    (Operator::Eq | Operator::NotEq, key) => KeySet::Listed(vec![key]),
                    (Operator::Lt | Operator::GtEq, key) => KeySet::Below(key),
                    (_, key) => KeySet::UpTo(key),
                };
                Some(filter(KeyTest {
                    set,
                    outside: matches!(operator, Operator::NotEq | Operator::GtEq | Operator::Gt)
                        == wanted,
                    null: false,
                }))
            }
        }
    }

    pub(super) fn path(&self, expr: &Expr, wanted: bool) -> Option<Filter> {
        let (Expr::ScalarFunction(call), kind) = (expr, self.snapshot.manifest.schema.node) else {
            return None;
        };
        let [path, Expr::Literal(value, _)] = &call.args[..] else { return None };
        self.column_source(uncast(path, kind)).filter(|reading| *reading == ColumnSource::Path)?;
        // An empty list, or one with a NULL, has a meaning of its own in each function.
        let nodes = || {
            let ScalarValue::List(list) = value else { return None };
            let items = list.iter().next()?.filter(|items| !items.is_empty())?;
            (0..items.len())
                .map(|at| key(&ScalarValue::try_from_array(&items, at).ok()?, kind))
                .collect::<Option<Vec<Key>>>()
        };
        let (function, test) =
            (call.func.inner(), |test: PathTest<Key>| Filter::Path(test, wanted));
        if let Some(own) = function.downcast_ref::<PathFunction>() {
            return Some(test(if own.allows_gaps() {
                PathTest::Passes(nodes()?)
            } else {
                PathTest::Follows(nodes()?)
            }));
        }
        use datafusion::functions_nested::array_has::{ArrayHas, ArrayHasAll, ArrayHasAny};
        match () {
            () if function.is::<ArrayHas>() => Some(test(PathTest::Meets(vec![key(value, kind)?]))),
            () if function.is::<ArrayHasAny>() => Some(test(PathTest::Meets(nodes()?))),
            () if function.is::<ArrayHasAll>() => {
                let each =
                    nodes()?.into_iter().map(|node| test(PathTest::Meets(vec![node]))).collect();
                Some(if wanted { Filter::All(each) } else { Filter::Any(each) })
            }
            () => None,
        }
    }

    pub(super) fn evaluated_on_nodes(
        &self,
        column: NodeColumn,
        expr: &Expr,
        wanted: bool,
    ) -> Option<Filter> {
        let segments = self.snapshot.segments_for(&self.known);
        let nodes = self.snapshot.nodes_of(&segments, MOST_EVALUATED_NODES, &self.stop).ok()??;
        let nodes =
            arrow::compute::concat(&[&nodes, &new_null_array(nodes.data_type(), 1)]).ok()?;
        let verdicts = self.evaluate(expr, column.name(), &nodes)?;
        Some(Filter::Node(column, passing_keys(&nodes, verdicts.as_boolean_opt()?, wanted)))
    }
}
