//! Tells a file's format from its first bytes and its name.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use super::ipc;
use super::json::looks_like_json;
use crate::input::listing::{IPC_EXTENSIONS, PARQUET_EXTENSIONS, extension};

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

    pub fn is_parquet(&self) -> bool {
        self.first_bytes.starts_with(PARQUET_MAGIC)
            || PARQUET_EXTENSIONS.contains(&self.extension.as_str())
    }

    pub fn is_ipc(&self) -> bool {
        self.first_bytes.starts_with(ipc::FILE_MAGIC)
            || self.first_bytes.starts_with(ipc::STREAM_MAGIC)
            || IPC_EXTENSIONS.contains(&self.extension.as_str())
    }

    pub fn is_zip(&self) -> bool {
        self.first_bytes.starts_with(ZIP_MAGIC)
    }

    pub fn is_xls(&self) -> bool {
        self.first_bytes.starts_with(XLS_MAGIC)
    }

    /// `sample` is the start of the file's text. A blank file is a table with no columns,
    /// whatever its name, and the CSV reader is the one that accepts that.
    pub fn is_json(&self, sample: &str) -> bool {
        let is_blank = sample.trim().is_empty();
        looks_like_json(sample) || (self.extension.contains("json") && !is_blank)
    }
}
