//! Gives each of the other columns, those with no role, one type across all files and the index.

use arrow::datatypes::DataType;

use super::column_names::normalized;
use super::other_columns::UNNAMED;
use super::plan::{Binding, Plan, PlannedColumn, is_listed, other_columns};
use super::survey::Survey;
use super::widening::{replaces_empty_type, widen};
use crate::error::{Error, Result, invalid};
use crate::input::advice::needs_rebuild;
use crate::model::{Options, Table};
use crate::store::Snapshot;

/// The columns for `plan`: those of the index that `binding` keeps, and then the files' new ones.
pub(super) fn plan_columns(
    plan: &Plan<'_>,
    surveys: &[Survey],
    index: &Snapshot,
    binding: Binding,
) -> Result<Vec<PlannedColumn>> {
    let planner = ColumnPlanner {
        options: plan.options,
        rows_share_ids: plan.rows_share_ids,
        index,
        binding,
    };
    let mut columns = planner.kept_columns();
    for input_column in input_columns(surveys) {
        planner.add(&mut columns, &input_column)?;
    }
    if binding == Binding::Free && !surveys.is_empty() {
        check_listed_names(plan.options, &columns, surveys)?;
    }
    Ok(columns)
}

/// A column as one file has it.
struct Occurrence<'a> {
    file: &'a str,
    name: &'a str,
    data_type: &'a DataType,
    /// The type was guessed from text, so the column can stay text without loss.
    is_untyped: bool,
    /// It holds nothing but NULLs.
    is_empty: bool,
    /// It is a part of a composite trip id.
    is_in_id: bool,
}

/// A column of the input, in the order of the files that have it. There is at least one.
struct InputColumn<'a> {
    key: &'a str,
    occurrences: Vec<Occurrence<'a>>,
}

/// The files' columns, matched by key, in order of first appearance.
fn input_columns(surveys: &[Survey]) -> Vec<InputColumn<'_>> {
    let mut columns: Vec<InputColumn<'_>> = Vec::new();
    for survey in surveys {
        for (other, found) in survey.roles.others.iter().zip(&survey.others) {
            let occurrence = Occurrence {
                file: &survey.input.name,
                name: &other.name,
                data_type: &found.data_type,
                is_untyped: found.untyped,
                is_empty: found.is_empty,
                is_in_id: survey.roles.trip.contains(&other.place.column),
            };
            match columns.iter_mut().find(|column| column.key == other.key) {
                Some(column) => column.occurrences.push(occurrence),
                None => {
                    columns.push(InputColumn { key: &other.key, occurrences: vec![occurrence] })
                }
            }
        }
    }
    columns
}

impl InputColumn<'_> {
    fn first(&self) -> &Occurrence<'_> {
        &self.occurrences[0]
    }

    fn is_empty(&self) -> bool {
        self.occurrences.iter().all(|occurrence| occurrence.is_empty)
    }

    /// The first type that a file gives it, other than that of NULL.
    fn declared_type(&self) -> Option<&DataType> {
        let mut types = self.occurrences.iter().map(|occurrence| occurrence.data_type);
        types.find(|data_type| !data_type.is_null())
    }
}

struct ColumnPlanner<'a> {
    options: &'a Options,
    /// The rows are visits, so that any column may vary within a trip.
    rows_share_ids: bool,
    index: &'a Snapshot,
    binding: Binding,
}

