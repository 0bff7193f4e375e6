//! The types and columns that trips have on their way through a build, and the schema that
//! follows from them.

use arrow::datatypes::{DataType, TimeUnit};
use serde::{Deserialize, Serialize};

use super::column_names::normalized;
use crate::error::{Result, invalid};
use crate::input::advice::needs_rebuild;
use crate::input::values::TimeConverter;
use crate::model::{Column, IndexSchema, KeyKind, Options, Table, ipc};
use crate::store::{Manifest, SEQUENCE};

/// How far the schema of the index in hand binds new input.
#[derive(Clone, Copy, PartialEq)]
pub enum Binding {
    /// No trip of the index stays.
    Free,
    /// Some trips stay, and are all written again: types may widen and columns may move.
    Loose,
    /// Segments stay as they are: only columns may be added and their numbers widened.
    Fixed,
}

/// One of the columns that are neither ids, nodes, times nor sequence numbers.
#[derive(Clone, Serialize, Deserialize)]
pub struct PlannedColumn {
    /// What identifies it from file to file, and in the segments.
    pub key: String,
    pub name: String,
    /// The type that the table will show.
    #[serde(with = "ipc::data_type")]
    pub data_type: DataType,
    /// A build holds a value of it for each visit, not one for each trip.
    pub per_visit: bool,
    /// Its table. With `None`, it goes on `visits` if it varies within any trip.
    pub table: Option<Table>,
    /// The index has it already.
    pub(super) is_in_index: bool,
}

impl PlannedColumn {
    /// A column of the index, in its place.
    pub(super) fn of_index(column: &Column) -> Self {
        Self {
            key: column.key.clone(),
            name: column.name.clone(),
            data_type: column.data_type.clone(),
            per_visit: column.table == Table::Visits,
            table: Some(column.table),
            is_in_index: true,
        }
    }
}

/// The input's sequence numbers. `visits` shows them only once they differ from its own `seq`.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct SequenceColumn {
    pub name: String,
    /// The index shows them already.
    pub is_shown: bool,
}

impl SequenceColumn {
    /// That of an index whose input has had sequence numbers.
    pub fn of_index(manifest: &Manifest) -> Option<Self> {
        if let Some(shown) = manifest.schema.columns.iter().find(|column| column.key == SEQUENCE) {
            return Some(Self { name: shown.name.clone(), is_shown: true });
        }
        let name = manifest.roles.get("seq")?.first()?;
        Some(Self { name: name.clone(), is_shown: false })
    }
}

/// What every batch of trips in one build has in common.
///
/// [`Plan::of_index`] takes it from an index's schema, and [`Plan::infer`] from surveys of files.
pub struct Plan<'a> {
    pub options: &'a Options,
    pub id: KeyKind,
    pub node: KeyKind,
    pub time: TimeConverter<'a>,
    /// Rows with one id are one trip, rather than each row being a trip.
    pub rows_share_ids: bool,
    /// The input, now or earlier, has had sequence numbers.
    pub has_sequence_numbers: bool,
    /// In the order in which a batch of trips holds them.
    pub columns: Vec<PlannedColumn>,
    pub(super) sequence: Option<SequenceColumn>,
}

/// The type of times where nothing says what it is.
pub(super) fn default_time_type(options: &Options) -> DataType {
    DataType::Timestamp(TimeUnit::Microsecond, options.timezone.as_deref().map(Into::into))
}

/// The narrowest kind of ids and nodes that `options` allow.
pub(super) fn least_key_kind(options: &Options) -> KeyKind {
    if options.text_ids { KeyKind::Text } else { KeyKind::Integer }
}

/// The columns of `schema`, less the sequence numbers.
pub(super) fn other_columns(schema: &IndexSchema) -> impl Iterator<Item = &Column> {
    schema.columns.iter().filter(|column| column.key != SEQUENCE)
}

/// Whether the `names` that an option lists include the column `name`.
pub(super) fn is_listed(names: &[String], name: &str) -> bool {
    names.iter().any(|listed| normalized(listed) == normalized(name))
}

impl<'a> Plan<'a> {
    /// The plan for whole trips that have the index's types already.
    pub fn of_index(manifest: &Manifest, options: &'a Options) -> Self {
        let schema = &manifest.schema;
        // With a clock, a plan has the type of times before they are folded, which no index keeps.
        let time_type =
            if options.clock.is_some() { default_time_type(options) } else { schema.time.clone() };
        let sequence = SequenceColumn::of_index(manifest);
        Self {
            options,
            // An index that was built from no table at all has integers, whatever its options say.
            id: schema.id.max(least_key_kind(options)),
            node: schema.node.max(least_key_kind(options)),
            time: TimeConverter { options, data_type: time_type, day_first: manifest.day_first },
            rows_share_ids: false,
            has_sequence_numbers: sequence.is_some(),
            columns: other_columns(schema).map(PlannedColumn::of_index).collect(),
            sequence,
        }
    }

    /// The schema that takes the place of `old`, once all trips have been grouped.
    ///
    /// `varying` holds, for each column, a trip within which it varies, if there is one.
    /// `has_own_numbers` says whether any sequence number differs from its visit's position.
    pub fn schema(
        &self,
        old: &IndexSchema,
        varying: &[Option<String>],
        has_own_numbers: bool,
    ) -> Result<IndexSchema> {
        let mut columns = Vec::new();
        for (column, varying_trip) in self.columns.iter().zip(varying) {
            columns.push(Column {
                name: column.name.clone(),
                key: column.key.clone(),
                table: self.table_of(column, varying_trip.as_deref())?,
                data_type: column.data_type.clone(),
            });
        }
        if let Some(sequence) = &self.sequence
            && (sequence.is_shown || has_own_numbers && self.keeps(&sequence.name))
        {
            columns.push(Column {
                name: sequence.name.clone(),
                key: SEQUENCE.to_owned(),
                table: Table::Visits,
                data_type: DataType::Int64,
            });
        }
        // Columns that the index has keep their places, so new ones only ever come after.
        columns.sort_by_key(|column| {
            old.columns.iter().position(|known| known.key == column.key).unwrap_or(usize::MAX)
        });

        let has_slots = self.options.clock.is_some();
        let time = if has_slots { DataType::Int64 } else { self.time.data_type.clone() };
        let mut schema = IndexSchema { id: self.id, node: self.node, time, columns: Vec::new() };
        for column in columns {
            let name = schema.free_name(column.table, &column.name);
            schema.columns.push(Column { name, ..column });
        }
        Ok(schema)
    }

    /// Whether `--keep` lets the column `name` into the index.
    fn keeps(&self, name: &str) -> bool {
        self.options.keep.as_ref().is_none_or(|kept| is_listed(kept, name))
    }

    /// The table of `column`, given a trip within which it varies, if there is one.
    fn table_of(&self, column: &PlannedColumn, varying_trip: Option<&str>) -> Result<Table> {
        let Some(trip) = varying_trip else { return Ok(column.table.unwrap_or(Table::Trips)) };
        if column.table != Some(Table::Trips) {
            return Ok(Table::Visits);
        }
        let what =
            format!("column {:?} belongs on trips, but varies within trip {trip}", column.name);
        Err(if column.is_in_index {
            needs_rebuild(what)
        } else if self.options.trip_columns.is_some() {
            invalid!("{what}; leave it out of --trip-columns")
        } else {
            invalid!("{what}")
        })
    }
}
