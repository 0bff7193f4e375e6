//! Parquet and Arrow IPC files.

use std::fs::File;
use std::io::{BufReader, Read, Seek};
use std::path::Path;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, NullArray, RecordBatchReader};
use arrow::compute::cast;
use arrow::datatypes::{DataType, FieldRef, Int64Type, Schema, TimeUnit};
use arrow::ipc::reader::{FileReader, StreamReader};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};
use parquet::basic::Type;

use super::{Chunk, Visit};
use crate::error::{Error, Result};

fn open(path: &Path) -> Result<File> {
    File::open(path).map_err(Error::io(path.display()))
}

pub struct Parquet(ArrowReaderMetadata);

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

/// Whether the same timestamps, read in two units, have digits that only nanoseconds keep.
fn has_nanoseconds(nanos: &ArrayRef, micros: &ArrayRef) -> bool {
    match nanos.data_type() {
        same if same == micros.data_type() => false,
        DataType::Timestamp(..) => [nanos, micros]
            .map(|it| cast(it, &DataType::Int64).ok())
            .into_iter()
            .collect::<Option<Vec<_>>>()
            .is_some_and(|both| {
                let pairs = both[0]
                    .as_primitive::<Int64Type>()
                    .iter()
                    .zip(both[1].as_primitive::<Int64Type>());
                pairs
                    .filter_map(|(nanos, micros)| nanos?.checked_sub(micros?.checked_mul(1000)?))
                    .any(|rest| rest != 0)
            }),
        _ => {
            let children = |array: &ArrayRef| {
                array
                    .to_data()
                    .child_data()
                    .iter()
                    .cloned()
                    .map(arrow::array::make_array)
                    .collect::<Vec<_>>()
            };
            children(nanos)
                .iter()
                .zip(&children(micros))
                .any(|(nanos, micros)| has_nanoseconds(nanos, micros))
        }
    }
}

impl Parquet {
    pub fn open(path: &Path) -> Result<(Self, Vec<FieldRef>)> {
        let plain = Self(ArrowReaderMetadata::load(&open(path)?, ArrowReaderOptions::new())?);
        let parquet = plain.with_int96_settled(path)?;
        let fields = parquet.0.schema().fields().to_vec();
        Ok((parquet, fields))
    }

    /// INT96 reads as nanoseconds, which wrap round outside 1677 to 2262. So it is read as
    /// microseconds, unless that would lose digits.
    fn with_int96_settled(self, path: &Path) -> Result<Self> {
        let leaves = self.0.parquet_schema();
        let is_int96 = |leaf: &usize| leaves.column(*leaf).physical_type() == Type::INT96;
        let mut roots: Vec<usize> = (0..leaves.num_columns())
            .filter(is_int96)
            .map(|leaf| leaves.get_column_root_idx(leaf))
            .collect();
        roots.dedup();
        if roots.is_empty() {
            return Ok(self);
        }
        let coarsened = |roots: &[usize]| -> Result<Self> {
            let field = |(at, field): (usize, &FieldRef)| {
                if roots.contains(&at) { in_microseconds(field) } else { Arc::clone(field) }
            };
            let schema = Schema::new(
                self.0.schema().fields().iter().enumerate().map(field).collect::<Vec<_>>(),
            );
            let options = ArrowReaderOptions::new().with_schema(Arc::new(schema));
            Ok(Self(ArrowReaderMetadata::try_new(Arc::clone(self.0.metadata()), options)?))
        };
        let (coarse, mut fine) = (coarsened(&roots)?, Vec::new());
        for (nanos, micros) in
            self.reader(path, &roots)?.build()?.zip(coarse.reader(path, &roots)?.build()?)
        {
            let (nanos, micros) = (nanos?, micros?);
            let columns = nanos.columns().iter().zip(micros.columns()).zip(&roots);
            let found: Vec<usize> = columns
                .filter(|((a, b), root)| !fine.contains(*root) && has_nanoseconds(a, b))
                .map(|it| *it.1)
                .collect();
            fine.extend(found);
        }
        roots.retain(|root| !fine.contains(root));
        coarsened(&roots)
    }

