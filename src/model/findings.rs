//! What was unusual in the input: a count and one example of each kind.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

// The kinds of finding. Their texts are shown to users and are keys in stored manifests, so they
// cannot be reworded.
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
pub const EMPTY_ROWS: &str = "rows with neither trip nor node";
pub const REPEATED_HEADERS: &str = "repeated headers";
pub const SHORT_ROWS: &str = "short rows";
pub const STRAY_QUOTES: &str = "stray quotes";
pub const GUESSED_ENCODING: &str = "guessed encodings";
pub const PASSED_OVER: &str = "files passed over";
pub const PARTIAL_FEED: &str = "feeds read in part";
pub const DAYS_WITHOUT_RUNS: &str = "feeds that lack the days";
pub const TRAILING_SEPARATORS: &str = "paths that end in their separator";
pub const SPOILT_NUMBERS: &str = "text among numbers";
pub const ONLY_MISSING_WORDS: &str = "columns of only missing values";
pub const MAYBE_THOUSANDS: &str = "points that may separate thousands";
pub const ROUNDED_NUMBERS: &str = "rounded numbers";
pub const ROUNDED_IDS: &str = "ids that may have been rounded";
pub const IDS_AND_NAMES: &str = "names among ids";
pub const UNUSED_TIMES: &str = "unused time columns";
pub const EPOCH_LIKE_TIMES: &str = "integers like epoch times";
pub const SHORT_YEARS: &str = "dates with two-digit years";
pub const BARELY_VARYING: &str = "columns that barely vary";
pub const OUTDATED_ZONE: &str = "outdated zone rules";
pub const UNLISTED_NODES: &str = "nodes not in the nodes table";
pub const ROWS_WITHOUT_NODE: &str = "rows of nodes with no id";
pub const HIDDEN_NODES: &str = "ids of nodes that are no integers";
pub const VARYING_NAMES: &str = "nodes with several names";
pub const VARYING_PLACES: &str = "nodes with several places";

/// How often something unusual was found in the input.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Finding {
    /// How many times.
    pub count: u64,
    /// Where to look for one.
    pub example: String,
}

/// Findings by kind. A kind that was never found has no entry.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Findings {
    pub by_kind: BTreeMap<String, Finding>,
}

impl Findings {
    /// Adds `count` cases of `kind`. The first example is kept, so `example` is called only if
    /// these are the first cases.
    #[inline]
    pub fn note(&mut self, kind: &str, count: u64, example: impl FnOnce() -> String) {
        if count == 0 {
            return;
        }
        if let Some(finding) = self.by_kind.get_mut(kind) {
            finding.count += count;
        } else {
            self.by_kind.insert(kind.to_owned(), Finding { count, example: example() });
        }
    }

    /// Adds the counts of `other`, and its examples of the kinds that are new here.
    pub fn merge(&mut self, other: &Self) {
        for (kind, finding) in &other.by_kind {
            self.note(kind, finding.count, || finding.example.clone());
        }
    }
}
