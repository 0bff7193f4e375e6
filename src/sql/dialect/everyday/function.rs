//! The functions as DataFusion knows them, and the expansion of their calls.

use std::sync::Arc;

use arrow::array::{RecordBatch, RecordBatchOptions};
use arrow::datatypes::{DataType, Field, Schema};
use datafusion::common::tree_node::TreeNode;
use datafusion::common::{DFSchema, Result, plan_datafusion_err};
use datafusion::execution::FunctionRegistry;
use datafusion::logical_expr::{
    ColumnarValue, Documentation, Expr, ExprSchemable, ScalarFunctionArgs, ScalarUDFImpl,
    Signature, Volatility, ident, lit,
};
use datafusion::optimizer::analyzer::type_coercion::TypeCoercionRewriter;
use datafusion::prelude::SessionContext;

use super::buckets::expand_bucket;
use super::differences::expand_difference;
use super::kind::Kind;
use super::parts::expand_part;
use super::patterns::expand_strftime;
use crate::sql::compute::physical_expr;
use crate::sql::functions::arg_extremes;

const FOR_INTEGER_TIMES: &str =
    "; times that are numbers become timestamps by to_timestamp, or by a build with --time-unit";

/// Registers the functions, and `arg_min` and `arg_max`. One is left out if the context has a function
/// by any of its names.
pub fn add_everyday_functions(context: &SessionContext) {
    let taken = [context.udfs(), context.udafs()];
    let is_free = |name: &str, aliases: &[String]| {
        let mut names = aliases.iter().map(String::as_str).chain([name]);
        names.all(|name| taken.iter().all(|taken| !taken.contains(name)))
    };
    for kind in Kind::ALL {
        let aliases = kind.aliases();
        if is_free(kind.name(), &aliases) {
            let signature = Signature::user_defined(Volatility::Immutable);
            context.register_udf(EverydayFunction { kind, aliases, signature }.into());
        }
    }
    for function in arg_extremes() {
        if is_free(function.name(), function.aliases()) {
            context.register_udaf(function);
        }
    }
}

/// If `expr` is a call of one of the functions, puts its expansion in its place. Returns whether it did.
pub fn expand_everyday_call(expr: &mut Expr, schema: &DFSchema) -> Result<bool> {
    let Expr::ScalarFunction(call) = &*expr else { return Ok(false) };
    let Some(function) = call.func.inner().downcast_ref::<EverydayFunction>() else {
        return Ok(false);
    };
    // A prepared statement is rewritten again when its parameters have their values.
    if expr.exists(|part| Ok(matches!(part, Expr::Placeholder(_))))? {
        return Ok(false);
    }
    *expr = function.expansion(&call.args, schema)?;
    Ok(true)
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct EverydayFunction {
    kind: Kind,
    aliases: Vec<String>,
    signature: Signature,
}

impl EverydayFunction {
    /// What a call stands for. It has the type of the call.
    fn expansion(&self, args: &[Expr], schema: &DFSchema) -> Result<Expr> {
        let types: Vec<_> = args.iter().map(|arg| arg.get_type(schema)).collect::<Result<_>>()?;
        // This also shows that the arguments are as many as they should be.
        let return_type = self.return_type(&types)?;
        let arg = |place: usize| args[place].clone();
        let expansion = match self.kind {
            Kind::Year
            | Kind::Quarter
            | Kind::Month
            | Kind::Week
            | Kind::Day
            | Kind::Hour
            | Kind::Minute
            | Kind::Second
            | Kind::IsoDow
            | Kind::Epoch => expand_part(self.name(), arg(0), schema)?,
            Kind::DayOfWeek => expand_part("dow", arg(0), schema)?,
            Kind::DayName => expand_strftime([arg(0), lit("%A")], schema)?,
            Kind::MonthName => expand_strftime([arg(0), lit("%B")], schema)?,
            Kind::DateDiff => expand_difference(&args[0], [arg(1), arg(2)], schema)?,
            Kind::Strftime => expand_strftime([arg(0), arg(1)], schema)?,
            Kind::TimeBucket => expand_bucket(&args[0], arg(1), args.get(2), schema)?,
        };
        expansion.cast_to(&return_type, schema)
    }
}

impl ScalarUDFImpl for EverydayFunction {
    fn name(&self) -> &str {
        self.kind.name()
    }

    fn aliases(&self) -> &[String] {
        &self.aliases
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    /// The expansion casts what it needs to, and [`Self::return_type`] refuses what it cannot.
    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        Ok(types.to_vec())
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        self.kind.return_type(types).ok_or_else(|| {
            let given: Vec<String> = types.iter().map(DataType::to_string).collect();
            let syntax = self.kind.syntax();
            let given = given.join(", ");
            let has_integer = types.iter().any(DataType::is_integer);
            let advice = if has_integer { FOR_INTEGER_TIMES } else { "" };
            plan_datafusion_err!("{syntax} cannot take ({given}){advice}")
        })
    }

    /// Only a call that no rule sees is run, such as one among the arguments of a table function.
    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let mut args = Vec::new();
        let mut fields = Vec::new();
        let mut columns = Vec::new();
        for (place, value) in call.args.into_iter().enumerate() {
            match value {
                ColumnarValue::Scalar(constant) => args.push(lit(constant)),
                ColumnarValue::Array(values) => {
                    args.push(ident(place.to_string()));
                    fields.push(Field::new(place.to_string(), values.data_type().clone(), true));
                    columns.push(values);
                }
            }
        }
        let row_count = RecordBatchOptions::new().with_row_count(Some(call.number_rows));
        let rows =
            RecordBatch::try_new_with_options(Arc::new(Schema::new(fields)), columns, &row_count)?;
        let schema = DFSchema::try_from(rows.schema())?;
        let expansion = self.expansion(&args, &schema)?;
        let coerced = expansion.rewrite(&mut TypeCoercionRewriter::new(&schema))?.data;
        physical_expr(&coerced, &schema, &call.config_options)?.evaluate(&rows)
    }

    fn documentation(&self) -> Option<&Documentation> {
        Some(self.kind.documentation())
    }
}