impl ColumnPlanner<'_> {
    /// The columns of the index that stay.
    fn kept_columns(&self) -> Vec<PlannedColumn> {
        if self.binding == Binding::Free {
            return Vec::new();
        }
        let mut columns = Vec::new();
        for old in other_columns(&self.index.manifest.schema) {
            let mut column = PlannedColumn::of_index(old);
            column.per_visit |= self.rows_share_ids;
            let may_move = self.binding == Binding::Loose && old.table == Table::Trips;
            if may_move {
                column.table = None;
            }
            columns.push(column);
        }
        columns
    }

    /// Adds `input` to `columns`, or widens the one among them that has its key.
    fn add(&self, columns: &mut Vec<PlannedColumn>, input: &InputColumn<'_>) -> Result<()> {
        match columns.iter_mut().find(|column| column.key == input.key) {
            Some(known) if input.is_empty() => {
                if let Some(declared) = input.declared_type()
                    && known.data_type.is_null()
                {
                    known.data_type = declared.clone();
                }
            }
            Some(known) if known.per_visit && !self.rows_share_ids => {
                return Err(needs_rebuild(format!(
                    "column {:?} is on visits, and {} gives it once for each trip",
                    known.name,
                    input.first().file
                )));
            }
            Some(known) => self.widen_column(known, input)?,
            // A delimiter at the end of each line makes a column with neither a name nor values.
            None if input.is_empty() && input.first().name.starts_with(UNNAMED) => {}
            None => {
                let mut column = PlannedColumn {
                    key: input.key.to_owned(),
                    name: input.first().name.to_owned(),
                    data_type: DataType::Null,
                    per_visit: self.rows_share_ids,
                    table: self.table_of_new(input.first()),
                    is_in_index: false,
                };
                self.widen_column(&mut column, input)?;
                columns.push(column);
            }
        }
        Ok(())
    }

    /// The table of a new column, unless its values are to decide.
    fn table_of_new(&self, column: &Occurrence<'_>) -> Option<Table> {
        if !self.rows_share_ids || column.is_in_id {
            return Some(Table::Trips);
        }
        let trip_columns = self.options.trip_columns.as_ref()?;
        Some(if is_listed(trip_columns, column.name) { Table::Trips } else { Table::Visits })
    }

    /// Widens the type of `column` until it holds the values of every file.
    fn widen_column(&self, column: &mut PlannedColumn, input: &InputColumn<'_>) -> Result<()> {
        // Values whose type was only guessed can be text again, unless they stay in their segments.
        let mut can_revert_to_text = !column.is_in_index || self.binding == Binding::Loose;
        let mut has_new_values = false;
        for new in &input.occurrences {
            // The first type is kept even if only NULLs come in it. Later ones need values.
            if new.is_empty && !column.data_type.is_null() {
                continue;
            }
            if !has_new_values
                && replaces_empty_type(&column.data_type, new.data_type, new.is_untyped)
                && !self.index_has_values(column)?
            {
                column.data_type = DataType::Null;
            }
            let old_can_be_text = can_revert_to_text || column.data_type == DataType::Utf8View;
            let new_can_be_text = new.is_untyped || *new.data_type == DataType::Utf8View;
            column.data_type = match widen(&column.data_type, new.data_type) {
                Some(wide) => wide,
                None if old_can_be_text && new_can_be_text => DataType::Utf8View,
                None => return Err(self.type_conflict(column, new)),
            };
            can_revert_to_text &= new.is_untyped || new.is_empty;
            has_new_values |= !new.is_empty && !new.data_type.is_null();
        }
        Ok(())
    }

    /// Whether any segment of the index has a value in `column`.
    fn index_has_values(&self, column: &PlannedColumn) -> Result<bool> {
        if !column.is_in_index {
            return Ok(false);
        }
        let key = &column.key;
        for position in 0..self.index.manifest.segments.len() {
            let segment = self.index.segment(position)?;
            if segment.stores(Table::Trips, key)? || segment.stores(Table::Visits, key)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn type_conflict(&self, column: &PlannedColumn, new: &Occurrence<'_>) -> Error {
        let conflict = format!(
            "{}: column {:?} has type {}, which cannot be combined with its type elsewhere, {}",
            new.file, new.name, new.data_type, column.data_type
        );
        if column.is_in_index && self.binding == Binding::Fixed {
            needs_rebuild(conflict)
        } else {
            invalid!("{conflict}; leave it out with --keep, or cast it with --query")
        }
    }
}

/// Refuses a name in `--keep` or `--trip-columns` that no file has.
fn check_listed_names(
    options: &Options,
    columns: &[PlannedColumn],
    surveys: &[Survey],
) -> Result<()> {
    let mut field_names: Vec<String> = Vec::new();
    for field in surveys.iter().flat_map(|survey| &survey.input.fields) {
        if !field_names.contains(field.name()) {
            field_names.push(field.name().clone());
        }
    }
    let exists = |name: &str| {
        is_listed(&field_names, name) || columns.iter().any(|column| column.key == normalized(name))
    };
    for (option, listed) in [("keep", &options.keep), ("trip-columns", &options.trip_columns)] {
        if let Some(name) = listed.iter().flatten().find(|name| !exists(name)) {
            return Err(invalid!(
                "the input has no column {name:?}, which --{option} names; its columns are: {}",
                field_names.join(", ")
            ));
        }
    }
    Ok(())
}
