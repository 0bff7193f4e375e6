//! The types of an index, and the two tables' columns.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema, SchemaRef, TimeUnit};
use serde::{Deserialize, Serialize};

use super::source::{ColumnSource, NamedColumn};
use super::table::{NodeColumn, Table, TimeColumn};

/// The type of an index's nodes, or of its trip ids. The greater can hold the lesser.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum KeyKind {
    Integer,
    Text,
}

impl KeyKind {
    pub fn data_type(self) -> DataType {
        match self {
            Self::Integer => DataType::Int64,
            Self::Text => DataType::Utf8View,
        }
    }
}

/// What a row of the input is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Shape {
    /// One visit.
    Visits,
    /// A trip, with its first and last node and time.
    Ends,
    /// A trip, with lists of its nodes and times.
    Lists,
}

/// An input column that came along.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Column {
    /// Its name in the table.
    pub name: String,
    /// Its name in the segments: the input's, less case and punctuation.
    pub key: String,
    pub table: Table,
    #[serde(with = "super::ipc::data_type")]
    pub data_type: DataType,
}

/// A column of the table `input`, which `--query` reads, as far as files have shown it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct InputColumn {
    /// As the first file that has the column spells it.
    pub name: String,
    #[serde(with = "super::ipc::data_type")]
    pub data_type: DataType,
    /// Whether any file may have something other than NULL in it.
    pub has_values: bool,
}

/// A column of the `nodes` table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LookupColumn {
    pub name: String,
    #[serde(with = "super::ipc::data_type")]
    pub data_type: DataType,
}

/// All that decides the columns of the two tables.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct IndexSchema {
    pub id: KeyKind,
    pub node: KeyKind,
    #[serde(with = "super::ipc::data_type")]
    pub time: DataType,
    /// The other columns of both tables.
    pub columns: Vec<Column>,
}

impl Default for IndexSchema {
    fn default() -> Self {
        let time = DataType::Timestamp(TimeUnit::Microsecond, None);
        Self { id: KeyKind::Integer, node: KeyKind::Integer, time, columns: Vec::new() }
    }
}

/// Each table begins with this many columns of its own, and the other columns follow.
pub const BUILT_IN_COLUMNS: usize = 8;

const TRIPS: [(&str, ColumnSource); BUILT_IN_COLUMNS] = [
    ("trip_id", ColumnSource::Id),
    ("origin", ColumnSource::Node(NodeColumn::Origin)),
    ("destination", ColumnSource::Node(NodeColumn::Destination)),
    ("start_time", ColumnSource::Time(TimeColumn::Start)),
    ("end_time", ColumnSource::Time(TimeColumn::End)),
    ("n_visits", ColumnSource::Length),
    ("path", ColumnSource::Path),
    ("times", ColumnSource::Times),
];

const VISITS: [(&str, ColumnSource); BUILT_IN_COLUMNS] = [
    ("trip_id", ColumnSource::Id),
    ("seq", ColumnSource::Seq),
    ("node", ColumnSource::Node(NodeColumn::Node)),
    ("ts", ColumnSource::Time(TimeColumn::Ts)),
    ("next_node", ColumnSource::Node(NodeColumn::NextNode)),
    ("next_ts", ColumnSource::Time(TimeColumn::NextTs)),
    ("origin", ColumnSource::Node(NodeColumn::Origin)),
    ("destination", ColumnSource::Node(NodeColumn::Destination)),
];

impl IndexSchema {
    fn built_in(table: Table) -> [(&'static str, ColumnSource); BUILT_IN_COLUMNS] {
        match table {
            Table::Trips => TRIPS,
            Table::Visits => VISITS,
        }
    }

    /// The other columns of `table`.
    pub fn columns_of(&self, table: Table) -> impl Iterator<Item = &Column> {
        self.columns.iter().filter(move |column| column.table == table)
    }

    /// Where the column called `name` comes from, if `table` has one.
    pub fn column_source(&self, table: Table, name: &str) -> Option<ColumnSource> {
        for (built_in_name, source) in Self::built_in(table) {
            if built_in_name == name {
                return Some(source);
            }
        }
        let column = self.columns_of(table).find(|column| column.name == name)?;
        Some(ColumnSource::Stored(column.key.clone()))
    }

    /// `name`, with as many prefixes as it takes to be new to `table`.
    pub fn free_name(&self, table: Table, name: &str) -> String {
        let mut name = name.to_owned();
        while self.column_source(table, &name).is_some() {
            name.insert_str(0, "source_");
        }
        name
    }

    /// The type of a column of `table`. One that is stored nowhere has only NULLs.
    pub fn data_type(&self, table: Table, source: &ColumnSource) -> DataType {
        match source {
            ColumnSource::Id => self.id.data_type(),
            ColumnSource::Node(_) => self.node.data_type(),
            ColumnSource::Time(_) | ColumnSource::Reached(_) => self.time.clone(),
            ColumnSource::Path => DataType::new_list(self.node.data_type(), true),
            ColumnSource::Times => DataType::new_list(self.time.clone(), true),
            ColumnSource::Seq | ColumnSource::Length => DataType::Int64,
            ColumnSource::Elapsed { .. } => match self.time {
                DataType::Timestamp(unit, _) => DataType::Duration(unit),
                _ => self.time.clone(),
            },
            ColumnSource::Passes(_) => DataType::Boolean,
            ColumnSource::Place => DataType::UInt64,
            ColumnSource::OfTrip(source) => self.data_type(Table::Trips, source),
            ColumnSource::Stored(key) => {
                let column = self.columns_of(table).find(|column| column.key == *key);
                column.map_or(DataType::Null, |column| column.data_type.clone())
            }
        }
    }

    /// The schema of some `columns` of `table`.
    pub fn arrow_of(&self, table: Table, columns: &[NamedColumn]) -> SchemaRef {
        let field = |column: &NamedColumn| {
            Field::new(&column.name, self.data_type(table, &column.source), true)
        };
        Arc::new(Schema::new(columns.iter().map(field).collect::<Vec<_>>()))
    }

    /// Every column is nullable, so that an `INSERT` may leave out those that follow from others.
    pub fn arrow(&self, table: Table) -> SchemaRef {
        let built_in = Self::built_in(table)
            .into_iter()
            .map(|(name, source)| Field::new(name, self.data_type(table, &source), true));
        let others = self
            .columns_of(table)
            .map(|column| Field::new(&column.name, column.data_type.clone(), true));
        Arc::new(Schema::new(built_in.chain(others).collect::<Vec<_>>()))
    }
}
