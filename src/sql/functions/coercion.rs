//! Lets a function that wraps another ask how that one coerces its arguments.

use arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::logical_expr::type_coercion::functions::{UDFCoercionExt, fields_with_udf};

/// The types that `function` casts arguments of `types` to. `None` if it refuses them.
pub fn coerce_arguments(
    function: &impl UDFCoercionExt,
    types: Vec<DataType>,
) -> Option<Vec<DataType>> {
    let fields: Vec<FieldRef> =
        types.into_iter().map(|data_type| Field::new("", data_type, true).into()).collect();
    let coerced = fields_with_udf(&fields, function).ok()?;
    Some(coerced.iter().map(|field| field.data_type().clone()).collect())
}
