//! The form in which a batch of trips waits in a temporary file.
//!
//! It is three Arrow IPC streams. The first has the trip columns and then where each trip's visits end.
//! The second has the folded visit columns and the third the others. Most columns are 64-bit integers
//! with a small spread, and those are *narrowed*, since narrowing is quicker than writing all their bytes.

use std::io::Read;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, ArrowPrimitiveType, AsArray, PrimitiveArray, RecordBatch, UInt32Array,
};
use arrow::datatypes::{DataType, UInt8Type, UInt16Type, UInt32Type};
use arrow::ipc::reader::StreamReader;
use arrow::ipc::writer::StreamWriter;

use crate::cpu::dispatch;
use crate::error::{Error, Result, invalid};
use crate::model::{
    TripBatch, absent_column, column_bytes, integer_column, integers_without_nulls, is_folded,
    visit_column,
};
use crate::succinct::{Divisor, bounds_of, common_divisor};

/// About what an encoding adds for each column, besides a bit for each row.
const ENCODING_OVERHEAD: usize = 512;
/// Those bits take no more than the values divided by this, which have at least a byte each.
const VALIDITY_SHARE: usize = 8;

pub fn encode(trips: &TripBatch) -> Result<Vec<u8>> {
    let mut trip_columns = trips.trip_columns.clone();
    trip_columns.push(Arc::new(UInt32Array::from(trips.offsets[1..].to_vec())));
    let [by_trip, by_visit] = folded_and_unfolded_columns(trips);
    let mut batches = Vec::new();
    for columns in [trip_columns, by_trip, by_visit] {
        batches.push(RecordBatch::try_from_iter(columns.iter().map(narrowed))?);
    }

    let columns = batches.iter().flat_map(RecordBatch::columns);
    let size: usize = columns.map(|column| column_bytes(column) + ENCODING_OVERHEAD).sum();
    let mut bytes = Vec::with_capacity(size + size / VALIDITY_SHARE);
    for batch in batches {
        let mut writer = StreamWriter::try_new(&mut bytes, batch.schema_ref())?;
        writer.write(&batch)?;
        writer.finish()?;
    }
    Ok(bytes)
}

/// The visit columns as two lists, in each of which all are equally long. Where one list has a
/// column, the other has an absent one.
fn folded_and_unfolded_columns(trips: &TripBatch) -> [Vec<ArrayRef>; 2] {
    let mut by_trip = vec![absent_column(trips.len()); trips.visit_columns.len()];
    let mut by_visit = vec![absent_column(trips.visit_count()); trips.visit_columns.len()];
    for (at, column) in trips.visit_columns.iter().enumerate() {
        let is_by_trip = at >= visit_column::FIRST_OTHER && is_folded(column, &trips.offsets);
        let list = if is_by_trip { &mut by_trip } else { &mut by_visit };
        list[at] = Arc::clone(column);
    }
    [by_trip, by_visit]
}

/// Reads what [`encode`] wrote.
pub fn decode(mut reader: impl Read) -> Result<TripBatch> {
    let mut trip_columns = read_stream(&mut reader)?;
    let by_trip = read_stream(&mut reader)?;
    let mut visit_columns = read_stream(&mut reader)?;
    for at in visit_column::FIRST_OTHER..visit_columns.len() {
        if visit_columns[at].data_type().is_null() {
            visit_columns[at] = Arc::clone(&by_trip[at]);
        }
    }
    let ends = trip_columns.pop().ok_or_else(cut_short)?;
    let mut offsets = vec![0];
    offsets.extend_from_slice(ends.as_primitive::<UInt32Type>().values());
    Ok(TripBatch { trip_columns, visit_columns, offsets })
}

fn read_stream(reader: impl Read) -> Result<Vec<ArrayRef>> {
    // Reading to the end of the stream leaves `reader` at the start of the next.
    let batches = StreamReader::try_new(reader, None)?.collect::<Result<Vec<_>, _>>()?;
    let batch = batches.first().ok_or_else(cut_short)?;
    let named = batch.schema_ref().fields().iter().zip(batch.columns());
    Ok(named.map(|(field, column)| widened(field.name(), column)).collect())
}

