//! Holds the functions that make a value of any size from a number to the memory limit.
//!
//! DataFusion's pool does not know of what a function allocates. So a slip such as
//! `SELECT range(10000000000)` would take all the machine's memory, and the server with it.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, FieldRef, Float64Type, IntervalMonthDayNanoType};
use arrow::datatypes::{IntervalMonthDayNano, TimeUnit};
use datafusion::common::{Result, resources_err};
use datafusion::execution::FunctionRegistry;
use datafusion::logical_expr::{
    ColumnarValue, Documentation, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl,
    Signature,
};
use datafusion::prelude::SessionContext;

use crate::model::{DAY, SECOND};

/// What an item of a list is taken to cost, where its size is not known.
const ITEM_BYTES: f64 = 8.0;

/// The shortest month, which makes the longest series.
const DAYS_IN_A_MONTH: f64 = 28.0;

/// How the size of a function's result follows from its arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Growth {
    /// The first argument, as often as the second says.
    Copies,
    /// As many characters as the second argument says.
    Characters,
    /// As many items as the second argument says, each like the third if there is one.
    Items,
    /// An item for each step from a start to a stop.
    Series,
}

const GROWING_FUNCTIONS: [(&str, Growth); 7] = [
    ("repeat", Growth::Copies),
    ("array_repeat", Growth::Copies),
    ("lpad", Growth::Characters),
    ("rpad", Growth::Characters),
    ("array_resize", Growth::Items),
    ("range", Growth::Series),
    ("generate_series", Growth::Series),
];

pub fn limit_large_values(context: &SessionContext, most_bytes: usize) -> Result<()> {
    for (name, growth) in GROWING_FUNCTIONS {
        context.register_udf(Limited { inner: context.udf(name)?, growth, most_bytes }.into());
    }
    Ok(())
}

impl Growth {
    /// About how many bytes all the rows' results take.
    fn bytes(self, arguments: &[ArrayRef]) -> Result<f64> {
        Ok(match (self, arguments) {
            (Self::Copies, [values, counts]) => total(numbers(counts)?) * mean_bytes(values)?,
            (Self::Characters, [_, lengths, ..]) => total(numbers(lengths)?),
            (Self::Items, [_, lengths]) => total(numbers(lengths)?) * ITEM_BYTES,
            (Self::Items, [_, lengths, fill]) => total(numbers(lengths)?) * mean_bytes(fill)?,
            (Self::Series, [stops]) => total(numbers(stops)?) * ITEM_BYTES,
            (Self::Series, [starts, stops, steps @ ..]) => {
                let steps = steps.first().map_or(Ok(vec![1.0; starts.len()]), numbers)?;
                let bounds = numbers(starts)?.into_iter().zip(numbers(stops)?);
                let lengths = bounds.zip(steps).map(|((start, stop), step)| (stop - start) / step);
                total(lengths) * ITEM_BYTES
            }
            _ => 0.0,
        })
    }
}

/// The sum of those that make anything. A step of 0 gives no number, and is the function's to refuse.
fn total(lengths: impl IntoIterator<Item = f64>) -> f64 {
    lengths.into_iter().filter(|length| length.is_finite() && *length > 0.0).sum()
}

fn mean_bytes(values: &ArrayRef) -> Result<f64> {
    let bytes = match values.data_type() {
        DataType::Utf8View => values.as_string_view().lengths().map(|length| length as usize).sum(),
        DataType::Utf8 => values.as_string::<i32>().iter().flatten().map(str::len).sum(),
        _ => values.to_data().get_slice_memory_size()?,
    };
    Ok(bytes as f64 / values.len() as f64)
}

/// Each value as a number: in seconds if it is a time or an interval, and NaN if it is NULL.
fn numbers(values: &ArrayRef) -> Result<Vec<f64>> {
    if let Some(intervals) = values.as_primitive_opt::<IntervalMonthDayNanoType>() {
        return Ok(intervals.iter().map(|step| step.map_or(f64::NAN, seconds_in)).collect());
    }
    let values = match values.data_type() {
        DataType::Date32 | DataType::Date64 | DataType::Timestamp(..) => {
            cast(&cast(values, &DataType::Timestamp(TimeUnit::Second, None))?, &DataType::Int64)?
        }
        _ => Arc::clone(values),
    };
    let floats = cast(&values, &DataType::Float64)?;
    Ok(floats.as_primitive::<Float64Type>().iter().map(|value| value.unwrap_or(f64::NAN)).collect())
}

fn seconds_in(interval: IntervalMonthDayNano) -> f64 {
    let days = f64::from(interval.months) * DAYS_IN_A_MONTH + f64::from(interval.days);
    (days * DAY as f64 + interval.nanoseconds as f64) / SECOND as f64
}

/// One of DataFusion's functions, which fails where its result would be too large.
#[derive(Debug, PartialEq, Eq, Hash)]
struct Limited {
    inner: Arc<ScalarUDF>,
    growth: Growth,
    most_bytes: usize,
}

impl ScalarUDFImpl for Limited {
    fn name(&self) -> &str {
        self.inner.name()
    }

    fn aliases(&self) -> &[String] {
        self.inner.aliases()
    }

    fn signature(&self) -> &Signature {
        self.inner.signature()
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        self.inner.coerce_types(types)
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        self.inner.return_type(types)
    }

    fn return_field_from_args(&self, args: ReturnFieldArgs) -> Result<FieldRef> {
        self.inner.return_field_from_args(args)
    }

    fn invoke_with_args(&self, args: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let bytes = self.growth.bytes(&ColumnarValue::values_to_arrays(&args.args)?)?;
        if bytes > self.most_bytes as f64 {
            return resources_err!("{} would take {bytes} bytes", self.name());
        }
        self.inner.invoke_with_args(args)
    }

    fn documentation(&self) -> Option<&Documentation> {
        self.inner.documentation()
    }
}
