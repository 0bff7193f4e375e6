//! The input's other columns, between Arrow and a segment.
//!
//! A column is *coded* if its values are texts or can be told by 64-bit `integers`. Any row of it
//! can then be read at once. The rest, such as lists, go into a `parquet` file.
//!
//! `write` stores a table's columns, `stored` finds them again, and `coded` reads one. Some keys
//! are `reserved`.

mod coded;
mod integers;
mod parquet;
mod reserved;
mod stored;
mod write;

pub(crate) use coded::TypedColumn;
pub(crate) use reserved::{INPUT_POSITION, SEQUENCE, SOURCE};
pub(crate) use stored::StoredColumns;
pub(crate) use write::write_columns;
