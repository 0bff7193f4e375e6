//! The stored lookup, which is the `nodes` table.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch, UInt32Array};
use arrow::compute::{filter_record_batch, is_not_null};
use arrow::datatypes::{Field, Int64Type, Schema, SchemaRef};
use serde::{Deserialize, Serialize};

use super::table_file::TableFile;
use crate::error::Result;
use crate::model::{KeyKind, Keys, LookupColumn, LookupOrigin, LookupRows, NODE};

/// The file's columns are the keys as text, the keys as integers, and then the others.
const TEXT_KEYS: usize = 0;
const INTEGER_KEYS: usize = 1;
const KEY_COLUMNS: usize = 2;

/// What the manifest says of the lookup.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LookupEntry {
    pub table: TableFile,
    pub rows: u64,
    /// Those after `node`.
    pub columns: Vec<LookupColumn>,
    /// If the lookup is made from the index's sources, what each of them said of its nodes.
    pub claims: Option<TableFile>,
    pub origin: LookupOrigin,
}

impl LookupEntry {
    pub fn files(&self) -> impl Iterator<Item = &TableFile> {
        std::iter::once(&self.table).chain(&self.claims)
    }

    /// The columns of the table, in an index whose nodes are of `kind`.
    pub fn schema(&self, kind: KeyKind) -> SchemaRef {
        let mut fields = vec![Field::new(NODE, kind.data_type(), true)];
        for column in &self.columns {
            fields.push(Field::new(&column.name, column.data_type.clone(), true));
        }
        Arc::new(Schema::new(fields))
    }
}

/// What the lookup's file is to hold.
pub fn stored_batch(rows: &LookupRows) -> Result<RecordBatch> {
    let text_keys: ArrayRef = Arc::new(rows.text_keys.clone());
    let integer_keys: ArrayRef = Arc::new(rows.integer_keys.clone());
    let mut columns = vec![(NODE, text_keys), ("node as integer", integer_keys)];
    let names = rows.fields.iter().map(|field| field.name().as_str());
    columns.extend(names.zip(rows.columns.iter().cloned()));
    Ok(RecordBatch::try_from_iter(columns)?)
}

type RowOf<K> = HashMap<K, u32, foldhash::fast::RandomState>;

/// A lookup in memory, with its keys in the type of the index's nodes.
pub struct Lookup {
    pub rows: RecordBatch,
    /// One of the stored keys that are no integers, if the nodes are. Their rows are not shown.
    pub hidden_key: Option<String>,
    row_of_integer: RowOf<i64>,
    row_of_text: RowOf<Box<str>>,
}

impl Lookup {
    /// `stored` is what the file of `entry` holds.
    pub(super) fn new(entry: &LookupEntry, kind: KeyKind, stored: &RecordBatch) -> Result<Self> {
        let key_column = if kind == KeyKind::Integer { INTEGER_KEYS } else { TEXT_KEYS };
        let projection: Vec<usize> =
            std::iter::once(key_column).chain(KEY_COLUMNS..stored.num_columns()).collect();
        let all = stored.project(&projection)?;
        let has_key = is_not_null(all.column(0))?;
        let shown = filter_record_batch(&all, &has_key)?;
        let rows = RecordBatch::try_new(entry.schema(kind), shown.columns().to_vec())?;

        let hidden_row = has_key.values().iter().position(|has_key| !has_key);
        let text_keys = stored.column(TEXT_KEYS).as_string_view_opt();
        let hidden_key = text_keys.zip(hidden_row).map(|(keys, row)| keys.value(row).to_owned());

        let keys = rows.column(0);
        let integers = keys.as_primitive_opt::<Int64Type>().into_iter().flatten().flatten();
        let texts = keys.as_string_view_opt().into_iter().flatten().flatten();
        Ok(Self {
            row_of_integer: integers.zip(0..).collect(),
            row_of_text: texts.map(Box::from).zip(0..).collect(),
            hidden_key,
            rows,
        })
    }

    /// Those of `nodes` that have no row.
    pub(super) fn without_listed(&self, mut nodes: Keys) -> Keys {
        match &mut nodes {
            Keys::Ints(nodes) => nodes.retain(|node| !self.row_of_integer.contains_key(node)),
            Keys::Texts(nodes) => nodes.retain(|node| !self.row_of_text.contains_key(node)),
        }
        nodes
    }

    /// The row of each of `nodes`, which have the type of the index's. NULL where there is none.
    pub fn rows_of(&self, nodes: &dyn Array) -> UInt32Array {
        if let Some(integers) = nodes.as_primitive_opt::<Int64Type>() {
            return integers.iter().map(|node| self.row_of_integer.get(&node?).copied()).collect();
        }
        match nodes.as_string_view_opt() {
            Some(texts) => texts.iter().map(|node| self.row_of_text.get(node?).copied()).collect(),
            None => UInt32Array::new_null(nodes.len()),
        }
    }
}
