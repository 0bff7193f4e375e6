//! Sorted, distinct texts, compressed in blocks and known by their ranks.

use std::collections::HashMap;
use std::ops::Range;

use foldhash::fast::RandomState;

use super::text_block::TextBlock;
use crate::error::{Error, Result};
use crate::format::{Blob, Reader, Writer, damaged};
use crate::model::{Key, KeyTest, Keys};
use crate::succinct::{PackedInts, Spans};

/// The texts that are compressed together.
pub const BLOCK_TEXTS: u32 = 256;
const ZSTD_LEVEL: i32 = 3;

pub struct TextDictionary {
    len: u32,
    /// Where each block's zstd frame begins in `frames`, and where the last ends.
    frame_offsets: PackedInts,
    frames: Blob,
}

impl TextDictionary {
    pub fn write(out: &mut Writer, sorted: &[&str]) -> Result<()> {
        let mut compressor = zstd::bulk::Compressor::new(ZSTD_LEVEL).map_err(Error::io("zstd"))?;
        let mut frames = Vec::new();
        let mut frame_offsets = vec![0];
        for block in sorted.chunks(BLOCK_TEXTS as usize) {
            let plain = TextBlock::plain_bytes(block);
            frames.extend(compressor.compress(&plain).map_err(Error::io("zstd"))?);
            frame_offsets.push(frames.len() as i64);
        }
        out.number(sorted.len() as u64);
        PackedInts::write(out, &frame_offsets);
        out.blob(&frames);
        Ok(())
    }

    pub fn read(from: &mut Reader) -> Self {
        let len = from.count();
        let frame_offsets = PackedInts::read(from);
        let dictionary = Self { len, frame_offsets, frames: from.blob() };
        if dictionary.frame_offsets.len() != dictionary.block_count() + 1 {
            damaged("a dictionary has the wrong count of blocks");
        }
        dictionary
    }

    pub fn len(&self) -> u32 {
        self.len
    }

    fn block_count(&self) -> u32 {
        self.len.div_ceil(BLOCK_TEXTS)
    }

    /// The texts of one block.
    pub fn block(&self, index: u32) -> TextBlock {
        let start = self.frame_offsets.get_i64(index) as usize;
        let end = self.frame_offsets.get_i64(index + 1) as usize;
        let count = BLOCK_TEXTS.min(self.len - index * BLOCK_TEXTS);
        TextBlock::decompress(self.frames.slice(start..end), count as usize)
    }

    /// Every text, in order.
    pub fn all(&self) -> impl Iterator<Item = Box<str>> + '_ {
        (0..self.block_count()).flat_map(|index| self.block(index).to_vec())
    }

    /// The ranks of the texts that pass `test`.
    pub fn ranks_passing(&self, test: &KeyTest) -> Spans<i128> {
        if self.len == 0 {
            return Spans::new();
        }
        let mut search = Search { dictionary: self, first_texts: HashMap::default(), open: None };
        let ranks = test.passing_positions(0..self.len, |key| search.position_of(key));
        ranks.iter().map(|ranks| ranks.start.into()..ranks.end.into()).collect()
    }

    /// Reports damage unless the texts ascend.
    pub fn check(&self) {
        let mut previous: Option<Box<str>> = None;
        for text in self.all() {
            if previous.is_some_and(|previous| previous >= text) {
                damaged("the texts of a dictionary are out of order");
            }
            previous = Some(text);
        }
    }
}

/// Looks keys up in a dictionary. However many come, in rising order they cost no block more than
/// two decompressions.
struct Search<'a> {
    dictionary: &'a TextDictionary,
    /// The first text of each block that a search has come by.
    first_texts: HashMap<u32, Key, RandomState>,
    /// The block in which the last search ended.
    open: Option<OpenBlock>,
}

struct OpenBlock {
    index: u32,
    texts: Keys,
}

impl Search<'_> {
    /// The one block that can hold `key`.
    fn block_of(&mut self, key: &Key) -> u32 {
        let mut blocks = 0..self.dictionary.block_count();
        while blocks.len() > 1 {
            let middle = blocks.start.midpoint(blocks.end);
            let read_first = || Key::Text(self.dictionary.block(middle).get(0).to_owned());
            if *self.first_texts.entry(middle).or_insert_with(read_first) <= *key {
                blocks.start = middle;
            } else {
                blocks.end = middle;
            }
        }
        blocks.start
    }

    /// The rank of `key`, or an empty range where it would stand.
    fn position_of(&mut self, key: &Key) -> Range<u32> {
        let index = self.block_of(key);
        let block = match &mut self.open {
            Some(open) if open.index == index => open,
            other => {
                let texts = Keys::Texts(self.dictionary.block(index).to_vec());
                other.insert(OpenBlock { index, texts })
            }
        };
        let within = block.texts.position_of(key);
        let first_rank = index * BLOCK_TEXTS;
        first_rank + within.start..first_rank + within.end
    }
}
