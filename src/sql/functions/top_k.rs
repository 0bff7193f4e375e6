//! `top_k(value, k)`: the most frequent values.

use std::cmp::Reverse;
use std::sync::{Arc, LazyLock};

use arrow::array::{Int64Array, StructArray, UInt64Array, new_empty_array};
use arrow::compute::take;
use arrow::datatypes::{DataType, Field, Fields};
use datafusion::common::{Result, ScalarValue, internal_err, plan_err};
use datafusion::logical_expr::{AggregateUDF, Documentation};

use super::documentation::{ArgumentDoc, FunctionDoc};
use super::frequency::{Frequencies, FrequencyFunction, FrequencyStatistic, WEIGHT_DOC, list_of};

static DOCUMENTATION: LazyLock<Documentation> = LazyLock::new(|| {
    FunctionDoc {
        description: "The k most frequent values, as a list of {value, count}: most frequent \
                      first, ties by value. NULLs are not counted.",
        syntax: "top_k(value, k [, weight])",
        example: "SELECT top_k(node, 10) FROM visits;",
        arguments: &[
            ArgumentDoc { name: "value", meaning: "What to count." },
            ArgumentDoc { name: "k", meaning: "How many values to return; a constant." },
            WEIGHT_DOC,
        ],
    }
    .build()
});

pub fn top_k() -> AggregateUDF {
    FrequencyFunction::new(&MostFrequent).into()
}

#[derive(Debug)]
struct MostFrequent;

/// The fields of each entry of the result.
fn entry_fields(value: &DataType) -> Fields {
    Fields::from(vec![
        Field::new("value", value.clone(), true),
        Field::new("count", DataType::Int64, true),
    ])
}

impl FrequencyStatistic for MostFrequent {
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
        DataType::new_list(DataType::Struct(entry_fields(value)), true)
    }

    fn parameter(&self, k: &ScalarValue, _: &DataType) -> Result<u64> {
        match k {
            ScalarValue::Int64(Some(k)) if *k >= 0 => Ok(*k as u64),
            _ => plan_err!("top_k: k must be 0 or more, not {k}"),
        }
    }

    fn empty_result(&self, list: &DataType) -> Result<ScalarValue> {
        let DataType::List(entry) = list else { return internal_err!("top_k gives no {list}") };
        Ok(list_of(new_empty_array(entry.data_type())))
    }

    fn evaluate(&self, frequencies: Frequencies, k: u64) -> Result<ScalarValue> {
        let Frequencies { values, counts } = frequencies;
        // The values ascend, so their positions break ties by value.
        let mut ranked: Vec<(Reverse<i64>, u64)> =
            counts.into_iter().map(Reverse).zip(0..).collect();
        ranked.sort_unstable();
        ranked.truncate(k as usize);

        let positions = UInt64Array::from_iter_values(ranked.iter().map(|&(_, position)| position));
        let counts = Int64Array::from_iter_values(ranked.iter().map(|&(Reverse(count), _)| count));
        let columns = vec![take(&values, &positions, None)?, Arc::new(counts)];
        let entries = StructArray::try_new(entry_fields(values.data_type()), columns, None)?;
        Ok(list_of(Arc::new(entries)))
    }
}
