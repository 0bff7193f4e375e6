//! Some neighbouring texts of a dictionary, which are compressed together.

use crate::format::damaged;

/// Ends each text in a frame. It never occurs in UTF-8.
const TERMINATOR: u8 = 0xff;

/// The texts of one block, decompressed.
pub struct TextBlock {
    joined: String,
    /// Where each text begins in `joined`, and where the last ends.
    bounds: Vec<usize>,
}

impl TextBlock {
    /// The bytes that are compressed into the frame of `texts`.
    pub fn plain_bytes(texts: &[&str]) -> Vec<u8> {
        let mut plain = Vec::new();
        for text in texts {
            plain.extend_from_slice(text.as_bytes());
            plain.push(TERMINATOR);
        }
        plain
    }

    /// Reads a zstd `frame`, which must have `count` texts.
    pub fn decompress(frame: &[u8], count: usize) -> Self {
        let plain = zstd::decode_all(frame).unwrap_or_else(|error| damaged(error));
        let Some(texts) = plain.strip_suffix(&[TERMINATOR]) else {
            damaged("a block of texts is cut short")
        };
        let mut joined = String::with_capacity(plain.len().saturating_sub(count));
        let mut bounds = Vec::with_capacity(count + 1);
        bounds.push(0);
        for text in texts.split(|&byte| byte == TERMINATOR) {
            joined.push_str(str::from_utf8(text).unwrap_or_else(|error| damaged(error)));
            bounds.push(joined.len());
        }
        if bounds.len() != count + 1 {
            damaged("a block has the wrong count of texts");
        }
        Self { joined, bounds }
    }

    pub fn get(&self, place: u32) -> &str {
        let place = place as usize;
        &self.joined[self.bounds[place]..self.bounds[place + 1]]
    }

    pub fn to_vec(&self) -> Vec<Box<str>> {
        self.bounds.windows(2).map(|ends| self.joined[ends[0]..ends[1]].into()).collect()
    }

    /// The memory that it takes.
    pub fn bytes(&self) -> usize {
        size_of::<Self>() + self.joined.capacity() + size_of_val(self.bounds.as_slice())
    }
}
