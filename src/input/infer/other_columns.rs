//! Names the other columns of a file: those that have no role, and are only stored.

use arrow::datatypes::{DataType, FieldRef};
use serde::{Deserialize, Serialize};

use super::column_names::normalized;
use crate::input::values::ColumnRef;
use crate::model::item_type;

/// A column with no name is called this, followed by its number.
pub const UNNAMED: &str = "unnamed_";

#[derive(Serialize, Deserialize)]
pub struct OtherColumn {
    /// Where it is in the file.
    pub place: ColumnRef,
    /// No two other columns of a file have the same name.
    pub name: String,
    /// What identifies it from file to file: as a rule, its normalized name.
    pub key: String,
}

/// The fields of the structs, if `field` is a list of structs.
pub fn struct_fields(field: &FieldRef) -> Option<&[FieldRef]> {
    match item_type(field.data_type())? {
        DataType::Struct(fields) => Some(fields),
        _ => None,
    }
}

/// The columns of a file, in order, less those that are `taken` by a role.
pub fn other_columns(fields: &[FieldRef], taken: &[ColumnRef]) -> Vec<OtherColumn> {
    let mut others = Vec::new();
    for (column, field) in fields.iter().enumerate() {
        for (place, name) in expand(column, field, taken) {
            if taken.contains(&place) {
                continue;
            }
            let name =
                if name.trim().is_empty() { format!("{UNNAMED}{}", column + 1) } else { name };
            let name = unused_name(&name, &others);
            others.push(OtherColumn { place, key: normalized(&name), name });
        }
    }
    make_keys_unique(&mut others);
    others
}

/// The column itself and its name. A list of structs in which some field has a role gives a column
/// for each of its fields instead.
fn expand(column: usize, field: &FieldRef, taken: &[ColumnRef]) -> Vec<(ColumnRef, String)> {
    let has_field_with_role =
        taken.iter().any(|role| role.column == column && role.field.is_some());
    if has_field_with_role && let Some(inner_fields) = struct_fields(field) {
        let mut columns = Vec::new();
        for (index, inner) in inner_fields.iter().enumerate() {
            let place = ColumnRef { column, field: Some(index) };
            columns.push((place, format!("{}_{}", field.name(), inner.name())));
        }
        return columns;
    }
    vec![(column.into(), field.name().clone())]
}

/// The first of `name`, `name_2`, `name_3` and so on that none of `others` has.
fn unused_name(name: &str, others: &[OtherColumn]) -> String {
    let mut candidate = name.to_owned();
    let mut copy = 1;
    while others.iter().any(|other| other.name == candidate) {
        copy += 1;
        candidate = format!("{name}_{copy}");
    }
    candidate
}

/// Names that differ only in case or punctuation, or have nothing else, are keyed by their exact
/// spelling. No normalized name has a `#`, so these keys are new.
fn make_keys_unique(others: &mut [OtherColumn]) {
    let keys: Vec<String> = others.iter().map(|other| other.key.clone()).collect();
    for other in others {
        let is_shared = keys.iter().filter(|&key| *key == other.key).count() > 1;
        if is_shared || other.key.is_empty() {
            other.key = format!("#{}", other.name);
        }
    }
}
