//! The options of a build. A manifest stores them, so the names of fields and variants are part of
//! the file format.

use std::collections::BTreeMap;
use std::num::NonZeroU16;

use serde::{Deserialize, Serialize};

use crate::model::layout::Layout;
use crate::succinct::{BitCoding, WaveletShape};

/// The value of a column option that says there is no such column.
pub const NO_COLUMN: &str = "none";

/// RRR with the sampling that it has unless another is given.
pub const DEFAULT_RRR: BitCoding = BitCoding::Rrr(NonZeroU16::new(32).unwrap());

// The help texts in `specs` state these two defaults.
const DEFAULT_MEMORY_LIMIT: u64 = 2 << 30;
const DEFAULT_SEGMENT_VISITS: u64 = 1 << 23;

/// A choice between speed and size. Both give the same answers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Preset {
    /// A 4-ary wavelet matrix and plain bit vectors.
    #[default]
    Fast,
    /// A Hu-Tucker wavelet tree and RRR bit vectors.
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
    /// The day that clock times count from: a column's name, or a date.
    pub date: Option<String>,
    pub resolution: Option<Resolution>,
    pub clock: Option<Clock>,
    /// The number of each day's type, by days since 1970.
    pub day_types: BTreeMap<i32, u32>,
    pub delimiter: Option<u8>,
    pub encoding: Option<String>,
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
    /// The bytes of memory that building may use.
    pub fn max_memory(&self) -> u64 {
        self.memory_limit.unwrap_or(DEFAULT_MEMORY_LIMIT)
    }

    pub fn max_segment_visits(&self) -> u64 {
        self.segment_visits.unwrap_or(DEFAULT_SEGMENT_VISITS)
    }

    /// The structures of the preset, except where an option names another.
    pub fn layout(&self) -> Layout {
        let preset = match self.preset {
            Preset::Fast => Layout {
                wavelet: WaveletShape::Matrix,
                time_bits: BitCoding::Plain,
                path_bits: BitCoding::Plain,
                store_trip_facts: true,
            },
            Preset::Small => Layout {
                wavelet: WaveletShape::HuTucker,
                time_bits: DEFAULT_RRR,
                path_bits: DEFAULT_RRR,
                store_trip_facts: false,
            },
        };
        Layout {
            wavelet: self.wavelet.unwrap_or(preset.wavelet),
            time_bits: self.time_bits.unwrap_or(preset.time_bits),
            path_bits: self.path_bits.unwrap_or(preset.path_bits),
            store_trip_facts: preset.store_trip_facts,
        }
    }
}
