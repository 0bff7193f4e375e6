//! The options of a build. A manifest stores them, so the names of fields and variants are part of
//! the file format.

use std::collections::BTreeMap;
use std::num::NonZeroU16;

use serde::{Deserialize, Serialize};

use crate::model::layout::Layout;
use crate::succinct::{BitCoding, WaveletShape};

/// The value of a column option that says there is no such column.
pub const NO_COLUMN: &str = "none";

/// The `--time-unit` of the serial dates of spreadsheets: a day, in nanoseconds.
pub const SERIAL_DAYS: i64 = 86_400_000_000_000;

/// RRR with the sampling that it has unless another is given.
pub const DEFAULT_RRR: BitCoding = BitCoding::Rrr(NonZeroU16::new(32).unwrap());

// The help texts in `specs` state these three defaults.
const DEFAULT_MEMORY_LIMIT: u64 = 2 << 30;
const DEFAULT_SEGMENT_VISITS: u64 = 1 << 23;
/// Stepped times have few buckets. Smaller segments narrow those, for far fewer bits than more
/// buckets would take, and a walk in one stays in the processor's cache.
const STEPPED_SEGMENT_VISITS: u64 = 1 << 21;
/// Steps are slower to count by, and the times that they are compared with would be compressed.
const SMALL_STEP_SHARE: f64 = 0.8;

/// A choice between speed and size. Both give the same answers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Preset {
    /// A 4-ary wavelet matrix and plain bit vectors.
    #[default]
    Fast,
    /// Times as steps from visit to visit or, in a segment where those would save little, a
    /// Hu-Tucker wavelet tree and RRR bit vectors.
    Small,
}

/// A cycle that time is folded into.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Clock {
    /// Slots count from midnight.
    Day,
    /// Slots count from the midnight that begins Monday.
    Week,
}

/// The multiple that times are floored to.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Resolution {
    /// For timestamps.
    Nanoseconds(i64),
    /// For times that are plain integers.
    Steps(i64),
}

/// How the quotes of delimited text are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Quoting {
    /// As in RFC 4180: a quote within a value is doubled, and a value may have several lines.
    Standard,
    /// A backslash escapes a quote or another backslash.
    Backslash,
    /// A quote is a character like any other.
    None,
}

/// The rules by which files are read.
///
/// An index keeps those of its last full build, so that a refresh never reads a new file in one
/// way when the older ones were read in another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ReadingRules {
    /// Those of the first release, which took text at its word: `72.0` is not 72, nor `NA` NULL.
    Literal,
    /// Those that `docs/input.md` and `docs/spellings.md` describe.
    #[default]
    AsMeant,
}

impl ReadingRules {
    /// The rules of a manifest that names none.
    fn unnamed() -> Self {
        Self::Literal
    }

    pub fn are_literal(&self) -> bool {
        *self == Self::Literal
    }
}

/// Where an index gets its `nodes` table from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NodesSource<'a> {
    /// From the stops of those sources that are GTFS feeds, if any are.
    Feeds,
    /// From the names and coordinates beside the nodes in its sources.
    Input,
    /// From a file, which is read once.
    File(&'a str),
    /// Nowhere: it has none.
    None,
}

/// A file that lies among the trips, and was read for its nodes instead.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FileOfNodes {
    pub location: String,
    pub size: u64,
}

