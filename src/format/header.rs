//! The header of a segment file, which holds the table of its sections.

use std::ops::Range;

use super::damage::damaged;
use super::units::{BLOCK_WORDS, LINE_WORDS, WORD_BYTES, checksum_of, words_of};

/// The version of the segments that this release writes. It reads all from 1 to this.
pub const SEGMENT_VERSION: u64 = 2;

/// The first word of a segment, in every version. The second is the version.
pub const MAGIC: u64 = u64::from_le_bytes(*b"DFCTRSEG");

/// The magic word, the version, the header's length, and the count of sections.
pub const PREAMBLE_WORDS: usize = 4;
/// A section's offset and length, the length of its name, and its count of numbers.
const ENTRY_FIELDS: usize = 4;
const CHECKSUMS_IN_WORD: usize = 2;

/// The section whose numbers are the blocks that opening the file reads. It only saves requests.
pub const FIRST_READS: &str = "first reads";

/// One row of the table of sections.
#[derive(Clone)]
pub struct SectionEntry {
    pub name: String,
    /// The words of the file that hold the section's arrays.
    pub body: Range<usize>,
    pub numbers: Vec<u64>,
    /// One for each block of `body`.
    pub checksums: Vec<u32>,
}

/// A header whose checksum holds, and whose sections tile the rest of the file.
pub struct Header {
    pub sections: Vec<SectionEntry>,
    /// It covers the blocks' checksums, and so identifies the whole file.
    pub checksum: u32,
}

/// The words that the block checksums of a body take.
pub fn checksum_words(body_words: usize) -> usize {
    body_words.div_ceil(BLOCK_WORDS).div_ceil(CHECKSUMS_IN_WORD)
}

/// The length of a header with this much content: it ends with its checksum, on a cache line.
pub fn padded_length(content_words: usize) -> usize {
    (content_words + 1).next_multiple_of(LINE_WORDS)
}

/// The checksum that ends `header`, which must be that of the words before it.
pub fn checked_checksum(header: &[u64]) -> u32 {
    let Some((&stated, content)) = header.split_last() else { damaged("it has no header") };
    let checksum = checksum_of(content);
    if u64::from(checksum) != stated {
        damaged("its header does not match its checksum");
    }
    checksum
}

/// The header's words and its checksum. The sections' bodies are given as if no header came first.
pub fn encode(sections: &[SectionEntry]) -> (Vec<u64>, u32) {
    let entry_words = |section: &SectionEntry| {
        let name_words = section.name.len().div_ceil(WORD_BYTES);
        ENTRY_FIELDS + name_words + section.numbers.len() + checksum_words(section.body.len())
    };
    let length = padded_length(PREAMBLE_WORDS + sections.iter().map(entry_words).sum::<usize>());

    let mut header = vec![MAGIC, SEGMENT_VERSION, length as u64, sections.len() as u64];
    for section in sections {
        let offset = length + section.body.start;
        let fields: [usize; ENTRY_FIELDS] =
            [offset, section.body.len(), section.name.len(), section.numbers.len()];
        header.extend(fields.map(|field| field as u64));
        header.extend(words_of(section.name.as_bytes()));
        header.extend(&section.numbers);
        header.extend(words_of(&section.checksums));
    }
    header.resize(length - 1, 0);
    let checksum = checksum_of(&header);
    header.push(checksum.into());
    (header, checksum)
}

/// Reads the header of a version 2 file of `file_words`, from enough of its `start`.
pub fn decode(start: &[u64], file_words: usize) -> Header {
    let &[_, _, length, section_count, ..] = start else { damaged("it is cut short") };
    let Some(header) = start.get(..length as usize) else { damaged("it is cut short") };
    let checksum = checked_checksum(header);

    let mut unread = header;
    take(&mut unread, PREAMBLE_WORDS);
    let mut sections = Vec::new();
    // Sections leave no gap, so every word of the file is under a checksum.
    let mut end = header.len();
    for _ in 0..section_count {
        let section = decode_entry(&mut unread);
        if section.body.start != end || !end.is_multiple_of(LINE_WORDS) {
            damaged(format!("the section {:?} is out of place", section.name));
        }
        end = section.body.end;
        sections.push(section);
    }
    if end != file_words {
        damaged("its length is not the one that its header states");
    }
    Header { sections, checksum }
}

fn decode_entry(unread: &mut &[u64]) -> SectionEntry {
    let [offset, length, name_bytes, number_count] =
        [(); ENTRY_FIELDS].map(|()| take(unread, 1)[0] as usize);
    let name: &[u8] = bytemuck::cast_slice(take(unread, name_bytes.div_ceil(WORD_BYTES)));
    let numbers = take(unread, number_count);
    let checksums: &[u32] = bytemuck::cast_slice(take(unread, checksum_words(length)));
    SectionEntry {
        name: String::from_utf8_lossy(&name[..name_bytes]).into_owned(),
        body: offset..offset.saturating_add(length),
        numbers: numbers.to_vec(),
        checksums: checksums[..length.div_ceil(BLOCK_WORDS)].to_vec(),
    }
}

/// Takes `count` words off the front of `unread`.
fn take<'a>(unread: &mut &'a [u64], count: usize) -> &'a [u64] {
    unread.split_off(..count).unwrap_or_else(|| damaged("its header ends early"))
}
