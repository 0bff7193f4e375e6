//! What each source of an index says of its nodes, and the lookup that comes of all of it.
//!
//! A *claim* is a row of text, with its source and the number of times that the source made it.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, BooleanArray, RecordBatch, StringArray, UInt32Array, UInt64Array,
    new_null_array,
};
use arrow::compute::{cast, filter_record_batch, take};
use arrow::datatypes::{DataType, Field, FieldRef, UInt32Type, UInt64Type};

use super::keys::KeyChoice;
use super::new_lookup::NewLookup;
use super::raw_table::RawTable;
use crate::error::{Result, invalid};
use crate::input::formats::{StopsFile, untyped_field};
use crate::model::{
    Findings, LAT, LON, NODE, Options, VARYING_NAMES, VARYING_PLACES, concat_columns,
};

/// The first two columns of a batch of claims. The columns of text follow.
const SOURCE: usize = 0;
const COUNT: usize = 1;
const FIRST_TEXT: usize = 2;

const STOP_ID: &str = "stop_id";
pub const NAME: &str = "name";

#[derive(Default)]
pub struct Claims {
    /// They need not have the same columns of text.
    batches: Vec<RecordBatch>,
}

impl Claims {
    /// Some claims of one `source`, each made as often as `counts` says.
    pub(super) fn new(source: u32, counts: Vec<u64>, texts: Vec<(&str, ArrayRef)>) -> Result<Self> {
        let sources: ArrayRef = Arc::new(UInt32Array::from_value(source, counts.len()));
        let counts: ArrayRef = Arc::new(UInt64Array::from(counts));
        let columns = [("#source", sources), ("#count", counts)].into_iter().chain(texts);
        Ok(Self { batches: vec![RecordBatch::try_from_iter(columns)?] })
    }

    /// The claims of a feed, which is `source`: one for each of its `stops`.
    pub fn of_stops(
        source: u32,
        stops: &StopsFile,
        options: &Options,
        scratch: PathBuf,
    ) -> Result<Self> {
        let key = KeyChoice::named(STOP_ID);
        let Options { delimiter, encoding, .. } = options.clone();
        let options = Options { delimiter, encoding, ..Options::default() };
        let has_key = |fields: &[FieldRef]| !key.candidates(fields).is_empty();
        let table = RawTable::read(&[stops.as_source()], &options, &has_key, scratch)?;
        let Some(table) = table else { return Ok(Self::default()) };
        // A fault is found now, while its file and its row can be named.
        let key_column = NewLookup::of(&table, &key)?.origin.key;

        let mut texts = Vec::new();
        for (field, values) in table.fields.iter().zip(&table.columns) {
            let name = if *field.name() == key_column { STOP_ID } else { field.name() };
            texts.push((name, cast(values, &DataType::Utf8)?));
        }
        Self::new(source, vec![1; table.len()], texts)
    }

    /// Those that [`Self::to_batch`] gave, less the claims of the `dropped` sources.
    pub fn from_batch(stored: &RecordBatch, dropped: &[u32]) -> Result<Self> {
        let sources = stored.columns().first().and_then(AsArray::as_primitive_opt::<UInt32Type>);
        let sources = sources.ok_or_else(|| invalid!("the stored claims have no sources"))?;
        let is_kept: BooleanArray =
            sources.values().iter().map(|source| Some(!dropped.contains(source))).collect();
        Ok(Self { batches: vec![filter_record_batch(stored, &is_kept)?] })
    }

    pub fn add(&mut self, other: Self) {
        self.batches.extend(other.batches);
    }

    pub fn is_empty(&self) -> bool {
        self.batches.iter().all(|batch| batch.num_rows() == 0)
    }

    /// All the claims, with every column that any has. There must be some.
    pub fn to_batch(&self) -> Result<RecordBatch> {
        let batches: Vec<_> = self.batches.iter().filter(|batch| batch.num_rows() > 0).collect();
        let mut fields: Vec<&FieldRef> = Vec::new();
        for field in batches.iter().flat_map(|batch| batch.schema_ref().fields()) {
            if fields.iter().all(|known| known.name() != field.name()) {
                fields.push(field);
            }
        }
        let mut columns = Vec::new();
        for field in fields {
            let piece_of = |batch: &&RecordBatch| match batch.column_by_name(field.name()) {
                Some(values) => Arc::clone(values),
                None => new_null_array(field.data_type(), batch.num_rows()),
            };
            let pieces: Vec<ArrayRef> = batches.iter().map(piece_of).collect();
            columns.push((field.name(), concat_columns(&pieces)?));
        }
        Ok(RecordBatch::try_from_iter(columns)?)
    }

