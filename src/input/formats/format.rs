//! Tells a file's format from its first bytes and its name, and calls the reader for it.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use arrow::datatypes::FieldRef;

use super::chunk::ChunkSink;
use super::csv::CsvFile;
use super::csv_header::HeaderTest;
use super::gtfs::Feed;
use super::ipc::{self, IpcFile};
use super::json::{JsonFile, looks_like_json};
use super::parquet::ParquetFile;
use super::text::TextFile;
use super::uuids::is_marked_as_uuids;
use crate::error::{Result, invalid};
use crate::input::listing::{IPC_EXTENSIONS, PARQUET_EXTENSIONS, extension};
use crate::model::{Findings, GUESSED_ENCODING, Options, ROUNDED_NUMBERS, TITLE_ROWS};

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
        Self::of(File::open(path)?, name)
    }

    pub fn of(bytes: impl Read, name: &str) -> io::Result<Self> {
        let mut first_bytes = Vec::new();
        bytes.take(MAGIC_BYTES).read_to_end(&mut first_bytes)?;
        Ok(Self { first_bytes, extension: extension(name).unwrap_or_default() })
    }

    pub fn first_bytes(&self) -> &[u8] {
        &self.first_bytes
    }

    pub fn is_text(&self) -> bool {
        !self.is_parquet() && !self.is_ipc() && !self.is_zip()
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

    pub fn is_zip(&self) -> bool {
        self.first_bytes.starts_with(ZIP_MAGIC)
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
    Feed(Box<Feed>),
}

impl Format {
    pub fn open(
        path: &Path,
        signature: &Signature,
        options: &Options,
        is_header: HeaderTest<'_>,
    ) -> Result<Self> {
        if signature.is_parquet() {
            return Ok(Self::Parquet(ParquetFile::open(path, options.rules)?));
        }
        if signature.is_ipc() {
            return Ok(Self::Ipc(IpcFile::open(path)?));
        }
        if signature.first_bytes.starts_with(XLS_MAGIC) {
            return Err(invalid!(
                "it is an .xls spreadsheet, or one with a password; save it as .xlsx or CSV"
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
            Self::Feed(feed) => feed.fields(),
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
        let text = match self {
            Self::Csv(file) => Some(&file.text),
            Self::Json(file) => Some(&file.text),
            _ => None,
        };
        if let Some(encoding) = text.and_then(TextFile::guessed_encoding) {
            let example = || format!("{name} is read as {encoding}; --encoding names another");
            findings.note(GUESSED_ENCODING, 1, example);
        }
        match self {
            Self::Csv(file) => {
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
            Self::Ipc(_) | Self::Json(_) => {}
        }
    }

    /// Only Parquet can leave out columns that are not wanted.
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
            Self::Feed(feed) => feed.read(part, chunk_bytes, sink),
        }
    }
}
