//! Translates SQL predicates to the index's [`Filter`]s. What cannot be translated is left alone.
//!
//! A plain comparison with a constant is translated directly. Any other test of a single column
//! is handed to DataFusion to evaluate: on every distinct node, or on one time from each stretch
//! over which it cannot change. So it means exactly what it would mean on any other table.

mod cells;
mod nodes;
mod times;

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::{Field, Schema};
use datafusion::common::tree_node::TreeNode;
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::config::ConfigOptions;
use datafusion::logical_expr::execution_props::ExecutionProps;
use datafusion::logical_expr::physical_planning_context::PhysicalPlanningContext;
use datafusion::logical_expr::utils::split_conjunction_owned;
use datafusion::logical_expr::{BinaryExpr, Expr, Operator, Volatility};
use datafusion::physical_expr::create_physical_expr;

use crate::model::{ColumnSource, Filter, Stop, Table};
use crate::sql::interrupt::stop_of;
use crate::store::Snapshot;
pub use nodes::passing_keys;

/// Takes expressions whose columns are a table's own, unqualified.
pub struct Translator<'a> {
    snapshot: &'a Snapshot,
    table: Table,
    config: &'a Arc<ConfigOptions>,
    /// What is known of the rows already; other rows need not be judged rightly.
    known: Filter,
    /// Once the statement is interrupted, nothing more is evaluated.
    stop: Stop,
}

/// Whether `expr` always gives the same value for the same columns.
pub fn is_pure(expr: &Expr) -> bool {
    let is_impure = |expr: &Expr| {
        use Expr::*;
        Ok(match expr {
            ScalarFunction(call) => call.func.signature().volatility != Volatility::Immutable,
            Alias(_) | Column(_) | Literal(..) | BinaryExpr(_) | Like(_) | SimilarTo(_)
            | Not(_) | Negative(_) | Between(_) | Case(_) => false,
            IsNull(_) | IsNotNull(_) | IsTrue(_) | IsFalse(_) | IsUnknown(_) | IsNotTrue(_)
            | IsNotFalse(_) | IsNotUnknown(_) => false,
            Cast(_) | TryCast(_) | InList(_) => false,
            _ => true,
        })
    };
    !expr.exists(is_impure).unwrap_or(true)
}

/// `expr` as `side operator constant`, whichever way round it was written.
fn comparison(expr: &Expr) -> Option<(&Expr, Operator, &ScalarValue)> {
    use Operator::{Eq, Gt, GtEq, Lt, LtEq, NotEq};
    let Expr::BinaryExpr(BinaryExpr { left, op: op @ (Eq | NotEq | Lt | LtEq | Gt | GtEq), right }) =
        expr
    else {
        return None;
    };
    match (&**left, &**right) {
        (side, Expr::Literal(value, _)) => Some((side, *op, value)),
        (Expr::Literal(value, _), side) => Some((side, op.swap()?, value)),
        _ => None,
    }
}

impl<'a> Translator<'a> {
    pub fn new(snapshot: &'a Snapshot, table: Table, config: &'a Arc<ConfigOptions>) -> Self {
        Self { snapshot, table, config, known: Filter::EVERYTHING, stop: stop_of(config) }
    }

    /// Splits `filters` into what the index will apply, which is from then on taken as known,
    /// and the rest.
    pub fn conjunction(&mut self, filters: Vec<Expr>) -> (Filter, Vec<Expr>) {
        let mut rest: Vec<Expr> = filters.into_iter().flat_map(split_conjunction_owned).collect();
        // Plain windows go first, since they shorten the calendars that the others need.
        for is_first_pass in [true, false] {
            rest.retain(|expr| {
                let translated =
                    if is_first_pass { self.plain(expr, true) } else { self.filter(expr, true) };
                translated
                    .map(|filter| {
                        self.known =
                            std::mem::replace(&mut self.known, Filter::EVERYTHING).and(filter)
                    })
                    .is_none()
            });
        }
        (self.known.clone(), rest)
    }

    /// The rows for which `expr` is `wanted`. Where it is NULL it is neither true nor false.
    pub fn filter(&self, expr: &Expr, wanted: bool) -> Option<Filter> {
        let computes = || {
            expr.exists(|it| Ok(matches!(it, Expr::ScalarFunction(_) | Expr::Cast(_))))
                .unwrap_or(false)
        };
        match expr {
            Expr::Alias(alias) => self.filter(&alias.expr, wanted),
            Expr::Not(inner) => self.filter(inner, !wanted),
            Expr::IsTrue(inner) if wanted => self.filter(inner, true),
            Expr::IsFalse(inner) if wanted => self.filter(inner, false),
            Expr::Literal(ScalarValue::Boolean(value), _) => {
                Some(if *value == Some(wanted) { Filter::EVERYTHING } else { Filter::NOTHING })
            }
            Expr::BinaryExpr(BinaryExpr { op: op @ (Operator::And | Operator::Or), .. }) => {
                computes().then(|| self.evaluated(expr, wanted)).flatten().or_else(|| {
                    let parts =
                        datafusion::logical_expr::utils::split_binary(expr, *op).into_iter();
                    let parts =
                        parts.map(|part| self.filter(part, wanted)).collect::<Option<_>>()?;
                    Some(if (*op == Operator::And) == wanted {
                        Filter::All(parts)
                    } else {
                        Filter::Any(parts)
                    })
                })
            }
            _ => self.plain(expr, wanted).or_else(|| self.evaluated(expr, wanted)),
        }
    }

    fn plain(&self, expr: &Expr, wanted: bool) -> Option<Filter> {
        self.plain_time(expr, wanted)
            .or_else(|| self.plain_key(expr, wanted))
            .or_else(|| self.path(expr, wanted))
    }

    fn evaluated(&self, expr: &Expr, wanted: bool) -> Option<Filter> {
        self.stop.check().ok()?;
        let columns = Vec::from_iter(expr.column_refs());
        let [column] = columns[..] else { return None };
        match self
            .snapshot
            .manifest
            .schema
            .column_source(self.table, &column.name)
            .filter(|_| is_pure(expr))?
        {
            ColumnSource::Node(column) => self.evaluated_on_nodes(column, expr, wanted),
            ColumnSource::Time(column) => self.evaluated_on_times(column, expr, wanted),
            _ => None,
        }
    }

    /// What `expr` is, if it is a bare column.
    pub fn column_source(&self, expr: &Expr) -> Option<ColumnSource> {
        self.snapshot.manifest.schema.column_source(self.table, &expr.try_as_col()?.name)
    }

    /// `expr` for each of `values` of the column `name`. `None` if it fails for any: perhaps no
    /// row that reaches it would have had that value.
    fn evaluate(&self, expr: &Expr, name: &str, values: &ArrayRef) -> Option<ArrayRef> {
        let schema =
            Arc::new(Schema::new(vec![Field::new(name, values.data_type().clone(), true)]));
        let mut properties = ExecutionProps::new();
        properties.config_options = Some(Arc::clone(self.config));
        let logical = DFSchema::try_from(Arc::clone(&schema)).ok()?;
        let physical =
            create_physical_expr(expr, &logical, &properties, &PhysicalPlanningContext::default())
                .ok()?;
        physical
            .evaluate(&RecordBatch::try_new(schema, vec![Arc::clone(values)]).ok()?)
            .ok()?
            .into_array(values.len())
            .ok()
    }
}
