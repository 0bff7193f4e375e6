//! Which group each row of a batch is in.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, ArrowNativeTypeOp, ArrowPrimitiveType, AsArray, PrimitiveArray,
};
use arrow::datatypes::{DataType, Float64Type, Int64Type};

/// The sums that are kept side by side, so that no addition waits for the one before.
const LANES: usize = 4;

/// Neighbouring rows that are in one group are a *stretch*.
pub struct Stretches {
    /// Where each begins in the batch, and where the last ends.
    pub bounds: Vec<u32>,
    pub groups: Vec<usize>,
}

#[derive(Default)]
pub struct RowGroups {
    /// Only if they are long.
    stretches: Option<Stretches>,
    /// The group of each row, unless nothing has needed more than the stretches. Empty if the query
    /// has no groupings.
    by_row: Vec<usize>,
}

impl RowGroups {
    pub fn of_rows(by_row: Vec<usize>) -> Self {
        Self { stretches: None, by_row }
    }

    pub fn of_stretches(stretches: Stretches) -> Self {
        Self { stretches: Some(stretches), by_row: Vec::new() }
    }

    pub fn by_row(&mut self) -> &[usize] {
        if let Some(Stretches { bounds, groups }) = &self.stretches
            && self.by_row.is_empty()
        {
            for (&end, &group) in bounds[1..].iter().zip(groups) {
                self.by_row.resize(end as usize, group);
            }
        }
        &self.by_row
    }

    /// The sum of each stretch of `values` and its group, if there are stretches and that is quick.
    pub fn sums(&self, values: &ArrayRef) -> Option<(ArrayRef, &[usize])> {
        let stretches = self.stretches.as_ref().filter(|_| values.null_count() == 0)?;
        let sums = match values.data_type() {
            DataType::Int64 => stretches.sums::<Int64Type>(values),
            DataType::Float64 => stretches.sums::<Float64Type>(values),
            _ => return None,
        };
        Some((sums, &stretches.groups))
    }
}

impl Stretches {
    fn sums<T: ArrowPrimitiveType>(&self, values: &ArrayRef) -> ArrayRef {
        let values = values.as_primitive::<T>().values();
        let stretches = self.bounds.windows(2);
        let sums = stretches.map(|ends| sum(&values[ends[0] as usize..ends[1] as usize]));
        Arc::new(PrimitiveArray::<T>::from_iter_values(sums))
    }
}

/// Integers wrap round, as in DataFusion's `sum`.
fn sum<T: ArrowNativeTypeOp>(values: &[T]) -> T {
    let (chunks, rest) = values.as_chunks::<LANES>();
    let mut lanes = [T::ZERO; LANES];
    for chunk in chunks {
        lanes = std::array::from_fn(|lane| lanes[lane].add_wrapping(chunk[lane]));
    }
    lanes.iter().chain(rest).fold(T::ZERO, |total, &value| total.add_wrapping(value))
}
