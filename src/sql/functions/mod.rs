//! The SQL functions that work on any table.

mod durations;
mod frequency;
mod path;
mod peak_window;
mod read_time;
mod top_k;

use arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::logical_expr::type_coercion::functions::{UDFCoercionExt, fields_with_udf};
use datafusion::logical_expr::{AggregateUDF, DocSection, Documentation};

pub use durations::{OF_DURATIONS, StandIn};
pub use frequency::FrequencyFunction;
pub use path::PathFunction;
#[cfg(feature = "ballista")]
pub use read_time::READ_TIME;
pub use read_time::{
    as_read_time, has_offset, is_utc, read_constant, read_time, ticks, ticks_in_zone,
};

/// The types that `function` makes of arguments of `types`. `None` if it refuses them.
pub fn coerced_for(function: &impl UDFCoercionExt, types: Vec<DataType>) -> Option<Vec<DataType>> {
    let fields: Vec<FieldRef> =
        types.into_iter().map(|it| Field::new("", it, true).into()).collect();
    let coerced = fields_with_udf(&fields, function).ok()?;
    Some(coerced.iter().map(|field| field.data_type().clone()).collect())
}

pub fn aggregate() -> [AggregateUDF; 2] {
    [
        FrequencyFunction::new(&top_k::TopK).into(),
        FrequencyFunction::new(&peak_window::PeakWindow).into(),
    ]
}

pub fn document(
    description: &str,
    syntax: &str,
    example: &str,
    arguments: &[(&str, &str)],
) -> Documentation {
    let section = DocSection { include: true, label: "Trip Functions", description: None };
    let builder = Documentation::builder(section, description, syntax)
        .with_sql_example(format!("```sql\n{example}\n```"));
    arguments
        .iter()
        .fold(builder, |builder, (name, meaning)| builder.with_argument(*name, *meaning))
        .build()
}
