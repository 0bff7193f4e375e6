//! Version 1 of the segment, which has no table of sections.
//!
//! Its sections hold what those of version 2 do, but stand end to end in one stream, and only the
//! reading of one finds the start of the next.

use super::damage::damaged;
use super::header::{Header, SectionEntry, checked_checksum, checksum_words, padded_length};
use super::words::BLOCK_WORDS;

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

/// Reads the header of a version 1 `file`, giving its whole stream as one section.
pub fn decode_header(file: &[u64]) -> Header {
    let &[_, _, number_count, body_words, ..] = file else { damaged("it is cut short") };
    let number_count = number_count as usize;
    let body_words = body_words as usize;
    // The first test keeps the sums of the second from overflowing.
    let header_words = || padded_length(PREAMBLE_WORDS + number_count + checksum_words(body_words));
    if number_count.max(body_words) >= file.len() || header_words() + body_words != file.len() {
        damaged("its length is not the one that its header states");
    }
    let header = &file[..header_words()];
    let checksum = checked_checksum(header);

    let (numbers, checksums) = header[PREAMBLE_WORDS..].split_at(number_count);
    let checksums: &[u32] = bytemuck::cast_slice(checksums);
    let stream = SectionEntry {
        name: "body".to_owned(),
        body: header.len()..file.len(),
        numbers: numbers.to_vec(),
        checksums: checksums[..body_words.div_ceil(BLOCK_WORDS)].to_vec(),
    };
    Header { sections: vec![stream], checksum }
}
