//! `top_k(value, k)`.

use std::cmp::Reverse;
use std::sync::{Arc, LazyLock};

use arrow::array::{ArrayRef, Int64Array, StructArray, UInt64Array, new_empty_array};
use arrow::datatypes::{DataType, Field, Fields};
use datafusion::common::utils::SingleRowListArrayBuilder;
use datafusion::common::{Result, ScalarValue, internal_err, plan_err};
use datafusion::logical_expr::Documentation;

use super::document;
use super::frequency::Summary;

static DOCUMENTATION: LazyLock<Documentation> = LazyLock::new(|| {
    document(
        "The k most frequent values, as a list of {value, count}: most frequent first, ties by value. NULLs are not counted.",
        "top_k(value, k [, weight])",
        "SELECT top_k(node, 10) FROM visits;",
        &[
            ("value", "What to count."),
            ("k", "How many values to return; a constant."),
            ("weight", "How many times the row counts."),
        ],
    )
});

#[derive(Debug)]
pub struct TopK;

fn fields(value: &DataType) -> Fields {
    vec![Field::new("value", value.clone(), true), Field::new("count", DataType::Int64, true)]
        .into()
}

impl Summary for TopK {
    fn name(&self) -> &'static str {
        "top_k"
    }

    fn documentation(&self) -> &'static Documentation {
        &DOCUMENTATION
    }

    fn coerce(&self, value: &DataType, k: &DataType) -> Option<[DataType; 2]> {
        k.is_integer().then(|| [value.clone(), DataType::Int64])
    }

    fn return_type(&self, value: &DataType) -> DataType {
        DataType::new_list(DataType::Struct(fields(value)), true)
    }

    fn parameter(&self, k: &ScalarValue, _: &DataType) -> Result<u64> {
        if let ScalarValue::Int64(Some(k @ 0..)) = k {
            Ok(*k as u64)
        } else {
            plan_err!("top_k: k must be 0 or more, not {k}")
        }
    }

    fn of_nothing(&self, list: &DataType) -> Result<ScalarValue> {
        let DataType::List(entry) = list else { return internal_err!("top_k gives no {list}") };
        Ok(SingleRowListArrayBuilder::new(new_empty_array(entry.data_type())).build_list_scalar())
    }

    fn finish(&self, values: ArrayRef, counts: Vec<i64>, k: u64) -> Result<ScalarValue> {
        let mut ranked: Vec<(Reverse<i64>, u64)> =
            counts.into_iter().map(Reverse).zip(0..).collect();
        ranked.sort_unstable();
        ranked.truncate(k as usize);
        let top = arrow::compute::take(
            &values,
            &UInt64Array::from_iter_values(ranked.iter().map(|it| it.1)),
            None,
        )?;
        let counts = Arc::new(Int64Array::from_iter_values(ranked.iter().map(|it| it.0.0)));
        let entries = StructArray::try_new(fields(values.data_type()), vec![top, counts], None)?;
        Ok(SingleRowListArrayBuilder::new(Arc::new(entries)).build_list_scalar())
    }
}
