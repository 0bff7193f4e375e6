//! Reads any supported file as chunks of Arrow columns.

mod columnar;
mod csv;
mod json;
mod text;

use std::collections::HashMap;
use std::fs::File;
use std::io::{Read, Write};
use std::path::PathBuf;
use std::sync::Arc;

use arrow::array::{ArrayRef, StringArray};
use arrow::datatypes::{DataType, Field, FieldRef};
use object_store::ObjectStoreExt;

use crate::error::{Error, Result, invalid};
use crate::input::listing::{SourceFile, extension};
use crate::model::{MOST_COLUMNS, Options};
use crate::store::{Location, block_on};

const UNTYPED: &str = "ctr.untyped";

/// A column of text whose type is for us to find.
fn untyped(name: &str) -> FieldRef {
    Arc::new(
        Field::new(name, DataType::Utf8, true)
            .with_metadata(HashMap::from([(UNTYPED.into(), String::new())])),
    )
}

pub fn is_untyped(field: &Field) -> bool {
    field.metadata().contains_key(UNTYPED)
}

/// A line of a text file that is no row.
pub struct BadLine {
    pub line: u64,
    pub reason: String,
    pub text: String,
}

#[derive(Default)]
pub struct Chunk {
    /// One for each field. Those that were not asked for may be all NULL.
    pub columns: Vec<ArrayRef>,
    pub len: usize,
    /// The rows of the file before this chunk.
    pub first_row: u64,
    /// Each row's line, if the file is text.
    pub lines: Vec<u64>,
    pub bad_lines: Vec<BadLine>,
}

type Visit<'a> = &'a mut dyn FnMut(Chunk) -> Result<()>;

enum Format {
    Parquet(columnar::Parquet),
    Ipc,
    Csv(csv::Csv),
    Json(json::Json),
}

pub struct Input {
    pub name: String,
    pub fields: Vec<FieldRef>,
    path: PathBuf,
    format: Format,
    partitions: Vec<Option<String>>,
    /// Keeps `path`, if it is the copy of a pipe or of a remote file.
    _copy: Option<Arc<tempfile::TempPath>>,
}

fn download(
    file: &SourceFile,
    scratch: &std::path::Path,
) -> Result<(PathBuf, Option<Arc<tempfile::TempPath>>)> {
    let (store, path) = match &file.at {
        Location::Local(path) => return Ok((path.clone(), file.piped.clone())),
        Location::Remote { store, path, .. } => (Arc::clone(store), path.clone()),
    };
    let (mut copy, name) = tempfile::NamedTempFile::new_in(scratch)
        .map_err(Error::io(scratch.display()))?
        .into_parts();
    let fetch = async move {
        let mut parts = store.get(&path).await?.into_stream();
        while let Some(bytes) = futures::TryStreamExt::try_next(&mut parts).await? {
            copy.write_all(&bytes)?;
        }
        Ok(())
    };
    block_on(fetch).map_err(Error::io(&file.at))?;
    Ok((name.to_path_buf(), Some(Arc::new(name))))
}

impl Input {
    /// `is_header` says whether a line of a text file names the columns that are needed.
    pub fn open(
        file: &SourceFile,
        options: &Options,
        is_header: &dyn Fn(&[FieldRef]) -> bool,
    ) -> Result<Self> {
        let name = file.name.clone();
        let (path, _copy) = download(file, &std::env::temp_dir())?;
        let mut magic = Vec::new();
        File::open(&path)
            .and_then(|file| file.take(8).read_to_end(&mut magic))
            .map_err(Error::io(&name))?;
        let partitions = || file.partitions.iter().map(|(key, _)| untyped(key));
        let is_header = |fields: &[FieldRef]| {
            is_header(&fields.iter().cloned().chain(partitions()).collect::<Vec<_>>())
        };
        let opened = contain(&name, || match (&magic[..], extension(&name).as_deref()) {
            ([b'P', b'A', b'R', b'1', ..], _) | (_, Some("parquet" | "parq" | "pq")) => {
                columnar::Parquet::open(&path)
                    .map(|(parquet, fields)| (Format::Parquet(parquet), fields))
            }
            ([b'A', b'R', b'R', b'O', b'W', b'1', ..] | [0xff, 0xff, 0xff, 0xff, ..], _)
            | (_, Some("arrow" | "arrows" | "feather" | "ipc")) => {
                Ok((Format::Ipc, columnar::ipc(&path)?.schema().fields().to_vec()))
            }
            ([b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..], _) => {
                Err(invalid!("it is a zip archive or a spreadsheet; unpack it, or save it as CSV"))
            }
            _ => {
                let text = text::Text::open(&path, options)?;
                let is_named_json = extension(&name).is_some_and(|it| it.contains("json"));
                let sample = text.sample()?;
                match json::looks_like_json(&sample) || is_named_json && !sample.trim().is_empty() {
                    true => {
                        json::Json::open(text).map(|(json, fields)| (Format::Json(json), fields))
                    }
                    false => csv::Csv::open(text, options, &is_header)
                        .map(|(csv, fields)| (Format::Csv(csv), fields)),
                }
            }
        });
        let (format, mut fields) = opened?;
        // Even a table with no rows has a header, so most likely the pipe's writer failed.
        if fields.is_empty() && file.piped.is_some() {
            return Err(invalid!("no table came from {name}, so nothing was built"));
        }
        if fields.len() > MOST_COLUMNS {
            return Err(invalid!(
                "{name} has {} columns; the limit is {MOST_COLUMNS}",
                fields.len()
            ));
        }
        let mut partitions = Vec::new();
        for (key, value) in &file.partitions {
            if !fields.is_empty()
                && !fields.iter().any(|field| field.name().eq_ignore_ascii_case(key))
            {
                fields.push(untyped(key));
                partitions.push(value.clone());
            }
        }
        Ok(Self { name, fields, path, format, partitions, _copy })
    }

