//! Chooses the type for Parquet's INT96 timestamps, which Spark, Hive and Impala write.
//!
//! Arrow reads them as nanoseconds, which wrap round outside the years 1677 to 2262. So a column is
//! read as microseconds instead, unless that would lose digits. To find that out, it is read in
//! both units side by side.
//!
//! The type does not say whether they are instants or local times, but the writer's notes in the
//! footer do.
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
use crate::model::ReadingRules;

const NANOSECONDS_IN_A_MICROSECOND: i64 = 1000;

/// The footer of a file whose writer converts INT96 times to UTC has a key that begins so: that of
/// Spark, or of Hive.
const KEYS_OF_INSTANTS: [&str; 2] = ["org.apache.spark.", "writer.time.zone"];

/// How the INT96 columns of a file are read.
pub struct Int96Types {
    /// The file's metadata, with those types.
    pub metadata: ArrowReaderMetadata,
    /// The columns that lose their nanoseconds, since they also have years that those cannot reach.
    pub rounded: Vec<String>,
}

impl Int96Types {
    pub fn choose(path: &Path, metadata: ArrowReaderMetadata, rules: ReadingRules) -> Result<Self> {
        let roots = roots_with_int96(&metadata);
        if roots.is_empty() {
            return Ok(Self { metadata, rounded: Vec::new() });
        }
        let zone = (holds_instants(&metadata) && !rules.are_literal()).then_some("UTC");
        let mut fields = metadata.schema().fields().to_vec();
        let mut rounded = Vec::new();
        for (&root, needs) in roots.iter().zip(needs_of_roots(path, &metadata, &roots)?) {
            let is_rounded = needs.nanoseconds && needs.far_years && !rules.are_literal();
            if is_rounded {
                rounded.push(fields[root].name().clone());
            }
            let is_fine = needs.nanoseconds && !is_rounded;
            let unit = if is_fine { TimeUnit::Nanosecond } else { TimeUnit::Microsecond };
            fields[root] = retyped(&fields[root], unit, zone);
        }
        Ok(Self { metadata: with_fields(&metadata, fields)?, rounded })
    }
}

fn holds_instants(metadata: &ArrowReaderMetadata) -> bool {
    let notes = metadata.metadata().file_metadata().key_value_metadata();
    let mut keys = notes.into_iter().flatten().map(|note| &note.key);
    keys.any(|key| KEYS_OF_INSTANTS.iter().any(|start| key.starts_with(start)))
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

/// What the timestamps of a column ask of their unit.
#[derive(Clone, Copy, Default)]
struct Needs {
    /// Some have a fraction of a microsecond.
    nanoseconds: bool,
    /// Some are out of the range of nanoseconds.
    far_years: bool,
}

impl Needs {
    /// Takes in the timestamps at any depth of a column that was read in both units.
    fn observe(&mut self, nanos: &ArrayRef, micros: &ArrayRef) -> Result<()> {
        if nanos.data_type() == micros.data_type() {
            return Ok(());
        }
        if !matches!(nanos.data_type(), DataType::Timestamp(..)) {
            let mut pairs = children(nanos).into_iter().zip(children(micros));
            return pairs.try_for_each(|(nanos, micros)| self.observe(&nanos, &micros));
        }
        let nanos = cast(nanos, &DataType::Int64)?;
        let micros = cast(micros, &DataType::Int64)?;
        let nanos = nanos.as_primitive::<Int64Type>().iter().flatten();
        for (nanos, micros) in nanos.zip(micros.as_primitive::<Int64Type>().iter().flatten()) {
            match micros.checked_mul(NANOSECONDS_IN_A_MICROSECOND) {
                Some(whole) => self.nanoseconds |= whole != nanos,
                // `nanos` has wrapped round, and says nothing.
                None => self.far_years = true,
            }
        }
        Ok(())
    }
}

fn needs_of_roots(
    path: &Path,
    metadata: &ArrowReaderMetadata,
    roots: &[usize],
) -> Result<Vec<Needs>> {
    let mut coarse_fields = metadata.schema().fields().to_vec();
    for &root in roots {
        coarse_fields[root] = retyped(&coarse_fields[root], TimeUnit::Microsecond, None);
    }
    let nano_batches = read_roots(path, metadata.clone(), roots)?;
    let micro_batches = read_roots(path, with_fields(metadata, coarse_fields)?, roots)?;

    let mut needs = vec![Needs::default(); roots.len()];
    for (nanos, micros) in nano_batches.zip(micro_batches) {
        let (nanos, micros) = (nanos?, micros?);
        for (column, needs) in needs.iter_mut().enumerate() {
            needs.observe(nanos.column(column), micros.column(column))?;
        }
    }
    Ok(needs)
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

fn with_fields(
    metadata: &ArrowReaderMetadata,
    fields: Vec<FieldRef>,
) -> Result<ArrowReaderMetadata> {
    let options = ArrowReaderOptions::new().with_schema(Arc::new(Schema::new(fields)));
    Ok(ArrowReaderMetadata::try_new(Arc::clone(metadata.metadata()), options)?)
}

/// `field` with its nanosecond timestamps in `unit`, and in `zone` if they have none of their own.
fn retyped(field: &FieldRef, unit: TimeUnit, zone: Option<&str>) -> FieldRef {
    let inner = |field: &FieldRef| retyped(field, unit, zone);
    let data_type = match field.data_type() {
        DataType::Timestamp(TimeUnit::Nanosecond, own_zone) => {
            DataType::Timestamp(unit, own_zone.clone().or(zone.map(Into::into)))
        }
        DataType::List(item) => DataType::List(inner(item)),
        DataType::LargeList(item) => DataType::LargeList(inner(item)),
        DataType::Map(entries, is_sorted) => DataType::Map(inner(entries), *is_sorted),
        DataType::Struct(fields) => DataType::Struct(fields.iter().map(inner).collect()),
        other => other.clone(),
    };
    Arc::new(field.as_ref().clone().with_data_type(data_type))
}

fn children(array: &ArrayRef) -> Vec<ArrayRef> {
    array.to_data().child_data().iter().cloned().map(make_array).collect()
}
