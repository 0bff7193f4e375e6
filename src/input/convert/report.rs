//! The account of what became of a file's rows.

use serde_json::{Value, json};

use crate::model::Findings;

/// What became of some of a file's rows.
#[derive(Default)]
pub struct ConversionReport {
    /// All the rows that were read, with the lines that could not be made into rows.
    pub rows: u64,
    pub rows_indexed: u64,
    pub findings: Findings,
    /// The rows that were left out, as JSON Lines.
    pub skipped: Vec<u8>,
}

/// A row that cannot be indexed.
pub(super) struct RejectedRow<'a> {
    /// Its file, and its line or row number.
    pub position: String,
    pub reason: &'a str,
    /// Its values by column, or its text if it could not be split into columns.
    pub content: Value,
}

impl ConversionReport {
    /// Records a row that is left out, and counts it as a finding of `kind`.
    pub(super) fn skip(&mut self, kind: &str, row: &RejectedRow<'_>) {
        let RejectedRow { position, reason, content } = row;
        self.findings.note(kind, 1, || format!("{position}: {reason}"));
        let record = json!({ "where": position, "reason": reason, "row": content });
        self.skipped.extend_from_slice(record.to_string().as_bytes());
        self.skipped.push(b'\n');
    }
}
