//! A coded column with its Arrow type.

use std::sync::{Arc, OnceLock};

use arrow::array::{ArrayRef, Int64Array, StringViewArray, StringViewBuilder};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::compute::take;
use arrow::datatypes::{DataType, Field};

use super::integers::{Integers, MOST_DECIMALS, from_integers};
use crate::error::Result;
use crate::eval::Decoder;
use crate::format::{damaged, require};
use crate::model::Table;
use crate::segment::{CodedColumn, TextDictionary};

/// The entry of a field's metadata that holds [`Integers::decimals`].
const DECIMALS_KEY: &str = "decimals";
/// A dictionary of no more texts and bytes than these is kept as Arrow for as long as its segment is
/// open. Every batch of the column shares those bytes, and DataFusion charges each for them.
const MOST_KEPT_TEXTS: u32 = 1 << 10;
const MOST_KEPT_BYTES: usize = 1 << 15;

/// What Arrow must know of a coded column.
pub struct ColumnType {
    pub key: String,
    data_type: DataType,
    decimals: Option<u32>,
    /// Once they have been needed: all its texts, if they are few and short.
    texts: OnceLock<Option<StringViewArray>>,
}

impl ColumnType {
    /// The field that describes a column in its segment.
    pub fn field(key: &str, data_type: &DataType, decimals: Option<u32>) -> Field {
        let metadata = decimals.map(|decimals| (DECIMALS_KEY.to_owned(), decimals.to_string()));
        Field::new(key, data_type.clone(), true).with_metadata(metadata.into_iter().collect())
    }

    /// Reads the [`Self::field`] of `column`.
    pub fn new(field: &Field, column: &CodedColumn) -> Self {
        let decimals = field.metadata().get(DECIMALS_KEY).map(|text| match text.parse() {
            Ok(decimals @ ..=MOST_DECIMALS) => decimals,
            _ => damaged("a column has an impossible number of decimal places"),
        });
        let data_type = field.data_type().clone();
        let is_text = data_type == DataType::Utf8View;
        require(is_text == column.texts().is_some(), "a column's codes do not suit its type");
        Self { key: field.name().clone(), data_type, decimals, texts: OnceLock::new() }
    }
}

/// Use it inside the segment's guard.
#[derive(Clone, Copy)]
pub struct TypedColumn<'a> {
    pub codes: &'a CodedColumn,
    pub(super) column_type: &'a ColumnType,
}

impl TypedColumn<'_> {
    /// Whether its values are the very integers or texts that its codes stand for.
    pub fn holds_keys(&self) -> bool {
        let data_type = &self.column_type.data_type;
        data_type.is_string() || (data_type.is_integer() && *data_type != DataType::UInt64)
    }

    /// The values of `rows` of its `table`, which may come in any order, in the type that they were
    /// stored in.
    pub fn read(&self, table: Table, rows: &[u32], decoder: &mut Decoder<'_>) -> Result<ArrayRef> {
        let codes = self.codes.codes(rows);
        let nulls = self.codes.null_code().map(|null_code| {
            NullBuffer::new(BooleanBuffer::collect_bool(codes.len(), |row| codes[row] != null_code))
        });
        let values = Int64Array::new(self.codes.integers(codes, 0).into(), nulls);
        let ColumnType { data_type, decimals, .. } = self.column_type;
        match self.codes.texts() {
            Some(dictionary) => self.texts(table, dictionary, &values, decoder),
            None => from_integers(Integers { values, decimals: *decimals }, data_type),
        }
    }

    fn texts(
        &self,
        table: Table,
        dictionary: &TextDictionary,
        ranks: &Int64Array,
        decoder: &mut Decoder<'_>,
    ) -> Result<ArrayRef> {
        if let Some(all) = self.column_type.texts.get_or_init(|| texts_to_keep(dictionary)) {
            return Ok(take(all, ranks, None)?);
        }
        let wanted = ranks.iter().flatten().map(|rank| rank as u32);
        let texts = decoder.texts(table, &self.column_type.key, dictionary, wanted);
        let column: StringViewArray =
            ranks.iter().map(|rank| Some(texts.get(rank? as u32))).collect();
        Ok(Arc::new(column))
    }
}

fn texts_to_keep(dictionary: &TextDictionary) -> Option<StringViewArray> {
    if dictionary.len() > MOST_KEPT_TEXTS {
        return None;
    }
    let mut texts = StringViewBuilder::new();
    let mut bytes = 0;
    for text in dictionary.all() {
        bytes += text.len();
        if bytes > MOST_KEPT_BYTES {
            return None;
        }
        texts.append_value(text);
    }
    Some(texts.finish())
}
