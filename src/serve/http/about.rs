//! `GET /about`: the index's name, size and columns. It is made for the explorer.

use std::collections::BTreeMap;
use std::path::Path;

use arrow::datatypes::{DataType, Schema};
use serde::Serialize;

use crate::error::Result;
use crate::model::{NODES_TABLE, Shape, Table, value_type};
use crate::serve::engine::Engine;
use crate::serve::options::Tiles;
use crate::store::Snapshot;

#[derive(Serialize)]
pub struct About {
    name: String,
    /// It changes with each commit.
    revision: String,
    trips: usize,
    visits: usize,
    /// The input gave only each trip's two ends.
    only_ends: bool,
    unique_ids: bool,
    time_zone: Option<String>,
    tables: BTreeMap<&'static str, Vec<Column>>,
    tiles: Option<Tiles>,
    row_limit: usize,
}

#[derive(Serialize)]
struct Column {
    name: String,
    kind: &'static str,
}

impl About {
    /// It looks for a later commit, and so may wait for a disk or an object store.
    pub fn now(engine: &Engine, tiles: Option<Tiles>) -> Result<Self> {
        let snapshot = engine.index.recent()?;
        let manifest = &snapshot.manifest;
        let time_zone = match &manifest.schema.time {
            DataType::Timestamp(_, zone) => zone.as_deref().map(str::to_owned),
            _ => None,
        };
        let location = engine.index.location();
        Ok(Self {
            name: Path::new(&location).file_name().unwrap_or_default().display().to_string(),
            revision: revision_of(&snapshot),
            trips: manifest.rows(Table::Trips),
            visits: manifest.rows(Table::Visits),
            only_ends: manifest.shape == Some(Shape::Ends),
            unique_ids: manifest.ids_are_unique(),
            time_zone,
            tables: tables_of(&snapshot),
            tiles,
            row_limit: engine.limits.rows,
        })
    }
}

/// The generation alone would not do: an index that is removed and built again starts from 1.
fn revision_of(snapshot: &Snapshot) -> String {
    let mut names = crc32fast::Hasher::new();
    for file in snapshot.manifest.files() {
        names.update(file.as_bytes());
    }
    format!("{}-{:08x}", snapshot.manifest.generation, names.finalize())
}

fn tables_of(snapshot: &Snapshot) -> BTreeMap<&'static str, Vec<Column>> {
    let of_trips = Table::BOTH.map(|table| (table.name(), columns_of(&snapshot.schema(table))));
    let of_nodes = snapshot.nodes_schema().map(|schema| (NODES_TABLE, columns_of(schema)));
    of_trips.into_iter().chain(of_nodes).collect()
}

fn columns_of(schema: &Schema) -> Vec<Column> {
    let fields = schema.fields().iter();
    fields
        .map(|field| Column { name: field.name().clone(), kind: kind_of(field.data_type()) })
        .collect()
}

fn kind_of(data_type: &DataType) -> &'static str {
    match value_type(data_type) {
        DataType::Boolean => "boolean",
        DataType::Date32 | DataType::Date64 => "date",
        DataType::Timestamp(..) => "timestamp",
        other if other.is_integer() => "integer",
        other if other.is_numeric() => "number",
        other if other.is_string() => "text",
        other if other.is_list() => "list",
        _ => "other",
    }
}
