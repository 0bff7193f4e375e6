//! Lets DataFusion's averages, medians, percentiles and deviations be planned on durations.
//!
//! Most take only numbers, and a call is checked before any rule sees it. So each is registered
//! inside a wrapper that accepts durations too, which the rule `UnwrapDurations` takes off again.

use std::sync::Arc;

use arrow::datatypes::{DataType, FieldRef, TimeUnit};
use datafusion::common::{Result, plan_err};
use datafusion::execution::FunctionRegistry;
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, Documentation, Signature,
};
use datafusion::prelude::SessionContext;

use super::coercion::coerce_arguments;

/// The aggregates whose result is in the unit of their first argument.
const WRAPPED_AGGREGATES: [&str; 8] = [
    "avg",
    "median",
    "percentile_cont",
    "approx_median",
    "approx_percentile_cont",
    "approx_percentile_cont_with_weight",
    "stddev",
    "stddev_pop",
];

/// Wraps those of the aggregates that `context` has, unless they are wrapped already.
pub fn accept_durations(context: &SessionContext) {
    for name in WRAPPED_AGGREGATES {
        if let Ok(numeric) = context.udaf(name)
            && !numeric.inner().is::<DurationAggregate>()
        {
            context.register_udaf(DurationAggregate::new(numeric).into());
        }
    }
}

/// A numeric aggregate, under its own name, whose first argument may also be a length of time.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct DurationAggregate {
    /// The function that does the work, on numbers.
    pub numeric: Arc<AggregateUDF>,
    signature: Signature,
}

impl DurationAggregate {
    fn new(numeric: Arc<AggregateUDF>) -> Self {
        let mut signature = Signature::user_defined(numeric.signature().volatility);
        signature.parameter_names.clone_from(&numeric.signature().parameter_names);
        Self { numeric, signature }
    }

    /// The type that the first argument is aggregated in, if it is a length of time.
    fn duration_type(&self, types: &[DataType]) -> Option<DataType> {
        let unit = match types.first()? {
            // DataFusion's `avg` takes durations itself, and keeps their unit.
            DataType::Duration(unit) if self.name() == "avg" => *unit,
            // Halfway between two whole seconds is no whole second.
            DataType::Duration(unit) => TimeUnit::Microsecond.max(*unit),
            DataType::Interval(_) => TimeUnit::Nanosecond,
            _ => return None,
        };
        Some(DataType::Duration(unit))
    }

    fn coerce_as_numeric(&self, types: Vec<DataType>) -> Result<Vec<DataType>> {
        if let Some(coerced) = coerce_arguments(&*self.numeric, types) {
            return Ok(coerced);
        }
        let syntax = match self.documentation() {
            Some(documentation) => &documentation.syntax_example,
            None => self.name(),
        };
        plan_err!("{syntax} takes numbers or durations")
    }
}

impl AggregateUDFImpl for DurationAggregate {
    fn name(&self) -> &str {
        self.numeric.name()
    }

    fn aliases(&self) -> &[String] {
        self.numeric.aliases()
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        let mut types = types.to_vec();
        let Some(duration) = self.duration_type(&types) else {
            return self.coerce_as_numeric(types);
        };
        // The numeric function is shown a number, so that it checks the other arguments.
        types[0] = DataType::Float64;
        let mut coerced = self.coerce_as_numeric(types)?;
        coerced[0] = duration;
        Ok(coerced)
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        match self.duration_type(types) {
            Some(duration) => Ok(duration),
            None => self.numeric.return_type(types),
        }
    }

    fn supports_within_group_clause(&self) -> bool {
        self.numeric.supports_within_group_clause()
    }

    fn supports_null_handling_clause(&self) -> bool {
        self.numeric.supports_null_handling_clause()
    }

    /// With this and `state_fields`, a plan that is run without the analyzer works on numbers.
    fn accumulator(&self, args: AccumulatorArgs<'_>) -> Result<Box<dyn Accumulator>> {
        self.numeric.accumulator(args)
    }

    fn state_fields(&self, args: StateFieldsArgs<'_>) -> Result<Vec<FieldRef>> {
        self.numeric.state_fields(args)
    }

    fn documentation(&self) -> Option<&Documentation> {
        self.numeric.documentation()
    }
}
