//! Reads any supported file as chunks of Arrow columns.
//!
//! - `reader` is the way in. It gets a file's tables from `tables`, lets `format` choose a reader
//!   for each by its `signature`, and adds the columns that come from `key=value` folders.
//! - `tables` gets the file's bytes from `local_file`, and looks into an `archive` or a `workbook`.
//! - `parquet` (with `int96`) and `ipc` read the formats that declare their types, and `uuids` makes
//!   text of their UUIDs.
//! - `csv` and `json`, with the modules named after them and `quotes`, read the text formats. They
//!   get UTF-8 from `text`, which undoes the file's `compression` and asks `encoding` what it is
//!   in. They leave types open by marking columns `untyped`.
//! - `chunk_copy` keeps parsed text in the `copy_space`, for the passes after the first.
//! - `gtfs` makes one table of visits out of the files of a feed.
//! - `geojson` makes JSON Lines of features, which only a lookup of nodes is read from.
//! - `delimited_file` looks over text that DataFusion is to read, for `FROM 'zones.csv'`.
//! - `chunk` is what every reader gives.
//!
//! To add a format, write its reader, give it a variant in `format`, and add its extensions to
//! `listing/names.rs`.

mod archive;
mod chunk;
mod chunk_copy;
mod compression;
mod copy_space;
mod csv;
mod csv_header;
mod csv_records;
mod delimited_file;
mod described;
mod encoding;
mod format;
mod geojson;
mod gtfs;
mod int96;
mod ipc;
mod json;
mod json_chunks;
mod json_numbers;
mod json_values;
mod local_file;
mod parquet;
mod quotes;
mod reader;
mod signature;
mod tables;
mod text;
mod untyped;
mod uuids;
mod workbook;

pub(crate) use chunk::Chunk;
pub(crate) use copy_space::{CopySpace, TEXT_CHUNK_BYTES};
pub(crate) use delimited_file::{ColumnContent, DelimitedFile, FileContent};
pub(crate) use reader::{Part, SourceReader};
pub(crate) use tables::StopsFile;
pub(crate) use untyped::{is_untyped, untyped_field};
