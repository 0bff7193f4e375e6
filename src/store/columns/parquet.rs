//! The columns that cannot be coded: a Parquet file for each table, inside the segment and in its
//! order.

use std::io::Read;
use std::sync::OnceLock;

use arrow::array::{ArrayRef, RecordBatch, UInt32Array};
use arrow::compute::take_record_batch;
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
use crate::format::{Blob, damaged};
use crate::succinct::Spans;

/// Small pages, so that a few rows cost little to read.
const PAGE_ROWS: usize = 8192;
/// The rows that are put in order at a time.
const WRITE_BATCH_ROWS: usize = 8 * PAGE_ROWS;
/// A dictionary is decoded to read any row, so a column with more values than fit here has none.
const DICTIONARY_BYTES: usize = 256 << 10;
const ZSTD_LEVEL: i32 = 3;

/// A Parquet file of some columns, given by key, with their rows taken in `order`.
pub fn encode_parquet(columns: Vec<(String, ArrayRef)>, order: &[u32]) -> Result<Vec<u8>> {
    let batch = RecordBatch::try_from_iter_with_nullable(
        columns.into_iter().map(|(key, array)| (key, array, true)),
    )?;
    let properties = WriterProperties::builder()
        .set_compression(Compression::ZSTD(ZstdLevel::try_new(ZSTD_LEVEL)?))
        .set_statistics_enabled(EnabledStatistics::None)
        .set_data_page_row_count_limit(PAGE_ROWS)
        .set_dictionary_page_size_limit(DICTIONARY_BYTES)
        .build();
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties))?;
    for rows in order.chunks(WRITE_BATCH_ROWS) {
        writer.write(&take_record_batch(&batch, &UInt32Array::from(rows.to_vec()))?)?;
    }
    Ok(writer.into_inner()?)
}

/// A blob, as Parquet's reader wants to see a file.
#[derive(Clone)]
struct BlobFile {
    blob: Blob,
    /// Where [`Read`] goes on.
    position: usize,
}

impl Length for BlobFile {
    fn len(&self) -> u64 {
        self.blob.len() as u64
    }
}

impl Read for BlobFile {
    fn read(&mut self, into: &mut [u8]) -> std::io::Result<usize> {
        let count = into.len().min(self.blob.len() - self.position);
        into[..count].copy_from_slice(self.blob.slice(self.position..self.position + count));
        self.position += count;
        Ok(count)
    }
}

impl ChunkReader for BlobFile {
    type T = Self;

    fn get_read(&self, start: u64) -> Result<Self, ParquetError> {
        Ok(Self { blob: self.blob.clone(), position: self.blob.len().min(start as usize) })
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes, ParquetError> {
        let start = start as usize;
        Ok(Bytes::copy_from_slice(self.blob.slice(start..start.saturating_add(length))))
    }
}

/// The Parquet file of one table in one segment. Use it inside the segment's guard.
pub struct ParquetColumns {
    file: BlobFile,
    /// The rows of its table.
    row_count: u32,
    /// The file's footer, once it has been needed.
    metadata: OnceLock<ArrowReaderMetadata>,
}

impl ParquetColumns {
    pub fn new(parquet: &Blob, row_count: u32) -> Self {
        let file = BlobFile { blob: parquet.clone(), position: 0 };
        Self { file, row_count, metadata: OnceLock::new() }
    }

    fn metadata(&self) -> Result<&ArrowReaderMetadata> {
        if let Some(metadata) = self.metadata.get() {
            return Ok(metadata);
        }
        let options = ArrowReaderOptions::new().with_offset_index_policy(PageIndexPolicy::Optional);
        let loaded = ArrowReaderMetadata::load(&self.file, options)?;
        if loaded.metadata().file_metadata().num_rows() != i64::from(self.row_count) {
            damaged("its other columns have the wrong number of rows");
        }
        Ok(self.metadata.get_or_init(|| loaded))
    }

    pub fn holds(&self, key: &str) -> Result<bool> {
        Ok(self.metadata()?.schema().index_of(key).is_ok())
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
        let metadata = self.metadata()?;
        let present: Vec<usize> =
            keys.iter().filter_map(|key| metadata.schema().index_of(key).ok()).collect();
        if present.is_empty() {
            return Ok(None);
        }
        let total = self.row_count as usize;
        let ranges = rows.iter().map(|range| range.start as usize..range.end as usize);
        let reader =
            ParquetRecordBatchReaderBuilder::new_with_metadata(self.file.clone(), metadata.clone())
                .with_projection(ProjectionMask::roots(metadata.parquet_schema(), present))
                .with_row_selection(RowSelection::from_consecutive_ranges(ranges, total))
                .with_batch_size(batch_size);
        Ok(Some(reader.build()?))
    }
}
