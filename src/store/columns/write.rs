//! Stores the other columns of one table: coded where they can be, and otherwise as Parquet.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::{DataType, Field, Schema};

use super::coded::ColumnType;
use super::integers::to_integers;
use super::parquet::encode_parquet;
use crate::error::Result;
use crate::format::ContainerWriter;
use crate::model::{Table, encode_schema};
use crate::segment::{CodedColumnsWriter, ColumnDraft, write_parquet_columns};

/// Adds `columns`, given by key, with their rows taken in `order`.
pub fn write_columns(
    out: &mut ContainerWriter,
    table: Table,
    columns: Vec<(String, ArrayRef)>,
    order: &[u32],
) -> Result<()> {
    if columns.is_empty() {
        return Ok(());
    }
    let mut coded = CodedColumnsWriter::new(out, table);
    let mut fields = Vec::new();
    let mut uncoded = Vec::new();
    for (key, array) in columns {
        match draft(&key, &array)? {
            Some((field, column)) => {
                coded.push(&column.reordered(order))?;
                fields.push(field);
            }
            None => uncoded.push((key, array)),
        }
    }
    coded.finish(&encode_schema(&Schema::new(fields))?);
    if !uncoded.is_empty() {
        write_parquet_columns(out, table, &encode_parquet(uncoded, order)?);
    }
    Ok(())
}

/// The field that describes a column, and its codes. `None` if it cannot be coded.
fn draft<'a>(key: &str, array: &'a ArrayRef) -> Result<Option<(Field, ColumnDraft<'a>)>> {
    if let Some(texts) = array.as_string_opt::<i64>() {
        let field = ColumnType::field(key, &DataType::Utf8View, None);
        return Ok(ColumnDraft::of_texts(texts.iter()).map(|column| (field, column)));
    }
    let Some(integers) = to_integers(array)? else { return Ok(None) };
    let field = ColumnType::field(key, array.data_type(), integers.decimals);
    let column = match integers.values.nulls() {
        Some(_) => ColumnDraft::of_integers(integers.values.iter()),
        // The same, but compiled without a test of each row.
        None => ColumnDraft::of_integers(integers.values.values().iter().copied().map(Some)),
    };
    Ok(column.map(|column| (field, column)))
}
