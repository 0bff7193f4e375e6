//! Counts the values of one kind that a survey sees.

use serde::{Deserialize, Serialize};

use crate::model::Findings;

/// How often one kind of value was seen. A column whose type says it all counts once.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Tally {
    pub count: u64,
    /// The first that was seen, for messages.
    example: Option<String>,
}

impl Tally {
    pub fn add(&mut self, example: impl FnOnce() -> String) {
        self.count += 1;
        self.example.get_or_insert_with(example);
    }

    pub fn merge(&mut self, other: Self) {
        self.count += other.count;
        if self.example.is_none() {
            self.example = other.example;
        }
    }

    /// Notes its values, if it has any, as findings of `kind`. `describe` is given the example.
    pub fn note(&self, findings: &mut Findings, kind: &str, describe: impl FnOnce(&str) -> String) {
        if let Some(example) = self.example() {
            findings.note(kind, self.count, || describe(example));
        }
    }

    pub fn example(&self) -> Option<&str> {
        self.example.as_deref()
    }
}
