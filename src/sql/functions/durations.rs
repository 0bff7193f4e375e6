//! Lets DataFusion's averages, medians, percentiles and deviations be planned on durations.
//!
//! Most take only numbers, and a call is checked before any rule sees it. So each is registered
//! behind a stand-in that accepts durations too, which the rule `UnwrapDurations` takes out again.

use std::sync::Arc;

use arrow::datatypes::{DataType, FieldRef, TimeUnit};
use datafusion::common::{Result, plan_datafusion_err};
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, Documentation, Signature,
};

use super::coerced_for;

/// The aggregates whose result is in the unit of their first argument.
pub const OF_DURATIONS: [&str; 8] = [
    "avg",
    "median",
    "percentile_cont",
    "approx_median",
    "approx_percentile_cont",
    "approx_percentile_cont_with_weight",
    "stddev",
    "stddev_pop",
];

#[derive(Debug, PartialEq, Eq, Hash)]
pub struct StandIn {
    /// The function that does the work, on numbers.
    pub numeric: Arc<AggregateUDF>,
    signature: Signature,
}

impl StandIn {
    pub fn new(numeric: Arc<AggregateUDF>) -> Self {
        let mut signature = Signature::user_defined(numeric.signature().volatility);
        signature.parameter_names.clone_from(&numeric.signature().parameter_names);
        Self { numeric, signature }
    }

    /// The type that the first argument is aggregated in, if it is a length of time.
    fn duration(&self, types: &[DataType]) -> Option<DataType> {
        let unit = match types.first()? {
            // DataFusion has its own type for this one.
            DataType::Duration(unit) if self.name() == "avg" => *unit,
            // Halfway between two whole seconds is no whole second.
            DataType::Duration(unit) => TimeUnit::Microsecond.max(*unit),
            DataType::Interval(_) => TimeUnit::Nanosecond,
            _ => return None,
        };
        Some(DataType::Duration(unit))
    }
}

impl AggregateUDFImpl for StandIn {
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
        let duration = self.duration(types);
        let mut types = types.to_vec();
        if duration.is_some() {
            types[0] = DataType::Float64;
        }
        let mut coerced = coerced_for(&*self.numeric, types).ok_or_else(|| {
            let syntax = self.documentation().map_or(self.name(), |it| &it.syntax_example);
            plan_datafusion_err!("{syntax} takes numbers or durations")
        })?;
        if let Some(duration) = duration {
            coerced[0] = duration;
        }
        Ok(coerced)
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        self.duration(types).map_or_else(|| self.numeric.return_type(types), Ok)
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