    fn reader(
        &self,
        path: &Path,
        roots: &[usize],
    ) -> Result<ParquetRecordBatchReaderBuilder<File>> {
        let mask = ProjectionMask::roots(self.0.parquet_schema(), roots.iter().copied());
        Ok(ParquetRecordBatchReaderBuilder::new_with_metadata(open(path)?, self.0.clone())
            .with_projection(mask))
    }

    pub fn row_groups(&self) -> usize {
        self.0.metadata().num_row_groups()
    }

    pub fn rows_before(&self, row_group: usize) -> u64 {
        self.0.metadata().row_groups()[..row_group]
            .iter()
            .map(|group| group.num_rows() as u64)
            .sum()
    }

    pub fn is_all_null(&self, column: usize) -> bool {
        let leaves = self.0.parquet_schema();
        let leaf =
            (0..leaves.num_columns()).find(|&leaf| leaves.get_column_root_idx(leaf) == column);
        leaf.filter(|&leaf| {
            leaves.get_column_root(leaf).is_primitive() && leaves.column(leaf).max_rep_level() == 0
        })
        .is_some_and(|leaf| {
            let groups = self.0.metadata().row_groups().iter().filter(|group| group.num_rows() > 0);
            groups.into_iter().all(|group| {
                group.column(leaf).statistics().and_then(|it| it.null_count_opt())
                    == Some(group.num_rows() as u64)
            })
        })
    }

    pub fn read(
        &self,
        path: &Path,
        row_group: usize,
        wanted: &[usize],
        chunk_bytes: usize,
        visit: Visit<'_>,
    ) -> Result<()> {
        let (group, width) =
            (self.0.metadata().row_group(row_group), self.0.schema().fields().len());
        let roots: Vec<usize> = (0..width).filter(|column| wanted.contains(column)).collect();
        let bytes: i64 = group
            .columns()
            .iter()
            .map(|column| column.uncompressed_size().max(8 * column.num_values()))
            .sum();
        let rows = (chunk_bytes as f64 * group.num_rows() as f64 / bytes.max(1) as f64) as usize;
        let first_row = self.rows_before(row_group);
        for batch in self
            .reader(path, &roots)?
            .with_row_groups(vec![row_group])
            .with_batch_size(rows.max(1))
            .build()?
        {
            let batch = batch?;
            let mut columns = vec![Arc::new(NullArray::new(batch.num_rows())) as ArrayRef; width];
            roots
                .iter()
                .zip(batch.columns())
                .for_each(|(&root, column)| columns[root] = Arc::clone(column));
            visit(Chunk { columns, len: batch.num_rows(), first_row, ..Chunk::default() })?;
        }
        Ok(())
    }
}

/// A reader of either the IPC file format or the stream format.
pub fn ipc(path: &Path) -> Result<Box<dyn RecordBatchReader>> {
    let (mut file, mut magic) = (open(path)?, [0; 6]);
    file.read_exact(&mut magic).and_then(|()| file.rewind()).map_err(Error::io(path.display()))?;
    let file = BufReader::new(file);
    Ok(if &magic == b"ARROW1" {
        Box::new(FileReader::try_new(file, None)?)
    } else {
        Box::new(StreamReader::try_new(file, None)?)
    })
}

pub fn read_ipc(path: &Path, visit: Visit<'_>) -> Result<()> {
    const ROWS: usize = 1 << 16;
    for batch in ipc(path)? {
        let batch = batch?;
        for start in (0..batch.num_rows()).step_by(ROWS) {
            let part = batch.slice(start, ROWS.min(batch.num_rows() - start));
            visit(Chunk {
                columns: part.columns().to_vec(),
                len: part.num_rows(),
                ..Chunk::default()
            })?;
        }
    }
    Ok(())
}
