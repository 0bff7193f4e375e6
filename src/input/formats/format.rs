//! Tells a file's format from its first bytes and its name, and calls the reader for it.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use arrow::datatypes::FieldRef;

use super::chunk::ChunkSink;
use super::csv::CsvFile;
use super::csv_header::HeaderTest;
use super::ipc::{self, IpcFile};
use super::json::{JsonFile, looks_like_json};
use super::parquet::ParquetFile;
use super::text::TextFile;
use crate::error::{Result, invalid};
use crate::input::listing::{IPC_EXTENSIONS, PARQUET_EXTENSIONS, extension};
use crate::model::Options;

/// No format's magic number is longer.
const MAGIC_BYTES: u64 = 8;

const PARQUET_MAGIC: &[u8] = b"PAR1";
/// An `.xlsx` file is a zip archive too.
const ZIP_MAGIC: &[u8] = b"PK\x03\x04";
const XLS_MAGIC: &[u8] = b"\xd0\xcf\x11\xe0";

/// What a file's format is told by.
pub struct Signature {
    first_bytes: Vec<u8>,
    /// Empty if the name has none.
    extension: String,
}

impl Signature {
    /// `name` is that of the source, of which `path` may be a copy under another.
    pub fn read(path: &Path, name: &str) -> io::Result<Self> {
        let mut first_bytes = Vec::new();
        File::open(path)?.take(MAGIC_BYTES).read_to_end(&mut first_bytes)?;
        Ok(Self { first_bytes, extension: extension(name).unwrap_or_default() })
    }

    fn is_parquet(&self) -> bool {
        self.first_bytes.starts_with(PARQUET_MAGIC)
            || PARQUET_EXTENSIONS.contains(&self.extension.as_str())
    }

    fn is_ipc(&self) -> bool {
        self.first_bytes.starts_with(ipc::FILE_MAGIC)
            || self.first_bytes.starts_with(ipc::STREAM_MAGIC)
            || IPC_EXTENSIONS.contains(&self.extension.as_str())
    }

    fn is_archive_or_spreadsheet(&self) -> bool {
        self.first_bytes.starts_with(ZIP_MAGIC) || self.first_bytes.starts_with(XLS_MAGIC)
    }

    /// `sample` is the start of the file's text. A blank file is a table with no columns,
    /// whatever its name, and the CSV reader is the one that accepts that.
    fn is_json(&self, sample: &str) -> bool {
        let is_blank = sample.trim().is_empty();
        looks_like_json(sample) || (self.extension.contains("json") && !is_blank)
    }
}

/// An open file of one of the supported formats.
pub enum Format {
    Parquet(ParquetFile),
    Ipc(IpcFile),
    Csv(CsvFile),
    Json(JsonFile),
}

impl Format {
    pub fn open(
        path: &Path,
        signature: &Signature,
        options: &Options,
        is_header: HeaderTest<'_>,
    ) -> Result<Self> {
        if signature.is_parquet() {
            return Ok(Self::Parquet(ParquetFile::open(path)?));
        }
        if signature.is_ipc() {
            return Ok(Self::Ipc(IpcFile::open(path)?));
        }
        if signature.is_archive_or_spreadsheet() {
            return Err(invalid!(
                "it is a zip archive or a spreadsheet; unpack it, or save it as CSV"
            ));
        }
        let text = TextFile::open(path, options)?;
        let sample = text.sample()?;
        if signature.is_json(&sample) {
            Ok(Self::Json(JsonFile::open(text, &sample)?))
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
        }
    }

    /// Only Parquet has more than one part, and only it can leave out columns that are not wanted.
    pub fn read(
        &self,
        part: usize,
        wanted: &[usize],
        chunk_bytes: usize,
        sink: ChunkSink<'_>,
    ) -> Result<()> {
        match self {
            Self::Parquet(file) => file.read(part, wanted, chunk_bytes, sink),
            Self::Ipc(file) => file.read(sink),
            Self::Csv(file) => file.read(chunk_bytes, sink),
            Self::Json(file) => file.read(chunk_bytes, sink),
        }
    }
}
