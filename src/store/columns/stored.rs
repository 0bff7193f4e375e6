//! Finds a table's other columns in one segment.

use std::sync::OnceLock;

use super::coded::{ColumnType, TypedColumn};
use super::parquet::ParquetColumns;
use crate::format::{damaged, require};
use crate::model::decode_schema;
use crate::segment::OtherColumns;

/// What Arrow makes of one table's [`OtherColumns`]. Use it inside the segment's guard.
pub struct StoredColumns {
    pub parquet: Option<ParquetColumns>,
    /// Those of the coded columns, once they have been needed.
    types: OnceLock<Vec<ColumnType>>,
}

impl StoredColumns {
    pub fn new(columns: &OtherColumns, row_count: u32) -> Self {
        let parquet = columns.parquet.as_ref().map(|file| ParquetColumns::new(file, row_count));
        Self { parquet, types: OnceLock::new() }
    }

    /// The column with this key, if it is a coded one of `columns`, from which this was made.
    pub fn coded<'a>(&'a self, columns: &'a OtherColumns, key: &str) -> Option<TypedColumn<'a>> {
        let types = self.types.get_or_init(|| read_types(columns));
        let at = types.iter().position(|column_type| column_type.key == key)?;
        Some(TypedColumn { codes: &columns.coded[at], column_type: &types[at] })
    }
}

fn read_types(columns: &OtherColumns) -> Vec<ColumnType> {
    let Some(description) = &columns.description else { return Vec::new() };
    let schema = decode_schema(description.slice(0..description.len()));
    let schema = schema.unwrap_or_else(|error| damaged(error));
    let fields = schema.fields();
    require(fields.len() == columns.coded.len(), "its coded columns are not those that it names");
    fields
        .iter()
        .zip(&columns.coded)
        .map(|(field, column)| ColumnType::new(field, column))
        .collect()
}
