//! Calls the reader for a file's format.

use std::path::Path;

use arrow::datatypes::FieldRef;

use super::chunk::ChunkSink;
use super::chunk_copy::ChunkCopy;
use super::copy_space::TEXT_CHUNK_BYTES;
use super::csv::CsvFile;
use super::csv_header::HeaderTest;
use super::described::{DescribedFile, TextTraits};
use super::gtfs::Feed;
use super::ipc::IpcFile;
use super::json::JsonFile;
use super::parquet::ParquetFile;
use super::signature::Signature;
use super::text::TextFile;
use super::uuids::is_marked_as_uuids;
use crate::error::{Result, invalid};
use crate::model::{Findings, Options, ROUNDED_NUMBERS, TITLE_ROWS};

/// An open file of one of the supported formats.
pub enum Format {
    Parquet(ParquetFile),
    Ipc(IpcFile),
    Csv(CsvFile),
    Json(JsonFile),
    Feed(Box<Feed>),
    /// One that another process has open.
    Described(DescribedFile),
}

impl Format {
    /// If all of the file must be parsed to open it, its chunks are kept in `copy`.
    pub fn open(
        path: &Path,
        signature: &Signature,
        options: &Options,
        is_header: HeaderTest<'_>,
        copy: &ChunkCopy,
    ) -> Result<Self> {
        if signature.is_parquet() {
            return Ok(Self::Parquet(ParquetFile::open(path, options.rules)?));
        }
        if signature.is_ipc() {
            return Ok(Self::Ipc(IpcFile::open(path)?));
        }
        if signature.is_xls() {
            return Err(invalid!(
                "it is an .xls spreadsheet, or one with a password; save it as .xlsx or CSV"
            ));
        }
        let text = TextFile::open(path, options)?;
        let sample = text.sample()?;
        if signature.is_json(&sample) {
            Ok(Self::Json(JsonFile::open(text, &sample, copy.writer())?))
        } else {
            Ok(Self::Csv(CsvFile::open(text, &sample, options, is_header)))
        }
    }

    pub fn fields(&self) -> &[FieldRef] {
        match self {
            Self::Parquet(file) => file.fields(),
            Self::Ipc(file) => file.fields(),
            Self::Csv(file) => file.fields(),
            Self::Json(file) => file.fields(),
            Self::Feed(feed) => feed.fields(),
            Self::Described(file) => &file.fields,
        }
    }

    pub fn text_traits(&self) -> TextTraits {
        let none = TextTraits::default();
        match self {
            Self::Json(_) => TextTraits { has_typed_numbers: true, ..none },
            Self::Csv(file) => TextTraits {
                allows_decimal_comma: true,
                has_semicolons: file.delimiter() == b';',
                ..none
            },
            Self::Described(file) => file.traits,
            Self::Parquet(_) | Self::Ipc(_) | Self::Feed(_) => none,
        }
    }

    pub fn has_uuids(&self, column: usize) -> bool {
        match self {
            Self::Parquet(file) if file.has_uuids(column) => true,
            _ => is_marked_as_uuids(&self.fields()[column]),
        }
    }

    /// Adds what opening the file has shown to `findings`. Messages call the file `name`.
    pub fn note_findings(&self, name: &str, findings: &mut Findings) {
        match self {
            Self::Csv(file) => {
                file.text.note_guessed_encoding(name, findings);
                if let Some(title) = file.title_rows() {
                    findings.note(TITLE_ROWS, title.count, || format!("{:?} in {name}", title.first));
                }
            }
            Self::Parquet(file) => findings.note(ROUNDED_NUMBERS, file.rounded.len() as u64, || {
                format!(
                    "column {:?} of {name} is cut to microseconds, since nanoseconds do not reach \
                     all its years",
                    file.rounded[0]
                )
            }),
            Self::Feed(feed) => findings.merge(feed.findings()),
            Self::Json(file) => file.text.note_guessed_encoding(name, findings),
            Self::Ipc(_) | Self::Described(_) => {}
        }
    }

    /// Only Parquet can leave out columns that are not wanted. Text is kept in `copy`.
    pub fn read(
        &self,
        part: usize,
        wanted: &[usize],
        chunk_bytes: usize,
        copy: &ChunkCopy,
        sink: ChunkSink<'_>,
    ) -> Result<()> {
        let text_bytes = chunk_bytes.min(TEXT_CHUNK_BYTES);
        match self {
            Self::Parquet(file) => file.read(part, wanted, chunk_bytes, sink),
            Self::Ipc(file) => file.read(sink),
            Self::Csv(file) => copy.keep_while_reading(|sink| file.read(text_bytes, sink), sink),
            Self::Json(file) => copy.keep_while_reading(|sink| file.read(text_bytes, sink), sink),
            Self::Feed(feed) => feed.read(part, chunk_bytes, sink),
            Self::Described(_) => Err(invalid!("it is not open here")),
        }
    }
}
