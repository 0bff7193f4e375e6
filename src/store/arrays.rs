//! Decoded keys, symbols and times as Arrow arrays.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, Int64Array, StringViewArray, UInt32Array, new_null_array,
};
use arrow::buffer::{BooleanBuffer, Buffer, NullBuffer};
use arrow::compute::{cast, take};
use arrow::datatypes::{DataType, Int64Type};
use arrow::util::display::{ArrayFormatter, FormatOptions};

use crate::cpu::dispatch;
use crate::error::Result;
use crate::model::Keys;
use crate::segment::FIRST_NODE;
use crate::succinct::{MISSING, map_repeated, mask_of};

pub fn keys_array(keys: Keys) -> ArrayRef {
    match keys {
        Keys::Ints(keys) => Arc::new(Int64Array::from(keys)),
        Keys::Texts(keys) => Arc::new(StringViewArray::from_iter_values(keys)),
    }
}

/// Which of `values` pass `is_valid`. `None` if all do.
fn null_buffer<T: Copy>(values: &[T], is_valid: impl Fn(T) -> bool) -> Option<NullBuffer> {
    let mut words = vec![0; values.len().div_ceil(64)];
    dispatch(
        #[inline(always)]
        || {
            for (word, values) in words.iter_mut().zip(values.chunks(64)) {
                *word = mask_of(values, &is_valid);
            }
        },
    );
    let nulls = NullBuffer::new(BooleanBuffer::new(Buffer::from_vec(words), 0, values.len()));
    (nulls.null_count() > 0).then_some(nulls)
}

/// The nodes that `symbols` stand for, given those from [`FIRST_NODE`] on. The rest are NULL.
pub fn node_array(nodes: &ArrayRef, symbols: &[u32]) -> Result<ArrayRef> {
    if nodes.is_empty() {
        return Ok(new_null_array(nodes.data_type(), symbols.len()));
    }
    let index_of = |symbol: u32| symbol.saturating_sub(FIRST_NODE);
    let nulls = null_buffer(symbols, |symbol| symbol >= FIRST_NODE);
    if let Some(integers) = nodes.as_primitive_opt::<Int64Type>() {
        let integers: &[i64] = integers.values();
        let values = map_repeated(symbols, |symbol| integers[index_of(symbol) as usize]);
        return Ok(Arc::new(Int64Array::new(values.into(), nulls)));
    }
    let indices = symbols.iter().copied().map(index_of).collect();
    Ok(take(nodes, &UInt32Array::new(indices, nulls), None)?)
}

/// `times` as the index's time type, with NULL for [`MISSING`].
pub fn time_array(mut times: Vec<i64>, data_type: &DataType) -> Result<ArrayRef> {
    let nulls = null_buffer(&times, |time| time != MISSING);
    if nulls.is_some() {
        // Some kernels compute on the values under NULLs too, and this one would overflow.
        dispatch(
            #[inline(always)]
            || {
                for time in &mut times {
                    *time = if *time == MISSING { 0 } else { *time };
                }
            },
        );
    }
    Ok(cast(&Int64Array::new(times.into(), nulls), data_type)?)
}

/// A time as the tables show it or, if it is beyond any calendar, as its integer.
pub fn show_time(time: i64, data_type: &DataType) -> String {
    let as_in_tables = || -> Result<String> {
        let array = time_array(vec![time], data_type)?;
        let formatter = ArrayFormatter::try_new(&array, &FormatOptions::default())?;
        Ok(formatter.value(0).try_to_string()?)
    };
    as_in_tables().unwrap_or_else(|_| time.to_string())
}
