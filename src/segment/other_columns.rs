//! The input's other columns of one table, as a segment holds them.
//!
//! Their names and types are Arrow's business, so here they are only bytes.

use super::coded_column::CodedColumn;
use super::column_draft::ColumnDraft;
use super::sections;
use crate::error::Result;
use crate::format::{Blob, Container, ContainerWriter, Writer, damaged};
use crate::model::Table;

/// A coded column follows this number, and the end of the columns is another.
const COLUMN_FOLLOWS: u64 = 1;
const END_OF_COLUMNS: u64 = 0;

#[derive(Default)]
pub struct OtherColumns {
    /// The columns that can be read by row.
    pub coded: Vec<CodedColumn>,
    /// Says what each of those is. There is one if there are any.
    pub description: Option<Blob>,
    /// A Parquet file of the rest, if there are any. Version 1 has all its columns here.
    pub parquet: Option<Blob>,
}

impl OtherColumns {
    /// Reads those of `table`, which has `rows` rows.
    pub(super) fn read(container: &mut Container, table: Table, rows: u32) -> Self {
        let mut columns = Self::default();
        if let Some(from) = container.optional_section(sections::parquet_columns_of(table)) {
            columns.parquet = Some(from.blob()).filter(|parquet| parquet.len() > 0);
        }
        let Some(from) = container.optional_section(sections::coded_columns_of(table)) else {
            return columns;
        };
        loop {
            match from.number() {
                COLUMN_FOLLOWS => columns.coded.push(CodedColumn::read(from, rows)),
                END_OF_COLUMNS => break,
                _ => damaged("its coded columns have no end"),
            }
        }
        columns.description = Some(from.blob());
        columns
    }
}

/// Writes the coded columns of one table, one at a time, so that only one need be in memory.
pub struct CodedColumnsWriter<'a>(&'a mut Writer);

impl<'a> CodedColumnsWriter<'a> {
    pub fn new(out: &'a mut ContainerWriter, table: Table) -> Self {
        Self(out.section(sections::coded_columns_of(table)))
    }

    /// Adds a column whose rows are in the table's order.
    pub fn push(&mut self, column: &ColumnDraft<'_>) -> Result<()> {
        self.0.number(COLUMN_FOLLOWS);
        column.write(self.0)
    }

    pub fn finish(self, description: &[u8]) {
        self.0.number(END_OF_COLUMNS);
        self.0.blob(description);
    }
}

/// Adds a Parquet file with the columns of `table` that are not coded, in the order of its rows.
pub fn write_parquet_columns(out: &mut ContainerWriter, table: Table, parquet: &[u8]) {
    out.section(sections::parquet_columns_of(table)).blob(parquet);
}
