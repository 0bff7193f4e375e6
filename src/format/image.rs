//! The container that structures are written to: a header of numbers, then a body of arrays.

use std::sync::Arc;

use super::words::{BLOCK_WORDS, Blob, Body, Memory, Words, damaged};
use crate::error::{Error, Result};

/// The version of the whole on-disk format, manifest included.
pub const FORMAT_VERSION: u64 = 1;

const MAGIC: u64 = u64::from_le_bytes(*b"DFCTRSEG");
/// Magic, version, count of numbers, count of body words.
const PREAMBLE: usize = 4;
const LINE: usize = 8;

/// Words before the body: the preamble, numbers, block checksums, padding and own checksum.
fn header_words(numbers: usize, body: usize) -> usize {
    (PREAMBLE + numbers + body.div_ceil(BLOCK_WORDS).div_ceil(2) + 1).next_multiple_of(LINE)
}

/// Collects numbers and arrays, which a [`Reader`] returns in the same order.
#[derive(Default)]
pub struct Writer {
    numbers: Vec<u64>,
    body: Vec<u64>,
}

/// A finished file.
pub struct Sealed {
    pub words: Vec<u64>,
    /// The header's checksum, which covers the block checksums and so identifies the file.
    pub checksum: u32,
}

impl Writer {
    pub fn number(&mut self, number: u64) {
        self.numbers.push(number);
    }

    pub fn words(&mut self, words: &[u64]) {
        self.number(words.len() as u64);
        self.body.extend_from_slice(words);
        self.body.resize(self.body.len().next_multiple_of(LINE), 0);
    }

    pub fn blob(&mut self, bytes: &[u8]) {
        let mut words = vec![0u64; bytes.len().div_ceil(8)];
        bytemuck::cast_slice_mut(&mut words)[..bytes.len()].copy_from_slice(bytes);
        self.number(bytes.len() as u64);
        self.words(&words);
    }

    pub fn bytes_written(&self) -> u64 {
        8 * (self.numbers.len() + self.body.len()) as u64
    }

    pub fn seal(self) -> Sealed {
        let Self { numbers, mut body } = self;
        let mut header = vec![MAGIC, FORMAT_VERSION, numbers.len() as u64, body.len() as u64];
        header.extend(&numbers);
        header.resize(header_words(numbers.len(), body.len()) - 1, 0);
        let slots: &mut [u32] = bytemuck::cast_slice_mut(&mut header[PREAMBLE + numbers.len()..]);
        for (slot, block) in slots.iter_mut().zip(body.chunks(BLOCK_WORDS)) {
            *slot = crc32fast::hash(bytemuck::cast_slice(block));
        }
        let checksum = crc32fast::hash(bytemuck::cast_slice(&header));
        header.push(checksum.into());
        body.splice(..0, header);
        Sealed { words: body, checksum }
    }
}

/// Hands out a file's numbers and arrays. Use it inside [`guard`](super::guard).
pub struct Reader {
    numbers: std::vec::IntoIter<u64>,
    body: Arc<Body>,
    used: usize,
    checksum: u32,
}

impl Reader {
    /// Checks the header of `file`, and nothing of its body.
    pub fn open(file: &str, memory: Arc<Memory>) -> Result<Self> {
        let bad = |reason: &str| Error::damaged(file, reason);
        let words: &[u64] =
            bytemuck::try_cast_slice(memory.bytes()).map_err(|_| bad("it is cut short"))?;
        let &[MAGIC, version, numbers, body, ..] = words else {
            return Err(bad("it does not begin like a segment"));
        };
        let plausible = numbers.max(body) < words.len() as u64;
        let (numbers, body) = (numbers as usize, body as usize);
        if !plausible || header_words(numbers, body) + body != words.len() {
            return Err(bad("its length is not the one that its header states"));
        }
        let first = words.len() - body;
        let checksum = crc32fast::hash(bytemuck::cast_slice(&words[..first - 1]));
        if u64::from(checksum) != words[first - 1] {
            return Err(bad("its header does not match its checksum"));
        }
        if version != FORMAT_VERSION {
            let file = file.to_owned();
            return Err(Error::NewerFormat { file, found: version, supported: FORMAT_VERSION });
        }
        let (numbers, rest) = words[PREAMBLE..].split_at(numbers);
        let checksums = bytemuck::cast_slice(rest)[..body.div_ceil(BLOCK_WORDS)].to_vec();
        let numbers = Vec::from(numbers).into_iter();
        Ok(Self { numbers, body: Arc::new(Body::new(memory, first, checksums)), used: 0, checksum })
    }

    pub fn checksum(&self) -> u32 {
        self.checksum
    }

    /// Checks every block of the body.
    pub fn check_all(&self) {
        self.body.check_all();
    }

    pub fn number(&mut self) -> u64 {
        self.numbers.next().unwrap_or_else(|| damaged("its header ends early"))
    }

    pub fn count(&mut self) -> u32 {
        u32::try_from(self.number()).unwrap_or_else(|_| damaged("a count is too large"))
    }

    pub fn words(&mut self) -> Words {
        let range = self.used..self.used + self.count() as usize;
        if range.end > self.body.len() {
            damaged("an array runs past its end");
        }
        self.used = range.end.next_multiple_of(LINE);
        Words::new(&self.body, range)
    }

    pub fn blob(&mut self) -> Blob {
        let (len, words) = (self.number() as usize, self.words());
        if len.div_ceil(8) != words.len() {
            damaged("a byte string has the wrong length");
        }
        Blob { words, len }
    }
}