    /// How many parts can be read side by side.
    pub fn parts(&self) -> usize {
        if let Format::Parquet(parquet) = &self.format {
            parquet.row_groups()
        } else {
            usize::from(!self.fields.is_empty())
        }
    }

    /// The number of rows, if the file states it.
    pub fn stated_rows(&self) -> Option<u64> {
        if let Format::Parquet(parquet) = &self.format {
            Some(parquet.rows_before(parquet.row_groups()))
        } else {
            None
        }
    }

    /// Whether the file states that a column is all NULL.
    pub fn states_empty(&self, column: usize) -> bool {
        matches!(&self.format, Format::Parquet(parquet) if parquet.is_all_null(column))
    }

    /// Whether untyped text was written as numbers.
    pub fn has_typed_numbers(&self) -> bool {
        matches!(&self.format, Format::Json(_))
    }

    /// Whether a comma in a number may be a decimal point.
    pub fn allows_decimal_comma(&self) -> bool {
        matches!(&self.format, Format::Csv(_))
    }

    /// The lines that were passed over before the header, and the first of them.
    pub fn title(&self) -> Option<(u64, &str)> {
        if let Format::Csv(csv) = &self.format { csv.title() } else { None }
    }

    /// Reads one part, a chunk of about `chunk_bytes` at a time.
    pub fn read(
        &self,
        part: usize,
        wanted: &[usize],
        chunk_bytes: usize,
        mut visit: impl FnMut(Chunk) -> Result<()>,
    ) -> Result<()> {
        let (mut rows, mut failure) = (0, None);
        let mut complete = |mut chunk: Chunk| {
            let constant = |value: &Option<String>| {
                Arc::new(std::iter::repeat_n(value.as_deref(), chunk.len).collect::<StringArray>())
                    as ArrayRef
            };
            chunk.columns.extend(self.partitions.iter().map(constant).collect::<Vec<_>>());
            chunk.first_row += rows;
            rows += chunk.len as u64;
            visit(chunk).map_err(|error| {
                failure = Some(error);
                Error::Cancelled
            })
        };
        let outcome = contain(&self.name, || match &self.format {
            Format::Parquet(parquet) => {
                parquet.read(&self.path, part, wanted, chunk_bytes, &mut complete)
            }
            Format::Ipc => columnar::read_ipc(&self.path, &mut complete),
            Format::Csv(csv) => csv.read(chunk_bytes, &mut complete),
            Format::Json(json) => json.read(chunk_bytes, &mut complete),
        });
        // The visitor's own errors already say where they arose.
        failure.map_or(outcome, Err)
    }
}

/// Runs a reader, naming the file in its errors. Arrow's readers can panic on a damaged file.
fn contain<T>(name: &str, read: impl FnOnce() -> Result<T>) -> Result<T> {
    match std::panic::catch_unwind(std::panic::AssertUnwindSafe(read)) {
        Ok(Err(Error::Io { source, .. })) => Err(invalid!("cannot read {name}: {source}")),
        Ok(outcome) => outcome.map_err(|error| invalid!("cannot read {name}: {error}")),
        Err(_) => Err(invalid!("cannot read {name}: it is damaged")),
    }
}
