//! A lookup's file, read whole and not yet typed.

use std::path::PathBuf;

use arrow::array::{ArrayRef, new_empty_array};
use arrow::datatypes::FieldRef;

use crate::error::{Result, invalid};
use crate::input::formats::{CopySpace, SourceReader, TEXT_CHUNK_BYTES};
use crate::input::listing::SourceFile;
use crate::model::{Findings, MAX_NODES, Options, concat_columns};

#[derive(Default)]
pub struct RawTable {
    /// What messages call it.
    pub name: String,
    pub fields: Vec<FieldRef>,
    pub columns: Vec<ArrayRef>,
    pub allows_decimal_comma: bool,
    pub has_semicolons: bool,
    /// The column that a GeoParquet file declares to be its geometry.
    pub geometry_column: Option<String>,
    pub findings: Findings,
}

impl RawTable {
    /// The rows of all the tables in `files` that pass `is_lookup`, which must have the same
    /// columns. If none passes, those of the first. `None` if all are blank.
    pub fn read(
        files: &[SourceFile],
        options: &Options,
        is_lookup: &dyn Fn(&[FieldRef]) -> bool,
        scratch: PathBuf,
    ) -> Result<Option<Self>> {
        let copies = CopySpace::new(scratch, TEXT_CHUNK_BYTES);
        let mut readers = Vec::new();
        for file in files {
            readers.extend(SourceReader::open_lookups(file, options, is_lookup, &copies)?);
        }
        readers.retain(|reader| !reader.fields.is_empty());
        if readers.iter().any(|reader| is_lookup(&reader.fields)) {
            readers.retain(|reader| is_lookup(&reader.fields));
        } else {
            readers.truncate(1);
        }
        let Some(first) = readers.first() else { return Ok(None) };
        if let Some(other) = readers.iter().find(|reader| !has_same_columns(reader, first)) {
            return Err(invalid!(
                "{} and {} have different columns, and the nodes must be one table; name one file",
                first.name,
                other.name
            ));
        }
        let mut findings = Findings::default();
        Ok(Some(Self {
            name: first.name.clone(),
            fields: first.fields.clone(),
            columns: read_columns(&readers, &first.fields, &mut findings)?,
            allows_decimal_comma: first.allows_decimal_comma(),
            has_semicolons: first.has_semicolons(),
            geometry_column: first.geometry_column(),
            findings,
        }))
    }

    pub fn len(&self) -> usize {
        self.columns.first().map_or(0, |column| column.len())
    }

    /// Where a value is, for the start of a message.
    pub fn place_of(&self, row: usize, column: usize) -> String {
        format!("{}, row {}, column {:?}", self.name, row + 1, self.fields[column].name())
    }
}

fn has_same_columns(one: &SourceReader, other: &SourceReader) -> bool {
    let columns_of = |reader: &SourceReader| -> Vec<_> {
        let fields = reader.fields.iter();
        fields.map(|field| (field.name().clone(), field.data_type().clone())).collect()
    };
    columns_of(one) == columns_of(other)
}

/// The rows of `readers`, which all have these `fields`. A line that is no row is an error.
fn read_columns(
    readers: &[SourceReader],
    fields: &[FieldRef],
    findings: &mut Findings,
) -> Result<Vec<ArrayRef>> {
    let all: Vec<usize> = (0..fields.len()).collect();
    let mut pieces: Vec<Vec<ArrayRef>> =
        fields.iter().map(|field| vec![new_empty_array(field.data_type())]).collect();
    let mut rows = 0;
    for reader in readers {
        findings.merge(&reader.findings);
        for part in reader.parts(TEXT_CHUNK_BYTES) {
            reader.read(&part, &all, |chunk| {
                if let Some(bad) = chunk.bad_lines.first() {
                    return Err(invalid!("{}, line {}: {}", reader.name, bad.line, bad.reason));
                }
                rows += chunk.len;
                if rows > MAX_NODES {
                    return Err(invalid!("{} has more than {MAX_NODES} nodes", reader.name));
                }
                findings.merge(&chunk.findings);
                for (pieces, piece) in pieces.iter_mut().zip(chunk.columns) {
                    pieces.push(piece);
                }
                Ok(())
            })?;
        }
    }
    pieces.iter().map(|pieces| concat_columns(pieces)).collect()
}
