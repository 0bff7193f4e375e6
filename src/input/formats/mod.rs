//! Reads any supported file as chunks of Arrow columns.
//!
//! - `reader` is the way in. It gets the file's bytes from `local_file`, lets `format` choose a
//!   reader for them, and adds the columns that come from `key=value` folders.
//! - `parquet` (with `int96`) and `ipc` read the formats that declare their types.
//! - `csv` (with `csv_header`) and `json` read the text formats. They get UTF-8 from `text`, which
//!   asks `encoding` what the file is in, and they leave types open by marking columns `untyped`.
//! - `chunk` is what every reader gives.
//!
//! To add a format, write its reader, give it a variant in `format`, and add its extensions to
//! `listing/names.rs`.

mod chunk;
mod csv;
mod csv_header;
mod encoding;
mod format;
mod int96;
mod ipc;
mod json;
mod local_file;
mod parquet;
mod reader;
mod text;
mod untyped;

pub(crate) use chunk::Chunk;
pub(crate) use reader::SourceReader;
pub(crate) use untyped::is_untyped;