fn cut_short() -> Error {
    invalid!("a temporary file was cut short")
}

/// Each value of a narrowed column is `least` plus its code times `unit`. Those two are its name.
#[derive(Clone, Copy)]
struct Scale {
    least: i64,
    unit: u64,
}

impl Scale {
    fn parse(name: &str) -> Option<Self> {
        let (least, unit) = name.split_once(' ')?;
        Some(Self { least: least.parse().ok()?, unit: unit.parse().ok()? })
    }

    fn name(self) -> String {
        format!("{} {}", self.least, self.unit)
    }

    fn codes<T: ArrowPrimitiveType>(
        self,
        values: &[i64],
        narrow: impl Fn(u64) -> T::Native,
    ) -> ArrayRef {
        let unit = Divisor::new(self.unit);
        let mut codes = vec![T::Native::default(); values.len()];
        dispatch(
            #[inline(always)]
            || {
                for (code, &value) in codes.iter_mut().zip(values) {
                    *code = narrow(unit.quotient(value.wrapping_sub(self.least) as u64));
                }
            },
        );
        Arc::new(PrimitiveArray::<T>::new(codes.into(), None))
    }

    fn values<T: ArrowPrimitiveType<Native: Into<u64>>>(self, codes: &ArrayRef) -> ArrayRef {
        let value_of =
            |&code: &T::Native| self.least.wrapping_add_unsigned(code.into() * self.unit);
        integer_column(codes.as_primitive::<T>().values().iter().map(value_of).collect())
    }
}

/// The name and the values by which `column` is written. One that stays as it is has no name.
fn narrowed(column: &ArrayRef) -> (String, ArrayRef) {
    let narrow = || {
        let values = integers_without_nulls(column)?;
        let (least, greatest) = bounds_of(values)?;
        let spread = greatest.abs_diff(least);
        let distances = values.iter().map(|value| value.abs_diff(least));
        let unit = if u32::try_from(spread).is_ok() { 1 } else { common_divisor(distances) };
        let scale = Scale { least, unit };
        let codes = match u32::try_from(spread / unit).ok()? {
            ..=0xff => scale.codes::<UInt8Type>(values, |code| code as u8),
            0x100..=0xffff => scale.codes::<UInt16Type>(values, |code| code as u16),
            _ => scale.codes::<UInt32Type>(values, |code| code as u32),
        };
        Some((scale.name(), codes))
    };
    narrow().unwrap_or_else(|| (String::new(), Arc::clone(column)))
}

fn widened(name: &str, column: &ArrayRef) -> ArrayRef {
    match (Scale::parse(name), column.data_type()) {
        (None, _) => Arc::clone(column),
        (Some(scale), DataType::UInt8) => scale.values::<UInt8Type>(column),
        (Some(scale), DataType::UInt16) => scale.values::<UInt16Type>(column),
        (Some(scale), _) => scale.values::<UInt32Type>(column),
    }
}

#[cfg(test)]
mod tests {
    use arrow::array::Int64Array;

    use super::*;

    #[test]
    fn integers_are_narrowed_only_where_that_loses_nothing() {
        let cases: [(Vec<Option<i64>>, DataType); 7] = [
            (vec![Some(-5), Some(250)], DataType::UInt8),
            (vec![Some(-5), Some(251)], DataType::UInt16),
            (vec![Some(i64::MAX), Some(i64::MAX - 65_536)], DataType::UInt32),
            (vec![Some(1_000_007), Some(9_000_000_000_007), Some(7)], DataType::UInt32),
            (vec![Some(i64::MIN), Some(i64::MAX)], DataType::UInt8),
            (vec![Some(i64::MIN), Some(3), Some(4)], DataType::Int64),
            (vec![Some(1), None], DataType::Int64),
        ];
        for (values, expected_type) in cases {
            let column: ArrayRef = Arc::new(Int64Array::from(values));
            let (name, written) = narrowed(&column);
            assert_eq!(*written.data_type(), expected_type, "{column:?}");
            assert_eq!(&widened(&name, &written), &column);
        }
    }
}