    /// The lookup of feeds. A stop that several have is as the last of those has it.
    pub fn latest_stops(&self) -> Result<NewLookup> {
        let claims = self.to_batch()?;
        let sources = claims.column(SOURCE).as_primitive::<UInt32Type>();
        let mut rows: Vec<u32> = (0..claims.num_rows() as u32).collect();
        rows.sort_by_key(|&row| sources.value(row as usize));

        let stops = text_column(&claims, STOP_ID)?;
        let stop_of = |row: u32| stops.is_valid(row as usize).then(|| stops.value(row as usize));
        let last_row: HashMap<_, _> = rows.iter().map(|&row| (stop_of(row), row)).collect();
        rows.retain(|&row| stop_of(row).is_none() || last_row[&stop_of(row)] == row);

        let rows = UInt32Array::from(rows);
        let mut table = RawTable { name: "the feed's stops.txt".to_owned(), ..RawTable::default() };
        for (field, values) in
            claims.schema().fields().iter().zip(claims.columns()).skip(FIRST_TEXT)
        {
            table.fields.push(untyped_field(field.name()));
            table.columns.push(take(values, &rows, None)?);
        }
        NewLookup::of(&table, &KeyChoice::named(STOP_ID))
    }

    /// The lookup of trip files: each node with its most frequent name, and its most frequent place.
    pub fn most_frequent(&self) -> Result<NewLookup> {
        let claims = self.to_batch()?;
        let mut table =
            RawTable { name: "the trips' own columns".to_owned(), ..RawTable::default() };
        let mut nodes: Vec<&str> = text_column(&claims, NODE)?.iter().flatten().collect();
        // Shorter first puts whole numbers in their order.
        nodes.sort_by_key(|node| (node.len(), *node));
        nodes.dedup();
        push_text(&mut table, NODE, Arc::new(StringArray::from(nodes.clone())));

        for (names, kind) in [(&[NAME][..], VARYING_NAMES), (&[LON, LAT], VARYING_PLACES)] {
            let row_of = most_frequent_rows(&claims, names, kind, &mut table.findings)?;
            if row_of.is_empty() {
                continue;
            }
            let rows: UInt32Array = nodes.iter().map(|node| row_of.get(node).copied()).collect();
            for name in names {
                push_text(&mut table, name, take(text_column(&claims, name)?, &rows, None)?);
            }
        }
        NewLookup::of(&table, &KeyChoice::named(NODE))
    }
}

fn text_column<'a>(claims: &'a RecordBatch, name: &str) -> Result<&'a StringArray> {
    let column = claims.column_by_name(name).and_then(AsArray::as_string_opt);
    column.ok_or_else(|| invalid!("the stored claims have no column {name:?}"))
}

fn push_text(table: &mut RawTable, name: &str, values: ArrayRef) {
    table.fields.push(Arc::new(Field::new(name, DataType::Utf8, true)));
    table.columns.push(values);
}

/// How often a value was claimed, and the row of one such claim.
struct Votes {
    count: u64,
    row: u32,
}

/// For each node, a row that has its most frequent value in the columns `names`. A tie goes to the
/// least text. The nodes that have several values are noted as findings of `kind`.
fn most_frequent_rows<'a>(
    claims: &'a RecordBatch,
    names: &[&str],
    kind: &str,
    findings: &mut Findings,
) -> Result<HashMap<&'a str, u32>> {
    let columns: Vec<_> =
        names.iter().map(|name| text_column(claims, name)).collect::<Result<_>>()?;
    let counts = claims.column(COUNT).as_primitive::<UInt64Type>();
    let mut by_node: BTreeMap<&str, BTreeMap<String, Votes>> = BTreeMap::new();
    for (row, node) in text_column(claims, NODE)?.iter().enumerate() {
        let Some(node) = node.filter(|_| columns[0].is_valid(row)) else { continue };
        let parts: Vec<&str> = columns.iter().map(|column| column.value(row)).collect();
        let values = by_node.entry(node).or_default();
        let votes = values.entry(parts.join(" ")).or_insert(Votes { count: 0, row: row as u32 });
        votes.count += counts.value(row);
    }

    let mut row_of = HashMap::new();
    for (node, values) in by_node {
        let mut ranked: Vec<(String, Votes)> = values.into_iter().collect();
        ranked.sort_by_key(|(_, votes)| Reverse(votes.count));
        if let [(kept, _), (other, _), ..] = &ranked[..] {
            findings
                .note(kind, 1, || format!("{node}, which is {kept:?} more often than {other:?}"));
        }
        row_of.extend(ranked.first().map(|(_, votes)| (node, votes.row)));
    }
    Ok(row_of)
}
