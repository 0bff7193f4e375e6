//! 64-bit stand-ins for nodes and trip ids, by which a build partitions, samples and compares them.
//!
//! Equal keys have equal fingerprints. Different texts may share one, so a match is only a hint.
//! Fingerprints are never stored, and may differ between releases.

use std::hash::BuildHasher;

use arrow::array::{ArrayRef, AsArray};
use arrow::buffer::ScalarBuffer;
use arrow::datatypes::Int64Type;

/// The fingerprint of each key in a column of `Int64` or `LargeUtf8`. An integer is its own
/// fingerprint, so use [`mix_bits`] where the bits must look random.
pub fn fingerprints(keys: &ArrayRef) -> ScalarBuffer<i64> {
    if let Some(integers) = keys.as_primitive_opt::<Int64Type>() {
        return integers.values().clone();
    }
    let texts = keys.as_string::<i64>();
    texts.iter().map(|text| text_fingerprint(text.unwrap_or_default())).collect()
}

pub fn text_fingerprint(text: &str) -> i64 {
    foldhash::quality::FixedState::default().hash_one(text) as i64
}

/// Makes each bit of the result depend on all the bits of `value`, one to one. This is the
/// finalizer of SplitMix64, with its constants.
pub fn mix_bits(value: u64) -> u64 {
    let value = (value ^ (value >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let value = (value ^ (value >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    value ^ (value >> 31)
}
