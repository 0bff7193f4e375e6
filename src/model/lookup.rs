//! The *lookup*: the rows of an index's `nodes` table.

use arrow::array::{ArrayRef, Int64Array, StringViewArray};
use arrow::datatypes::FieldRef;

use super::findings::Findings;

pub const NODES_TABLE: &str = "nodes";

// The columns whose names are fixed.
pub const NODE: &str = "node";
pub const LON: &str = "lon";
pub const LAT: &str = "lat";
pub const GEOMETRY: &str = "geometry";

/// A lookup as it is read and stored. It has its keys in both types, so it suits its index even
/// after a rebuild has changed the type of the nodes.
pub struct LookupRows {
    /// Distinct, and never NULL.
    pub text_keys: StringViewArray,
    /// The integer that each key spells. It is NULL if the key spells none, or one that an earlier
    /// key spells.
    pub integer_keys: Int64Array,
    /// The columns after `node`.
    pub fields: Vec<FieldRef>,
    pub columns: Vec<ArrayRef>,
}

/// Where a lookup came from, for the report.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct LookupOrigin {
    /// A file, or a description of the sources that gave it.
    pub source: String,
    /// The column that had the keys.
    pub key: String,
    pub findings: Findings,
}
