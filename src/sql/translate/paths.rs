//! Translates tests on the column `path`.

use datafusion::common::ScalarValue;
use datafusion::functions_nested::array_has::{ArrayHas, ArrayHasAll, ArrayHasAny};
use datafusion::logical_expr::Expr;

use super::keys::{as_key, without_layout_cast};
use super::scope::Scope;
use crate::model::{ColumnSource, Filter, Key, KeyKind, PathTest};
use crate::sql::functions::PathFunction;

/// The trips for which a test of `path` against constant nodes has the value `wanted`. `None` if
/// `expr` is something else.
pub fn direct_filter(scope: &Scope<'_>, expr: &Expr, wanted: bool) -> Option<Filter> {
    let Expr::ScalarFunction(call) = expr else { return None };
    let [path, Expr::Literal(constant, _)] = &call.args[..] else { return None };
    let kind = scope.schema().node;
    if scope.source_of(without_layout_cast(path, kind))? != ColumnSource::Path {
        return None;
    }

    let function = call.func.inner();
    let meets = |nodes: Vec<Key>| Filter::Path(PathTest::AnyOf(nodes), wanted);
    if let Some(function) = function.downcast_ref::<PathFunction>() {
        let nodes = node_list(constant, kind)?;
        let test = if function.allows_gaps() {
            PathTest::InOrder(nodes)
        } else {
            PathTest::Consecutive(nodes)
        };
        Some(Filter::Path(test, wanted))
    } else if function.is::<ArrayHas>() {
        Some(meets(vec![as_key(constant, kind)?]))
    } else if function.is::<ArrayHasAny>() {
        Some(meets(node_list(constant, kind)?))
    } else if function.is::<ArrayHasAll>() {
        let each = node_list(constant, kind)?.into_iter().map(|node| meets(vec![node])).collect();
        Some(if wanted { Filter::All(each) } else { Filter::Any(each) })
    } else {
        None
    }
}

/// The nodes of a constant list. `None` if it is empty or holds a NULL, since such a list has a
/// meaning of its own in each function.
fn node_list(constant: &ScalarValue, kind: KeyKind) -> Option<Vec<Key>> {
    let ScalarValue::List(list) = constant else { return None };
    let items = list.iter().next().flatten()?;
    if items.is_empty() {
        return None;
    }
    let node = |at: usize| as_key(&ScalarValue::try_from_array(&items, at).ok()?, kind);
    (0..items.len()).map(node).collect()
}
