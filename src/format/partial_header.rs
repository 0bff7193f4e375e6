//! Gets the header of a partial file, from its copy or else from afar.

use super::damage::or_abandon;
use super::header::PREAMBLE_WORDS;
use super::memory::PartialFile;
use super::units::{BLOCK_WORDS, WORD_BYTES, checksum_of, words_of};
use super::version1;

/// The first request allows this many words for a header's names and numbers, which is enough for a
/// few dozen columns.
const USUAL_NUMBERS: usize = 1024;

/// The words at the start of `file`. They are its header, unless the file is damaged.
pub fn partial_header(file: &dyn PartialFile) -> Vec<u64> {
    let file_words = file.mapping().len() / WORD_BYTES;
    let kept = |words: usize| {
        let mut start = vec![0u64; words];
        or_abandon(file.read_kept(0, bytemuck::cast_slice_mut(&mut start)));
        start
    };
    let downloaded = |words: usize| {
        let whole = 0..words * WORD_BYTES;
        words_of(&or_abandon(file.download(vec![whole])).concat())
    };

    let header = header_by(kept, file_words);
    if is_sound(&header, file.header_checksum()) {
        return header;
    }
    let header = header_by(downloaded, file_words);
    if is_sound(&header, file.header_checksum()) {
        or_abandon(file.keep(0, bytemuck::cast_slice(&header)));
    }
    header
}

/// As many words as the header says that it has. `read` gives any number of the file's first words.
fn header_by(read: impl Fn(usize) -> Vec<u64>, file_words: usize) -> Vec<u64> {
    // This allows a word for each block's checksum, which takes half of one.
    let mut start = read(file_words.min(USUAL_NUMBERS + file_words / BLOCK_WORDS));
    let stated_length = match start[..] {
        [_, 1, ..] => version1::header_length(&start, file_words),
        [_, _, length, ..] => Some(length as usize),
        _ => None,
    };
    match stated_length.filter(|length| (PREAMBLE_WORDS..=file_words).contains(length)) {
        Some(length) if length > start.len() => return read(length),
        Some(length) => start.truncate(length),
        None => {}
    }
    start
}

/// Whether `header` ends with its checksum, and that is the `expected` one.
fn is_sound(header: &[u64], expected: u32) -> bool {
    header.split_last().is_some_and(|(&stated, content)| {
        stated == u64::from(expected) && checksum_of(content) == expected
    })
}
