//! Chooses the unit for Parquet's INT96 timestamps, which Spark, Hive and Impala write.
//!
//! Arrow reads them as nanoseconds, which wrap round outside the years 1677 to 2262. So a column is
//! read as microseconds instead, unless that would lose digits. To find that out, it is read in
//! both units side by side.
//!
//! In Parquet's terms a *root* is a column of the table, and a *leaf* is a primitive within one.

use std::path::Path;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, make_array};
use arrow::compute::cast;
use arrow::datatypes::{DataType, FieldRef, Int64Type, Schema, TimeUnit};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReader,
    ParquetRecordBatchReaderBuilder,
};
use parquet::basic::Type;

use super::local_file::open_file;
use crate::error::Result;

const NANOSECONDS_IN_A_MICROSECOND: i64 = 1000;

/// `metadata`, changed so that the INT96 columns are read as microseconds where that is exact.
pub fn choose_units(path: &Path, metadata: ArrowReaderMetadata) -> Result<ArrowReaderMetadata> {
    let roots = roots_with_int96(&metadata);
    if roots.is_empty() {
        return Ok(metadata);
    }
    let exact_roots = roots_exact_in_microseconds(path, &metadata, &roots)?;
    with_roots_in_microseconds(&metadata, &exact_roots)
}

/// In ascending order, which is also that of their columns in a batch.
fn roots_with_int96(metadata: &ArrowReaderMetadata) -> Vec<usize> {
    let schema = metadata.parquet_schema();
    let mut roots: Vec<usize> = (0..schema.num_columns())
        .filter(|&leaf| schema.column(leaf).physical_type() == Type::INT96)
        .map(|leaf| schema.get_column_root_idx(leaf))
        .collect();
    roots.dedup();
    roots
}

/// Those of `roots` in which no timestamp has a fraction of a microsecond.
fn roots_exact_in_microseconds(
    path: &Path,
    metadata: &ArrowReaderMetadata,
    roots: &[usize],
) -> Result<Vec<usize>> {
    let coarse_metadata = with_roots_in_microseconds(metadata, roots)?;
    let nano_batches = read_roots(path, metadata.clone(), roots)?;
    let micro_batches = read_roots(path, coarse_metadata, roots)?;

    let mut exact_roots = roots.to_vec();
    for (nanos, micros) in nano_batches.zip(micro_batches) {
        let nanos = nanos?;
        let micros = micros?;
        for (column, root) in roots.iter().enumerate() {
            if exact_roots.contains(root)
                && loses_digits(nanos.column(column), micros.column(column))
            {
                exact_roots.retain(|exact| exact != root);
            }
        }
    }
    Ok(exact_roots)
}

fn read_roots(
    path: &Path,
    metadata: ArrowReaderMetadata,
    roots: &[usize],
) -> Result<ParquetRecordBatchReader> {
    let mask = ProjectionMask::roots(metadata.parquet_schema(), roots.iter().copied());
    let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(open_file(path)?, metadata);
    Ok(builder.with_projection(mask).build()?)
}

fn with_roots_in_microseconds(
    metadata: &ArrowReaderMetadata,
    roots: &[usize],
) -> Result<ArrowReaderMetadata> {
    let mut fields = metadata.schema().fields().to_vec();
    for (root, field) in fields.iter_mut().enumerate() {
        if roots.contains(&root) {
            *field = in_microseconds(field);
        }
    }
    let options = ArrowReaderOptions::new().with_schema(Arc::new(Schema::new(fields)));
    Ok(ArrowReaderMetadata::try_new(Arc::clone(metadata.metadata()), options)?)
}

/// `field` with its nanosecond timestamps in microseconds.
fn in_microseconds(field: &FieldRef) -> FieldRef {
    let data_type = match field.data_type() {
        DataType::Timestamp(TimeUnit::Nanosecond, zone) => {
            DataType::Timestamp(TimeUnit::Microsecond, zone.clone())
        }
        DataType::List(item) => DataType::List(in_microseconds(item)),
        DataType::LargeList(item) => DataType::LargeList(in_microseconds(item)),
        DataType::Struct(fields) => DataType::Struct(fields.iter().map(in_microseconds).collect()),
        other => other.clone(),
    };
    Arc::new(field.as_ref().clone().with_data_type(data_type))
}

/// Whether a column, read in two units, has digits at any depth that only nanoseconds keep.
fn loses_digits(nanos: &ArrayRef, micros: &ArrayRef) -> bool {
    if nanos.data_type() == micros.data_type() {
        return false;
    }
    if matches!(nanos.data_type(), DataType::Timestamp(..)) {
        return timestamps_lose_digits(nanos, micros);
    }
    let mut pairs = children(nanos).into_iter().zip(children(micros));
    pairs.any(|(nanos, micros)| loses_digits(&nanos, &micros))
}

fn children(array: &ArrayRef) -> Vec<ArrayRef> {
    array.to_data().child_data().iter().cloned().map(make_array).collect()
}

fn timestamps_lose_digits(nanos: &ArrayRef, micros: &ArrayRef) -> bool {
    let Ok(nanos) = cast(nanos, &DataType::Int64) else { return false };
    let Ok(micros) = cast(micros, &DataType::Int64) else { return false };
    let nanos = nanos.as_primitive::<Int64Type>();
    let micros = micros.as_primitive::<Int64Type>();
    let mut remainders =
        nanos.iter().zip(micros).filter_map(|(nanos, micros)| remainder(nanos?, micros?));
    remainders.any(|remainder| remainder != 0)
}

/// The nanoseconds of a timestamp beyond its microseconds. `None` if it is out of the range of
/// nanoseconds, so that `nanos` has wrapped round and says nothing.
fn remainder(nanos: i64, micros: i64) -> Option<i64> {
    nanos.checked_sub(micros.checked_mul(NANOSECONDS_IN_A_MICROSECOND)?)
}
