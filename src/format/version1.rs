//! Version 1 of the segment, which has no table of sections.
//!
//! Its sections hold what those of version 2 do, but stand end to end in one stream, and only the
//! reading of one finds the start of the next.

use super::damage::damaged;
use super::header::{Header, SectionEntry, checked_checksum, checksum_words, padded_length};
use super::units::BLOCK_WORDS;

/// The sections that every version 1 segment has, in their order. This list never changes.
pub const SECTION_ORDER: &[&str] = &[
    "nodes",
    "paths",
    "times",
    "starts",
    "ids",
    "lengths",
    "repeats",
    "durations",
    "trip columns",
    "visit columns",
];

/// The magic word, the version, the count of numbers, and the count of body words.
const PREAMBLE_WORDS: usize = 4;

/// The length of the header of a version 1 file of `file_words`, if its `start` agrees with that.
pub fn header_length(start: &[u64], file_words: usize) -> Option<usize> {
    let &[_, _, number_count, body_words, ..] = start else { return None };
    // This keeps the sums from overflowing.
    if number_count.max(body_words) >= file_words as u64 {
        return None;
    }
    let body_words = body_words as usize;
    let length = padded_length(PREAMBLE_WORDS + number_count as usize + checksum_words(body_words));
    (length + body_words == file_words).then_some(length)
}

/// Reads the header of a version 1 file of `file_words`, from enough of its `start`. It gives the
/// whole stream as one section.
pub fn decode_header(start: &[u64], file_words: usize) -> Header {
    let &[_, _, number_count, body_words, ..] = start else { damaged("it is cut short") };
    let number_count = number_count as usize;
    let body_words = body_words as usize;
    let Some(header) = header_length(start, file_words).and_then(|length| start.get(..length))
    else {
        damaged("its length is not the one that its header states")
    };
    let checksum = checked_checksum(header);

    let (numbers, checksums) = header[PREAMBLE_WORDS..].split_at(number_count);
    let checksums: &[u32] = bytemuck::cast_slice(checksums);
    let stream = SectionEntry {
        name: "body".to_owned(),
        body: header.len()..file_words,
        numbers: numbers.to_vec(),
        checksums: checksums[..body_words.div_ceil(BLOCK_WORDS)].to_vec(),
    };
    Header { sections: vec![stream], checksum }
}
