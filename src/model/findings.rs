//! What was unusual in the input: a count and one example of each kind.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// How often something unusual was found in the input.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Finding {
    /// How many times.
    pub count: u64,
    /// Where to look for one.
    pub example: String,
}

pub const MISSING_NODES: &str = "missing nodes";
pub const MISSING_TIMES: &str = "missing times";
pub const BACKWARD_TRIPS: &str = "backward trips";
pub const REPEATED_SEQUENCE: &str = "repeated sequence numbers";
pub const REPEATED_IDS: &str = "repeated trip ids";
pub const EMPTY_PATHS: &str = "empty paths";
pub const FAR_OFF_DATES: &str = "far-off dates";
pub const REPEATED_HOUR: &str = "times in a repeated hour";
pub const SKIPPED_HOUR: &str = "times in a skipped hour";
pub const TITLE_ROWS: &str = "rows above the header";
pub const BAD_ROWS: &str = "bad rows skipped";

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Findings(pub BTreeMap<String, Finding>);

impl Findings {
    pub fn note(&mut self, kind: &str, count: u64, example: impl FnOnce() -> String) {
        if let Some(finding) = self.0.get_mut(kind) {
            finding.count += count;
        } else if count > 0 {
            self.0.insert(kind.to_owned(), Finding { count, example: example() });
        }
    }

    pub fn merge(&mut self, other: &Self) {
        other
            .0
            .iter()
            .for_each(|(kind, found)| self.note(kind, found.count, || found.example.clone()));
    }
}
