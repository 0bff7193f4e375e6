//! Finds a lookup's column of keys, and reads them.

use std::collections::HashMap;

use arrow::array::{Array, AsArray, BooleanArray, Int64Array, StringViewArray};
use arrow::datatypes::FieldRef;

use super::raw_table::RawTable;
use crate::error::{Error, Result, invalid};
use crate::input::infer::{holds_keys, normalized};
use crate::input::values::{Faults, to_keys, whole_number};
use crate::model::{KeyKind, NODE, Options};

/// The usual names of keys, normalized and in tiers. The first tier with a match decides, so a
/// stop's own id wins over that of its fare zone.
const USUAL_KEYS: [&[&str]; 8] = [
    &["nodeid"],
    &["stopid", "stationid"],
    &["edgeid", "linkid", "segmentid"],
    &["locationid"],
    &["zoneid"],
    &["id"],
    &["stopcode", "stationcode", "stationnumber"],
    &["stop", "station", "zone", "edge", "link", "segment"],
];

/// How the column of keys is chosen.
#[derive(Default)]
pub struct KeyChoice<'a> {
    /// The column that the user has named.
    pub named: Option<&'a str>,
    /// What the index's own sources call their columns of nodes.
    pub node_columns: Vec<String>,
}

impl<'a> KeyChoice<'a> {
    pub fn named(name: &'a str) -> Self {
        Self { named: Some(name), node_columns: Vec::new() }
    }

    /// The columns that have the best claim to be the keys.
    pub(super) fn candidates(&self, fields: &[FieldRef]) -> Vec<usize> {
        if let Some(exact) = fields.iter().position(|field| Some(&**field.name()) == self.named) {
            return vec![exact];
        }
        let called = |names: Vec<String>| -> Vec<usize> {
            let is_called = |&column: &usize| names.contains(&normalized(fields[column].name()));
            (0..fields.len()).filter(is_called).collect()
        };
        self.tiers().into_iter().map(called).find(|found| !found.is_empty()).unwrap_or_default()
    }

    fn tiers(&self) -> Vec<Vec<String>> {
        if let Some(name) = self.named {
            return vec![vec![normalized(name)]];
        }
        let own_names = self.node_columns.iter().map(|name| normalized(name)).collect();
        let usual = USUAL_KEYS.map(|tier| tier.iter().map(|&name| name.to_owned()).collect());
        [vec![NODE.to_owned()], own_names].into_iter().chain(usual).collect()
    }

    pub(super) fn find(&self, table: &RawTable) -> Result<usize> {
        let names: Vec<&str> = table.fields.iter().map(|field| field.name().as_str()).collect();
        let file = &table.name;
        let all = names.join(", ");
        match (&self.candidates(&table.fields)[..], self.named) {
            (&[only], _) => Ok(only),
            (&[first, second, ..], _) => Err(invalid!(
                "{file}: both {:?} and {:?} could be the nodes' ids; choose one with --node-key",
                names[first],
                names[second]
            )),
            ([], Some(name)) => Err(invalid!(
                "{file} has no column {name:?} for the nodes' ids; its columns are: {all}"
            )),
            ([], None) => Err(invalid!(
                "{file}: no column of the nodes' ids was found; name one with --node-key. Its \
                 columns are: {all}"
            )),
        }
    }
}

/// The keys of those rows that have one.
pub struct LookupKeys {
    /// For each row of the table, whether it has one.
    pub has_key: BooleanArray,
    pub texts: StringViewArray,
    pub integers: Int64Array,
    /// Why they will not do as integers, if two spell the same one.
    pub repeated_integer: Option<Error>,
}

impl LookupKeys {
    pub fn read(table: &RawTable, column: usize) -> Result<Self> {
        let values = &table.columns[column];
        if !holds_keys(values.data_type()) {
            let place = table.place_of(0, column);
            return Err(invalid!("{place}: values of type {} cannot be ids", values.data_type()));
        }
        let mut faults = Faults::new();
        let keys = to_keys(values, KeyKind::Text, &Options::default(), &mut faults)?;
        if let Some((row, reason)) = faults.first() {
            return Err(invalid!("{}: the id {reason}", table.place_of(*row, column)));
        }
        let keys = keys.as_string::<i64>();

        let repeated = |first: usize, second: usize| {
            invalid!(
                "{}: the node {:?} is repeated from row {}; each node may have one row, and \
                 --node-key names another column of ids",
                table.place_of(second, column),
                keys.value(second),
                first + 1
            )
        };
        let mut row_of_text = HashMap::new();
        let mut row_of_integer = HashMap::new();
        let mut integers = Vec::new();
        let mut repeated_integer = None;
        for (row, text) in keys.iter().enumerate() {
            let Some(text) = text else { continue };
            if let Some(first) = row_of_text.insert(text, row) {
                return Err(repeated(first, row));
            }
            let mut integer = whole_number(text);
            if let Some(first) = integer.and_then(|integer| row_of_integer.insert(integer, row)) {
                repeated_integer.get_or_insert_with(|| repeated(first, row));
                integer = None;
            }
            integers.push(integer);
        }
        Ok(Self {
            has_key: (0..keys.len()).map(|row| Some(keys.is_valid(row))).collect(),
            texts: StringViewArray::from_iter_values(keys.iter().flatten()),
            integers: integers.into(),
            repeated_integer,
        })
    }
}
