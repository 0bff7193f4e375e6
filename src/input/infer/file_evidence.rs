//! Reads as much of one file as decides the types of its columns.
//!
//! A text file is read whole, since its last row can change a type. In a Parquet file the declared
//! types decide for most columns, and only the rest are read.

use arrow::array::{Array, ArrayRef, BooleanArray};
use arrow::compute::filter;
use arrow::datatypes::DataType;
use serde::{Deserialize, Serialize};

use super::file_columns::{CHUNK_BYTES, FileColumns, SingleValues};
use super::key_kind::{KeyEvidence, holds_keys, key_kind_depends_on_values};
use super::roles::Roles;
use super::text_evidence::TextEvidence;
use super::time_evidence::{TimeEvidence, times_depend_on_values};
use crate::error::Result;
use crate::input::formats::Chunk;
use crate::input::values::{ColumnRef, holds_times, shown_type};
use crate::model::{Options, StageMeter, is_text, item_type};

/// What one file says of one of its other columns.
#[derive(Serialize, Deserialize)]
pub struct OtherType {
    #[serde(with = "crate::model::ipc::data_type")]
    pub data_type: DataType,
    /// The type was inferred from text, so the column can stay text without loss.
    pub untyped: bool,
    /// The column is known to hold only NULLs.
    pub is_empty: bool,
    /// What its text has shown, if it is untyped.
    pub text: TextEvidence,
}

/// Gives the rows of a chunk that will be left out of the index, and so have no say in its types.
pub type LeftOut<'a> = &'a dyn Fn(&Chunk) -> Result<Vec<usize>>;

/// What one file says of the types of its columns. The fields are those of a `Survey`.
pub struct FileEvidence {
    pub rows: u64,
    pub id: KeyEvidence,
    pub node: KeyEvidence,
    pub times: TimeEvidence,
    pub others: Vec<OtherType>,
}

impl FileEvidence {
    pub fn gather(
        file: &FileColumns<'_>,
        roles: &Roles,
        options: &Options,
        left_out: LeftOut<'_>,
        meter: &StageMeter<'_>,
    ) -> Result<Self> {
        let mut gatherer = Gatherer::new(file, roles, options);
        let to_read = gatherer.observe_declared_types(columns_by_role(roles))?;
        let rows_read = gatherer.observe_values(&to_read, &roles.columns(), left_out, meter)?;

        let mut others = Vec::new();
        for (other, evidence) in roles.others.iter().zip(&gatherer.others) {
            others.push(evidence.conclude(file, other.place, &to_read)?);
        }
        Ok(Self {
            rows: file.input.stated_rows().unwrap_or(rows_read),
            id: gatherer.id,
            node: gatherer.node,
            times: gatherer.times,
            others,
        })
    }
}

#[derive(Clone, Copy)]
enum Role {
    Id,
    Node,
    Time,
    Date,
    /// With its index in [`Roles::others`].
    Other(usize),
}

/// A column in one of its roles. The date column, for one, is an other column too.
#[derive(Clone, Copy)]
struct ColumnInRole {
    place: ColumnRef,
    role: Role,
}

fn columns_by_role(roles: &Roles) -> Vec<ColumnInRole> {
    let mut columns = Vec::new();
    let mut add = |place: ColumnRef, role: Role| columns.push(ColumnInRole { place, role });
    for &column in &roles.trip {
        add(column.into(), Role::Id);
    }
    for place in roles.nodes() {
        add(place, Role::Node);
    }
    for place in roles.times().chain(roles.departure.map(ColumnRef::from)) {
        add(place, Role::Time);
    }
    for column in roles.dates() {
        add(column.into(), Role::Date);
    }
    for (index, other) in roles.others.iter().enumerate() {
        add(other.place, Role::Other(index));
    }
    columns
}

/// What has been seen of an other column.
#[derive(Clone)]
struct OtherEvidence {
    text: TextEvidence,
    has_values: bool,
}

impl OtherEvidence {
    /// The type of the column at `place`, once the columns `read` have been read.
    fn conclude(
        &self,
        file: &FileColumns<'_>,
        place: ColumnRef,
        read: &[ColumnInRole],
    ) -> Result<OtherType> {
        let untyped = file.is_untyped(place);
        let data_type = if untyped {
            self.text.data_type()
        } else {
            shown_type(file.empty_array(place)?.data_type())
        };
        let was_read = read.iter().any(|column| column.place.column == place.column);
        let is_empty = if was_read {
            !self.has_values
        } else {
            file.input.states_empty(place.column) || data_type.is_null()
        };
        Ok(OtherType { data_type, untyped, is_empty, text: self.text.clone() })
    }
}

/// The evidence of a file, as far as it has been looked at.
struct Gatherer<'a> {
    file: &'a FileColumns<'a>,
    options: &'a Options,
    id: KeyEvidence,
    node: KeyEvidence,
    times: TimeEvidence,
    others: Vec<OtherEvidence>,
}

