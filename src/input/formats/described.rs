//! What another process is told of a table: enough to plan a build by, but not to read it.

use arrow::datatypes::{FieldRef, Schema};
use serde::{Deserialize, Serialize};

use crate::model::{Findings, ipc};

#[derive(Serialize, Deserialize)]
pub(super) struct Description {
    pub name: String,
    #[serde(with = "ipc::schema")]
    pub schema: Schema,
    pub findings: Findings,
    pub holds_runs: bool,
    pub traits: TextTraits,
}

/// How a table writes its numbers, if it is text.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct TextTraits {
    /// It wrote its untyped values as numbers, and not as text that looks like them.
    pub has_typed_numbers: bool,
    /// A comma in a number may be a decimal point.
    pub allows_decimal_comma: bool,
    /// It is delimited as the spreadsheets do that write decimal commas.
    pub has_semicolons: bool,
}

/// In the place of an open file.
pub struct DescribedFile {
    pub fields: Vec<FieldRef>,
    pub traits: TextTraits,
}
