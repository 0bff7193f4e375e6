//! The columns of a file as a survey sees them.

use arrow::array::{Array, ArrayRef, new_empty_array};

use super::key_kind::Typing;
use crate::error::{Error, Result, invalid};
use crate::input::formats::{SourceReader, is_untyped};
use crate::input::values::{ColumnRef, ListSyntax, flatten_lists};
use crate::model::{Shape, is_text};

/// How much of a file a survey reads at a time. Several files are surveyed side by side.
pub const CHUNK_BYTES: usize = 2 << 20;

/// Single trip ids, nodes or times, with no lists around them.
pub struct SingleValues {
    pub array: ArrayRef,
    pub typing: Typing,
}

/// A file, and what it takes to get single values out of its columns.
pub struct FileColumns<'a> {
    pub input: &'a SourceReader,
    shape: Shape,
    syntax: &'a ListSyntax,
    /// An array with no rows for each column.
    no_rows: Vec<ArrayRef>,
}

impl<'a> FileColumns<'a> {
    pub fn new(input: &'a SourceReader, shape: Shape, syntax: &'a ListSyntax) -> Self {
        let no_rows = input.fields.iter().map(|field| new_empty_array(field.data_type())).collect();
        Self { input, shape, syntax, no_rows }
    }

    /// Whether the columns of nodes and times hold a list in each row.
    pub fn has_lists(&self) -> bool {
        self.shape == Shape::Lists
    }

    pub fn is_untyped(&self, place: ColumnRef) -> bool {
        is_untyped(&self.input.fields[place.column])
    }

    /// The file and the column, for messages.
    pub fn location(&self, place: ColumnRef) -> String {
        format!("{}, column {:?}", self.input.name, self.input.fields[place.column].name())
    }

    /// An array with no rows, of the type that the file declares for a column.
    pub fn empty_array(&self, place: ColumnRef) -> Result<ArrayRef> {
        place.fetch(&self.no_rows)
    }

    /// The values of a column that has one in each row.
    pub fn row_values(&self, place: ColumnRef, array: ArrayRef) -> SingleValues {
        let typing = if self.is_untyped(place) { self.text_typing() } else { Typing::Declared };
        SingleValues { array, typing }
    }

    /// The values of a column of nodes or times, whatever the shape of the file.
    pub fn visit_values(&self, place: ColumnRef, array: ArrayRef) -> Result<SingleValues> {
        if !self.has_lists() {
            return Ok(self.row_values(place, array));
        }
        let Some(lists) = flatten_lists(&array, self.syntax, &self.input.null_words)? else {
            return Err(self.wrong_type(place, &array, "a list or delimited text"));
        };
        // The items of delimited text have no type, even where the text itself has one.
        let typing = if is_text(array.data_type()) { self.text_typing() } else { Typing::Declared };
        Ok(SingleValues { array: lists.values, typing })
    }

    /// An array with no rows, of the type that the file declares for the single values of a column
    /// of nodes or times. `None` if it declares none.
    pub fn declared_visit_values(&self, place: ColumnRef) -> Option<ArrayRef> {
        let empty = self.empty_array(place).ok()?;
        let values = self.visit_values(place, empty).ok()?;
        (values.typing == Typing::Declared).then_some(values.array)
    }

    /// The error for a column whose type is not one of those that are `wanted` for its role.
    pub fn wrong_type(&self, place: ColumnRef, array: &ArrayRef, wanted: &str) -> Error {
        invalid!(
            "{}: column {:?} has type {}, and must be {wanted}",
            self.input.name,
            self.input.fields[place.column].name(),
            array.data_type()
        )
    }

    fn text_typing(&self) -> Typing {
        if self.input.has_typed_numbers() { Typing::UntypedWithNumbers } else { Typing::Untyped }
    }
}