impl<'a> Gatherer<'a> {
    fn new(file: &'a FileColumns<'a>, roles: &Roles, options: &'a Options) -> Self {
        let text = TextEvidence::new(file.input.allows_decimal_comma());
        let others = vec![OtherEvidence { text, has_values: false }; roles.others.len()];
        Self {
            file,
            options,
            id: KeyEvidence::default(),
            node: KeyEvidence::default(),
            times: TimeEvidence::default(),
            others,
        }
    }

    /// Observes the columns whose declared types say enough, and returns those that must be read.
    ///
    /// A column of NULLs says nothing, unless the file has no rows and its types are all there is.
    fn observe_declared_types(&mut self, columns: Vec<ColumnInRole>) -> Result<Vec<ColumnInRole>> {
        let input = self.file.input;
        let has_no_rows = input.stated_rows() == Some(0);
        let mut to_read = Vec::new();
        for column in columns {
            let empty = self.file.empty_array(column.place)?;
            if has_no_rows {
                self.observe(column, empty)?;
            } else if self.needs_values(column, empty.data_type()) {
                to_read.push(column);
            } else if !input.states_empty(column.place.column) {
                self.observe(column, empty)?;
            }
        }
        Ok(to_read)
    }

    /// Whether a column that is `declared` to have this type must be read all the same.
    fn needs_values(&self, column: ColumnInRole, declared: &DataType) -> bool {
        // Only reading tells how many rows such a file has, and which of its columns are empty.
        if self.file.input.stated_rows().is_none() || self.file.is_untyped(column.place) {
            return true;
        }
        let mut single = declared;
        if self.file.has_lists() && matches!(column.role, Role::Node | Role::Time) {
            if is_text(declared) {
                return true;
            }
            single = item_type(declared).unwrap_or(declared);
        }
        match column.role {
            Role::Id | Role::Node => key_kind_depends_on_values(single),
            Role::Time => times_depend_on_values(single, self.options),
            Role::Date => is_text(single),
            Role::Other(_) => false,
        }
    }

    /// Reads `columns` from end to end, and returns how many rows were read. `left_out` goes by
    /// the columns `with_roles`.
    fn observe_values(
        &mut self,
        columns: &[ColumnInRole],
        with_roles: &[usize],
        left_out: LeftOut<'_>,
        meter: &StageMeter<'_>,
    ) -> Result<u64> {
        if columns.is_empty() {
            return Ok(0);
        }
        let input = self.file.input;
        let mut wanted: Vec<usize> = columns.iter().map(|column| column.place.column).collect();
        wanted.extend(with_roles);
        let mut rows = 0;
        input.read_for_types(&wanted, CHUNK_BYTES, |chunk| {
            rows += chunk.len as u64;
            let kept = mask_without(&left_out(&chunk)?, chunk.len);
            for &column in columns {
                let mut array = column.place.fetch(&chunk.columns)?;
                if let Some(kept) = &kept {
                    array = filter(&array, kept)?;
                }
                if has_values(&array) {
                    self.observe(column, array)?;
                }
            }
            // Progress is counted in files. This only lets the user cancel within one.
            meter.advance(0)
        })?;
        if rows == 0 {
            for &column in columns {
                self.observe(column, self.file.empty_array(column.place)?)?;
            }
        }
        Ok(rows)
    }

    /// Takes in some values of a column or, if `array` is empty, only its type.
    fn observe(&mut self, column: ColumnInRole, array: ArrayRef) -> Result<()> {
        let file = self.file;
        let place = column.place;
        match column.role {
            Role::Id => {
                let ids = file.row_values(place, array);
                self.check_holds_keys(place, &ids)?;
                self.id.observe(&ids.array, ids.typing, self.options);
            }
            Role::Node => {
                let nodes = file.visit_values(place, array)?;
                self.check_holds_keys(place, &nodes)?;
                self.node.observe(&nodes.array, nodes.typing, self.options);
            }
            Role::Time => {
                let times = file.visit_values(place, array)?.array;
                if !holds_times(times.data_type()) {
                    return Err(file.wrong_type(
                        place,
                        &times,
                        "timestamps, dates, numbers or text",
                    ));
                }
                self.times.observe(&times, self.options, &file.location(place))?;
            }
            Role::Date => self.times.observe_dates(&array, self.options, &file.location(place))?,
            Role::Other(index) => {
                let other = &mut self.others[index];
                other.has_values |= has_values(&array);
                if file.is_untyped(place) {
                    other.text.observe(&array, self.options);
                }
            }
        }
        Ok(())
    }

    fn check_holds_keys(&self, place: ColumnRef, keys: &SingleValues) -> Result<()> {
        if !holds_keys(keys.array.data_type()) {
            return Err(self.file.wrong_type(place, &keys.array, "integers or text"));
        }
        Ok(())
    }
}

/// Selects all of `len` rows but `rows`. `None` if that leaves out none.
fn mask_without(rows: &[usize], len: usize) -> Option<BooleanArray> {
    if rows.is_empty() {
        return None;
    }
    let mut is_kept = vec![true; len];
    for &row in rows {
        is_kept[row] = false;
    }
    Some(is_kept.into())
}

fn has_values(array: &ArrayRef) -> bool {
    array.logical_null_count() < array.len()
}
