//! Converts the columns of one chunk, and remembers which rows are bad.

use std::collections::BTreeMap;

use arrow::array::{Array, ArrayRef, AsArray, StringArray};
use arrow::util::display::array_value_to_string;
use serde_json::{Map, Value};

use crate::error::{Result, invalid};
use crate::input::formats::Chunk;
use crate::input::infer::Survey;
use crate::input::values::{ColumnRef, Faults, FlatLists, flatten_lists, is_missing_word};
use crate::model::value_excerpt;

/// A chunk that is being converted. Rows are counted from the start of the chunk.
pub struct ChunkRows<'a> {
    pub survey: &'a Survey,
    pub chunk: &'a Chunk,
    /// Each bad row, with the first reason that was found.
    bad: BTreeMap<usize, String>,
}

impl<'a> ChunkRows<'a> {
    pub fn new(survey: &'a Survey, chunk: &'a Chunk) -> Self {
        Self { survey, chunk, bad: BTreeMap::new() }
    }

    pub fn bad(&self) -> &BTreeMap<usize, String> {
        &self.bad
    }

    pub fn mark_bad(&mut self, row: usize, reason: impl FnOnce() -> String) {
        self.bad.entry(row).or_insert_with(reason);
    }

    pub fn fetch(&self, place: ColumnRef) -> Result<ArrayRef> {
        place.fetch(&self.chunk.columns)
    }

    /// A row whose list lacks some of its items is marked as bad.
    pub fn fetch_lists(&mut self, place: ColumnRef) -> Result<FlatLists> {
        let survey = self.survey;
        let name = survey.column_name(place);
        let lists = flatten_lists(&self.fetch(place)?, &survey.syntax, &survey.input.null_words)?;
        let lists = lists.ok_or_else(|| invalid!("column {name:?} holds no lists"))?;
        for &row in &lists.cut_short {
            self.mark_bad(row, || {
                format!("column {name:?} has \"...\" for items that its writer left out")
            });
        }
        Ok(lists)
    }

    /// Whether the file has trip ids, and `row` has neither an id nor a node. Simulators write
    /// such a row for each step of time in which nothing moves.
    pub fn has_neither_trip_nor_node(&self, row: usize) -> bool {
        let roles = &self.survey.roles;
        let nodes = roles.nodes().map(|place| place.column);
        let is_empty = |column: usize| {
            let values = &self.chunk.columns[column];
            let is_word = |texts: &StringArray| is_missing_word(texts.value(row));
            values.data_type().is_null()
                || values.is_null(row)
                || values.as_string_opt().is_some_and(is_word)
        };
        !roles.trip.is_empty() && roles.trip.iter().copied().chain(nodes).all(is_empty)
    }

    /// Converts a column that has one value in each row.
    pub fn convert_column<T>(
        &mut self,
        place: ColumnRef,
        convert: impl FnOnce(&ArrayRef, &mut Faults) -> Result<T>,
    ) -> Result<T> {
        let values = self.fetch(place)?;
        self.convert_values(place, &values, &|row| row, convert)
    }

    /// Converts `values`, which come from the column at `place`, and marks the rows of those that
    /// are at fault. `row_of` gives the row of the value at an index.
    pub fn convert_values<T>(
        &mut self,
        place: ColumnRef,
        values: &ArrayRef,
        row_of: &dyn Fn(usize) -> usize,
        convert: impl FnOnce(&ArrayRef, &mut Faults) -> Result<T>,
    ) -> Result<T> {
        let survey = self.survey;
        let name = survey.column_name(place);
        let mut faults = Faults::new();
        let converted = convert(values, &mut faults)
            .map_err(|error| invalid!("{}, column {name:?}: {error}", survey.input.name))?;
        for (index, reason) in faults {
            self.mark_bad(row_of(index), || {
                format!("column {name:?}: {:?} {reason}", value_excerpt(values, index))
            });
        }
        Ok(converted)
    }

    /// Where to find a row: by its line in a text file, and otherwise by its number from 1.
    pub fn position(&self, row: usize) -> String {
        match self.chunk.lines.get(row) {
            Some(&line) => self.line_position(line),
            None => {
                let number = self.chunk.first_row + row as u64 + 1;
                format!("{}, row {number}", self.survey.input.name)
            }
        }
    }

    pub fn line_position(&self, line: u64) -> String {
        format!("{}, line {line}", self.survey.input.place_of_lines())
    }

    /// A row as a JSON object, with each value as text.
    pub fn to_json(&self, row: usize) -> Value {
        let mut object = Map::new();
        for (field, column) in self.survey.input.fields.iter().zip(&self.chunk.columns) {
            let text =
                if column.is_valid(row) { array_value_to_string(column, row).ok() } else { None };
            object.insert(field.name().clone(), text.into());
        }
        Value::Object(object)
    }
}
