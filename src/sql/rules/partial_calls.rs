//! Splits a call of an aggregate function into parts that are made early, and what adds them up.

use arrow::datatypes::DataType;
use datafusion::common::{DFSchema, Result, internal_datafusion_err};
use datafusion::functions_aggregate::average::Avg;
use datafusion::functions_aggregate::count::Count;
use datafusion::functions_aggregate::expr_fn::{count, max, min, sum};
use datafusion::functions_aggregate::min_max::{Max, Min};
use datafusion::functions_aggregate::sum::Sum;
use datafusion::logical_expr::{Expr, ExprFunctionExt, ExprSchemable, cast};

use super::unnamed_projection::zero_if_null;
use crate::sql::translate::{Declined, declined};

#[derive(Clone, Copy)]
enum Function {
    Count,
    Sum,
    Min,
    Max,
    Avg,
}

/// A call whose value for some rows follows from its parts for each subset of them.
pub struct SplitCall {
    function: Function,
    argument: Expr,
    /// It is put to the subsets, so it must be constant within each.
    pub filter: Option<Expr>,
    result_type: DataType,
}

impl SplitCall {
    /// `call` is of the columns of `input`.
    pub fn of(call: &Expr, input: &DFSchema) -> Result<Self, Declined> {
        let cannot_split = || declined!("{call} cannot be added up from parts");
        let result_type = call.get_type(input)?;
        let Expr::AggregateFunction(call) = call.clone().unalias_nested().data else {
            return Err(cannot_split());
        };
        let implementation = call.func.inner();
        let has_exact_mean = matches!(result_type, DataType::Float64 | DataType::Duration(_));
        // DataFusion orders NaN and infinity in one way for a whole table, and in another by group.
        let has_one_order = !holds_floats(&result_type);
        let function = if implementation.is::<Count>() {
            Function::Count
        } else if implementation.is::<Sum>() {
            Function::Sum
        } else if implementation.is::<Min>() && has_one_order {
            Function::Min
        } else if implementation.is::<Max>() && has_one_order {
            Function::Max
        } else if implementation.is::<Avg>() && has_exact_mean {
            Function::Avg
        } else {
            return Err(cannot_split());
        };
        match <[Expr; 1]>::try_from(call.params.args) {
            Ok([argument]) if !call.params.distinct => {
                let filter = call.params.filter.map(|filter| *filter);
                Ok(Self { function, argument, filter, result_type })
            }
            _ => Err(cannot_split()),
        }
    }

    /// The calls that are made of each subset.
    pub fn parts(&self) -> Vec<Expr> {
        let argument = self.argument.clone();
        match self.function {
            Function::Count => vec![count(argument)],
            Function::Sum => vec![sum(argument)],
            Function::Min => vec![min(argument)],
            Function::Max => vec![max(argument)],
            Function::Avg => vec![sum(argument.clone()), count(argument)],
        }
    }

    /// The call that adds up the column of one of the [`Self::parts`]. `filter` is the column that has the
    /// value of [`Self::filter`].
    pub fn total(&self, part: Expr, filter: Option<Expr>) -> Result<Expr> {
        let total = match self.function {
            Function::Count | Function::Sum | Function::Avg => sum(part),
            Function::Min => min(part),
            Function::Max => max(part),
        };
        match filter {
            Some(filter) => total.filter(filter).build(),
            None => Ok(total),
        }
    }

    /// The call's value, from the columns of its totals, which are taken from the front of `totals`.
    pub fn finish(&self, totals: &mut impl Iterator<Item = Expr>) -> Result<Expr> {
        let mut next_total =
            || totals.next().ok_or_else(|| internal_datafusion_err!("a part has no total"));
        let total = next_total()?;
        let as_result = |value: Expr| cast(value, self.result_type.clone());
        Ok(match self.function {
            Function::Count => zero_if_null(total)?,
            // A sum of sums of decimals has more digits than one sum.
            Function::Sum if self.result_type.is_decimal() => as_result(total),
            Function::Sum | Function::Min | Function::Max => total,
            // Where the count is 0 the sum is NULL, so nothing is divided.
            Function::Avg if self.result_type.is_floating() => total / as_result(next_total()?),
            Function::Avg => as_result(cast(total, DataType::Int64) / next_total()?),
        })
    }
}

/// Whether values of this type may be floats, or have floats inside.
pub fn holds_floats(data_type: &DataType) -> bool {
    data_type.is_floating() || data_type.is_nested()
}
