//! Guesses the encoding of a text file.

use std::collections::HashSet;
use std::io::{self, BufRead, BufReader, Read};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::model::{MAX_LINE_BYTES, ReadingRules};

/// The file is examined this much at a time.
const BLOCK_BYTES: u64 = 256 << 10;

/// This many characters beyond ASCII decide, so that a few bad bytes do not.
const DECISIVE_CHARACTERS: usize = 100;

/// With this many different words beyond ASCII, the detector is trusted.
const WORDS_TO_TELL_ALPHABETS: usize = 20;
/// As in `Estação`.
const MOST_ACCENTS_IN_A_ROW: usize = 2;
const WESTERN_SIGNS: &str = "‘’“”«»–—…·°€\u{a0}";

/// A byte order mark decides. Without one, the file is UTF-16 if its zero bytes say so, in the
/// likeliest older encoding if its first text beyond ASCII is mostly not UTF-8, and otherwise UTF-8.
///
/// A file that is all ASCII is read to its end, since the first accent may come on any line.
pub fn detect_encoding(file: impl Read, rules: ReadingRules) -> io::Result<&'static Encoding> {
    let mut file = BufReader::new(file);
    let mut block = Vec::new();
    read_block(&mut file, &mut block)?;
    if let Some((encoding, _)) = Encoding::for_bom(&block) {
        return Ok(encoding);
    }
    if let Some(encoding) = unmarked_utf16(&block) {
        return Ok(encoding);
    }

    let mut evidence = Utf8Evidence::default();
    while !block.is_empty() {
        evidence.observe(&block);
        if evidence.is_enough() {
            break;
        }
        read_block(&mut file, &mut block)?;
    }
    if evidence.invalid <= evidence.valid {
        return Ok(UTF_8);
    }
    if rules.are_literal() || has_only_a_few_western_words(&evidence.lines_beyond_ascii) {
        return Ok(WINDOWS_1252);
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&evidence.lines_beyond_ascii, true);
    Ok(detector.guess(None, Utf8Detection::Deny))
}

/// The detector needs some words to tell one Latin alphabet from another: alone, `Châtelet` seems
/// Latvian to it. Until it has them, the commonest encoding stands, if its reading is plausible.
fn has_only_a_few_western_words(lines: &[u8]) -> bool {
    let (text, _) = WINDOWS_1252.decode_without_bom_handling(lines);
    let is_word_end = |next: char| next.is_ascii() && !next.is_ascii_alphabetic();
    let words: HashSet<&str> = text.split(is_word_end).filter(|word| !word.is_ascii()).collect();
    words.len() < WORDS_TO_TELL_ALPHABETS && words.into_iter().all(is_western)
}

/// Other scripts, read as Windows-1252, give long runs of accents, and signs within words.
fn is_western(word: &str) -> bool {
    let is_usual = |next: char| next.is_alphabetic() || WESTERN_SIGNS.contains(next);
    let mut runs = word.split(|next: char| next.is_ascii());
    runs.all(|run| run.chars().count() <= MOST_ACCENTS_IN_A_ROW && run.chars().all(is_usual))
}

/// A block runs on to the end of its last line, so that it cuts no character.
fn read_block(file: &mut impl BufRead, block: &mut Vec<u8>) -> io::Result<()> {
    block.clear();
    file.take(BLOCK_BYTES).read_to_end(block)?;
    file.take(BLOCK_BYTES).read_until(b'\n', block)?;
    Ok(())
}

/// In UTF-16, each ASCII character is a pair of bytes of which the high one is zero.
fn unmarked_utf16(block: &[u8]) -> Option<&'static Encoding> {
    let is_mostly_zero = |place_in_pair: usize| {
        let bytes = block.iter().skip(place_in_pair).step_by(2);
        let zeros = bytes.filter(|&&byte| byte == 0).count();
        let pairs = block.len() / 2;
        zeros > pairs / 2
    };
    match (is_mostly_zero(0), is_mostly_zero(1)) {
        (true, false) => Some(UTF_16BE),
        (false, true) => Some(UTF_16LE),
        _ => None,
    }
}

/// What the blocks so far say for and against UTF-8.
#[derive(Default)]
struct Utf8Evidence {
    /// The characters beyond ASCII that are valid UTF-8.
    valid: usize,
    /// The sequences of bytes that are not.
    invalid: usize,
    /// The bytes since the last line end.
    line_bytes: usize,
    /// The lines that say which encoding it is, if it is not UTF-8.
    lines_beyond_ascii: Vec<u8>,
}

impl Utf8Evidence {
    fn observe(&mut self, block: &[u8]) {
        match block.iter().rev().position(|byte| matches!(byte, b'\r' | b'\n')) {
            Some(bytes_after_line_end) => self.line_bytes = bytes_after_line_end,
            None => self.line_bytes += block.len(),
        }
        if block.is_ascii() {
            return;
        }
        for line in block.split_inclusive(|&byte| byte == b'\n').filter(|line| !line.is_ascii()) {
            self.lines_beyond_ascii.extend_from_slice(line);
        }
        for chunk in block.utf8_chunks() {
            self.valid += chunk.valid().chars().filter(|character| !character.is_ascii()).count();
            if !chunk.invalid().is_empty() {
                self.invalid += 1;
            }
        }
    }

    /// A line that is too long ends the search too, since the file will be refused there.
    fn is_enough(&self) -> bool {
        self.valid + self.invalid >= DECISIVE_CHARACTERS || self.line_bytes > MAX_LINE_BYTES
    }
}
