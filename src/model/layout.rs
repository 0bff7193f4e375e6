//! How a segment's structures are coded.

use serde::{Deserialize, Serialize};

use crate::succinct::{BitCoding, WaveletShape};

/// The choices that trade space for time. None changes an answer.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Layout {
    pub wavelet: WaveletShape,
    pub time_bits: BitCoding,
    pub path_bits: BitCoding,
    /// Each trip's length and time are stored, and link times if they are short, though all can be
    /// worked out.
    pub store_trip_facts: bool,
    /// A segment stores its times as steps from visit to visit if that takes less than this share of
    /// the bits. Its bits are then all plain.
    pub step_share: Option<f64>,
}