/// What the user has chosen. Whatever is `None` or empty is detected, or has its default. The help
/// texts in `specs` say what each option means.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Options {
    /// The columns that together identify a trip.
    pub trip: Vec<String>,
    /// The options that name one column, such as `node`, each with that column or [`NO_COLUMN`].
    pub columns: BTreeMap<String, String>,
    pub path_separator: Option<String>,
    /// Whether nodes and trip ids are text even if they all look like integers.
    pub text_ids: bool,
    /// The columns with no role that are kept. `None` keeps all, and an empty list none.
    pub keep: Option<Vec<String>>,
    /// The kept columns that belong on trips. With `None`, the data decide.
    pub trip_columns: Option<Vec<String>>,
    pub timezone: Option<String>,
    /// The nanoseconds in one unit of the times that are given as numbers.
    pub time_unit: Option<i64>,
    pub time_format: Option<String>,
    /// The day that clock times count from: a date, a column's name, or the names of two. For a
    /// GTFS feed, its service day or a range of them.
    pub date: Option<String>,
    pub resolution: Option<Resolution>,
    pub clock: Option<Clock>,
    /// The number of each day's type, by days since 1970.
    pub day_types: BTreeMap<i32, u32>,
    pub delimiter: Option<u8>,
    pub encoding: Option<String>,
    /// The names of the columns, for text files that have no header.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub column_names: Option<Vec<String>>,
    /// With `None`, each value shows how it is quoted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub quoting: Option<Quoting>,
    /// The words that are NULL wherever they stand. With `None`, the usual words are NULL among
    /// values that are not text.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub null_words: Option<Vec<String>>,
    #[serde(default = "ReadingRules::unnamed", skip_serializing_if = "ReadingRules::are_literal")]
    pub rules: ReadingRules,
    /// See [`Self::nodes_source`].
    #[serde(skip_serializing_if = "Option::is_none")]
    pub nodes: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub node_key: Option<String>,
    /// Those that listings pass over. One stays here when another file takes its place.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub files_of_nodes: Vec<FileOfNodes>,
    pub skip_bad_rows: bool,
    pub preset: Preset,
    pub wavelet: Option<WaveletShape>,
    pub time_bits: Option<BitCoding>,
    pub path_bits: Option<BitCoding>,
    /// In bytes.
    pub memory_limit: Option<u64>,
    pub segment_visits: Option<u64>,
}

impl Options {
    /// Whether numbers in a column of times are the serial dates of a spreadsheet.
    pub fn has_serial_dates(&self) -> bool {
        self.time_unit == Some(SERIAL_DAYS)
    }

    pub fn nodes_source(&self) -> NodesSource<'_> {
        match self.nodes.as_deref() {
            None => NodesSource::Feeds,
            Some("input") => NodesSource::Input,
            Some(NO_COLUMN) => NodesSource::None,
            Some(file) => NodesSource::File(file),
        }
    }

    /// The bytes of memory that building may use.
    pub fn max_memory(&self) -> u64 {
        self.memory_limit.unwrap_or(DEFAULT_MEMORY_LIMIT)
    }

    pub fn max_segment_visits(&self) -> u64 {
        let may_step = self.layout().step_share.is_some();
        let default = if may_step { STEPPED_SEGMENT_VISITS } else { DEFAULT_SEGMENT_VISITS };
        self.segment_visits.unwrap_or(default)
    }

    /// The structures of the preset, except where an option names another.
    pub fn layout(&self) -> Layout {
        let preset = match self.preset {
            Preset::Fast => Layout {
                wavelet: WaveletShape::Matrix,
                time_bits: BitCoding::Plain,
                path_bits: BitCoding::Plain,
                store_trip_facts: true,
                step_share: None,
            },
            Preset::Small => Layout {
                wavelet: WaveletShape::HuTucker,
                time_bits: DEFAULT_RRR,
                path_bits: DEFAULT_RRR,
                store_trip_facts: false,
                step_share: Some(SMALL_STEP_SHARE),
            },
        };
        // Steps would overrule the structures that were asked for.
        let names_structures =
            self.wavelet.is_some() || self.time_bits.or(self.path_bits).is_some();
        Layout {
            step_share: preset.step_share.filter(|_| !names_structures),
            wavelet: self.wavelet.unwrap_or(preset.wavelet),
            time_bits: self.time_bits.unwrap_or(preset.time_bits),
            path_bits: self.path_bits.unwrap_or(preset.path_bits),
            store_trip_facts: preset.store_trip_facts,
        }
    }
}
