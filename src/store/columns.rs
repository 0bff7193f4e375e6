//! The input's other columns: a Parquet file for each table, inside the segment and in its order.

use std::io::Read;
use std::sync::OnceLock;

use arrow::array::{ArrayRef, RecordBatch};
use bytes::Bytes;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReader,
    ParquetRecordBatchReaderBuilder, RowSelection,
};
use parquet::arrow::{ArrowWriter, ProjectionMask};
use parquet::basic::{Compression, ZstdLevel};
use parquet::errors::ParquetError;
use parquet::file::metadata::PageIndexPolicy;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::reader::{ChunkReader, Length};

use crate::error::Result;
use crate::format::{Blob, Reader, Writer};
use crate::succinct::Spans;

/// Keys that no input column can have. Each is stored only where it says something.
/// The input's sequence numbers; absent if they count from 1.
pub const SEQUENCE: &str = "$sequence";
/// The source of a trip or, where it differs, of a visit; absent if the segment has only one.
pub const SOURCE: &str = "$source";
/// A visit's place in its trip's input order; NULL if sorting did not move the trip's visits.
pub const RANK: &str = "$rank";

/// Small pages, so that a few rows cost little to read.
const PAGE_ROWS: usize = 8192;

/// Writes `columns`, taking their rows in `order`.
pub fn write_columns(
    out: &mut Writer,
    columns: Vec<(String, ArrayRef)>,
    order: &[u32],
) -> Result<()> {
    if columns.is_empty() {
        out.blob(&[]);
        return Ok(());
    }
    let batch = RecordBatch::try_from_iter_with_nullable(
        columns.into_iter().map(|(key, array)| (key, array, true)),
    )?;
    let properties = WriterProperties::builder()
        .set_compression(Compression::ZSTD(ZstdLevel::try_new(3)?))
        .set_statistics_enabled(EnabledStatistics::None)
        .set_data_page_row_count_limit(PAGE_ROWS)
        .set_dictionary_page_size_limit(256 << 10)
        .build();
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties))?;
    for rows in order.chunks(8 * PAGE_ROWS) {
        writer.write(&arrow::compute::take_record_batch(
            &batch,
            &arrow::array::UInt32Array::from(rows.to_vec()),
        )?)?;
    }
    out.blob(&writer.into_inner()?);
    Ok(())
}

/// Parquet's view of a blob, from some offset on.
#[derive(Clone)]
struct Embedded(Blob, usize);

impl Length for Embedded {
    fn len(&self) -> u64 {
        self.0.len() as u64
    }
}

impl Read for Embedded {
    fn read(&mut self, into: &mut [u8]) -> std::io::Result<usize> {
        let count = into.len().min(self.0.len() - self.1);
        into[..count].copy_from_slice(self.0.slice(self.1..self.1 + count));
        self.1 += count;
        Ok(count)
    }
}

impl ChunkReader for Embedded {
    type T = Self;

    fn get_read(&self, start: u64) -> Result<Self, ParquetError> {
        Ok(Self(self.0.clone(), self.0.len().min(start as usize)))
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes, ParquetError> {
        Ok(Bytes::copy_from_slice(self.0.slice(start as usize..start as usize + length)))
    }
}

pub struct StoredColumns {
    file: Embedded,
    metadata: OnceLock<ArrowReaderMetadata>,
}

impl StoredColumns {
    pub fn read(from: &mut Reader) -> Self {
        Self { file: Embedded(from.blob(), 0), metadata: OnceLock::new() }
    }

    fn metadata(&self) -> Result<Option<&ArrowReaderMetadata>> {
        if self.metadata.get().is_some() || self.file.len() == 0 {
            return Ok(self.metadata.get());
        }
        let options = ArrowReaderOptions::new().with_offset_index_policy(PageIndexPolicy::Optional);
        let loaded = ArrowReaderMetadata::load(&self.file, options)?;
        Ok(Some(self.metadata.get_or_init(|| loaded)))
    }

    pub fn holds(&self, key: &str) -> Result<bool> {
        Ok(self.metadata()?.is_some_and(|metadata| metadata.schema().index_of(key).is_ok()))
    }

    /// A reader of `rows` of those `keys` that are stored here, if any is.
    pub fn open(
        &self,
        keys: &[&str],
        rows: &Spans<u32>,
        batch_size: usize,
    ) -> Result<Option<ParquetRecordBatchReader>> {
        if keys.is_empty() {
            return Ok(None);
        }
        let Some(metadata) = self.metadata()? else { return Ok(None) };
        let present: Vec<usize> =
            keys.iter().filter_map(|key| metadata.schema().index_of(key).ok()).collect();
        if present.is_empty() {
            return Ok(None);
        }
        let total = metadata.metadata().file_metadata().num_rows() as usize;
        let ranges = rows.iter().map(|range| range.start as usize..range.end as usize);
        let reader =
            ParquetRecordBatchReaderBuilder::new_with_metadata(self.file.clone(), metadata.clone())
                .with_projection(ProjectionMask::roots(metadata.parquet_schema(), present))
                .with_row_selection(RowSelection::from_consecutive_ranges(ranges, total))
                .with_batch_size(batch_size);
        Ok(Some(reader.build()?))
    }
}
