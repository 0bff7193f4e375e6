//! Makes a lookup of a raw table: types its columns, and gives the fixed ones their names.

use std::path::PathBuf;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef};
use arrow::compute::{cast, filter};
use arrow::datatypes::{DataType, Field};

use super::keys::{KeyChoice, LookupKeys};
use super::places::place_columns;
use super::raw_table::RawTable;
use crate::error::{Error, Result, invalid};
use crate::input::formats::is_untyped;
use crate::input::infer::{TextEvidence, is_storable, other_columns};
use crate::input::listing::{SourceFile, extension};
use crate::input::values::{Faults, convert_other, shown_type, working_type};
use crate::model::{
    Findings, GEOMETRY, KeyKind, LookupOrigin, LookupRows, MAYBE_THOUSANDS, NODE, Options,
    ROUNDED_NUMBERS, ROWS_WITHOUT_NODE, without_unused_text,
};

/// Formats of maps that are not read.
const OTHER_MAP_EXTENSIONS: [&str; 5] = ["shp", "gpkg", "fgb", "kml", "kmz"];

/// A lookup that is yet to be stored.
pub struct NewLookup {
    pub rows: LookupRows,
    pub origin: LookupOrigin,
    /// Why its keys will not do as integers, if two spell the same one.
    repeated_integer: Option<Error>,
}

impl NewLookup {
    /// Reads `files`, which messages call `name`. Parsed text is kept in the folder `scratch`.
    pub fn read(
        name: &str,
        files: &[SourceFile],
        key: &KeyChoice<'_>,
        scratch: PathBuf,
    ) -> Result<Self> {
        if extension(name).is_some_and(|extension| OTHER_MAP_EXTENSIONS.contains(&&*extension)) {
            return Err(invalid!(
                "{name}: maps are read as GeoJSON or GeoParquet; convert it first, as with \
                 `ogr2ogr -t_srs EPSG:4326 nodes.geojson FILE`"
            ));
        }
        // The options of a build are about its trips, and this file may be written otherwise.
        let options = Options::default();
        let has_key = |fields: &[_]| !key.candidates(fields).is_empty();
        match RawTable::read(files, &options, &has_key, scratch)? {
            Some(table) if table.len() > 0 => Self::of(&table, key),
            _ => Err(invalid!("{name} has no rows, so it names no nodes")),
        }
    }

    pub(super) fn of(table: &RawTable, key: &KeyChoice<'_>) -> Result<Self> {
        let key_column = key.find(table)?;
        let keys = LookupKeys::read(table, key_column)?;
        let mut findings = table.findings.clone();
        findings.note(ROWS_WITHOUT_NODE, keys.has_key.false_count() as u64, || {
            let row = keys.has_key.values().iter().position(|has_key| !has_key);
            table.place_of(row.unwrap_or_default(), key_column)
        });

        let mut fields = Vec::new();
        let mut columns = Vec::new();
        for (name, values) in named_columns(table, key_column, &mut findings)? {
            fields.push(Arc::new(Field::new(name, values.data_type().clone(), true)));
            columns.push(filter(&values, &keys.has_key)?);
        }
        let key = table.fields[key_column].name().clone();
        Ok(Self {
            rows: LookupRows {
                text_keys: keys.texts,
                integer_keys: keys.integers,
                fields,
                columns,
            },
            origin: LookupOrigin { source: table.name.clone(), key, findings },
            repeated_integer: keys.repeated_integer,
        })
    }

    /// Refuses keys that cannot stand for nodes of `kind`.
    pub fn check_keys(&mut self, kind: KeyKind) -> Result<()> {
        let LookupRows { text_keys, integer_keys, .. } = &self.rows;
        let LookupOrigin { source, key, .. } = &self.origin;
        if text_keys.is_empty() {
            return Err(invalid!("{source}: the column {key:?} has no ids"));
        }
        if kind == KeyKind::Text {
            return Ok(());
        }
        if integer_keys.null_count() == integer_keys.len() {
            return Err(invalid!(
                "{source}: the index's nodes are integers, and no id in the column {key:?} is one \
                 (the first is {:?}); name another column with --node-key",
                text_keys.value(0)
            ));
        }
        self.repeated_integer.take().map_or(Ok(()), Err)
    }
}

/// The columns after `node`, in the order of the file.
fn named_columns(
    table: &RawTable,
    key_column: usize,
    findings: &mut Findings,
) -> Result<Vec<(String, ArrayRef)>> {
    let places = place_columns(table)?;
    let others = other_columns(&table.fields, &[key_column.into()]);
    let is_fixed_name = |name: &str| name == NODE || places.iter().any(|place| place.name == name);

    let mut columns = Vec::new();
    for other in &others {
        let column = other.place.column;
        let made_of_it = places.iter().filter(|place| place.source == column);
        let count_before = columns.len();
        columns.extend(made_of_it.map(|place| (place.name.to_owned(), Arc::clone(&place.values))));
        // A column of geometry that gave nothing has no shape in it.
        if columns.len() > count_before || other.name == GEOMETRY && !is_fixed_name(GEOMETRY) {
            continue;
        }
        let mut name = other.name.clone();
        if is_fixed_name(&name) {
            while others.iter().any(|other| other.name == name) {
                name = format!("source_{name}");
            }
        }
        columns.push((name, typed_column(table, column, findings)?));
    }
    Ok(columns)
}

/// A column in the type that a build would give it.
fn typed_column(table: &RawTable, column: usize, findings: &mut Findings) -> Result<ArrayRef> {
    let field = &table.fields[column];
    let values = &table.columns[column];
    let inferred = is_untyped(field).then(|| {
        let mut evidence = TextEvidence::new(table.allows_decimal_comma);
        evidence.observe(values, &Options::default());
        note_doubts(table, column, &evidence, findings);
        evidence.data_type()
    });
    let data_type = match inferred.clone().unwrap_or_else(|| shown_type(field.data_type())) {
        DataType::Null => DataType::Utf8View,
        other => other,
    };
    if !is_storable(&data_type) {
        let file = &table.name;
        let name = field.name();
        return Err(invalid!(
            "{file}: column {name:?} has type {data_type}, which cannot be stored"
        ));
    }
    let mut faults = Faults::new();
    let values = convert_other(values, inferred.as_ref(), &working_type(&data_type), &mut faults)?;
    if let Some((row, reason)) = faults.first() {
        return Err(invalid!("{}: the value {reason}", table.place_of(*row, column)));
    }
    Ok(without_unused_text(&cast(&values, &data_type)?))
}

/// Notes the numbers in a column of text that a float may not hold as they were meant.
fn note_doubts(table: &RawTable, column: usize, evidence: &TextEvidence, findings: &mut Findings) {
    if evidence.data_type() != DataType::Float64 {
        return;
    }
    let place = format!("column {:?} of {}", table.fields[column].name(), table.name);
    evidence.rounded.note(findings, ROUNDED_NUMBERS, |example| {
        format!("{example} in {place}; a float keeps 15 digits")
    });
    if let Some(points) = evidence.doubtful_points().filter(|_| table.has_semicolons) {
        points.note(findings, MAYBE_THOUSANDS, |example| {
            format!("{example} in {place}; its point is read as a decimal one")
        });
    }
}
