//! Keys on disk: integers packed, text sorted and compressed in blocks.

use std::collections::HashMap;
use std::ops::Range;

use crate::error::{Error, Result};
use crate::format::{Blob, Reader, Writer, damaged};
use crate::model::{Key, KeyTest, Keys};
use crate::succinct::{PackedInts, Spans};

const BLOCK: u32 = 256;
/// The keys that a pass over all of them holds at a time.
const BATCH: u32 = 16 * BLOCK;

pub enum StoredKeys {
    Ints(PackedInts),
    /// Each key's rank among the sorted, distinct texts, and those.
    Texts(PackedInts, TextBlocks),
}

pub struct TextBlocks {
    len: u32,
    ends: PackedInts,
    bytes: Blob,
}

/// Blocks already decompressed, for a reader that comes back for more.
#[derive(Default)]
pub struct BlockCache(HashMap<u32, Vec<Box<str>>, foldhash::fast::RandomState>);

impl TextBlocks {
    fn write(out: &mut Writer, sorted: &[&str]) -> Result<()> {
        let mut compressor = zstd::bulk::Compressor::new(3).map_err(Error::io("zstd"))?;
        let (mut bytes, mut ends, mut plain) = (Vec::new(), vec![0], Vec::new());
        for block in sorted.chunks(BLOCK as usize) {
            plain.clear();
            for text in block {
                // 0xFF never occurs in UTF-8.
                plain.extend(text.bytes().chain([0xff]));
            }
            bytes.extend(compressor.compress(&plain).map_err(Error::io("zstd"))?);
            ends.push(bytes.len() as i64);
        }
        out.number(sorted.len() as u64);
        PackedInts::write(out, &ends);
        out.blob(&bytes);
        Ok(())
    }

    fn block(&self, index: u32) -> Vec<Box<str>> {
        let bytes =
            self.bytes.slice(self.ends.wide(index) as usize..self.ends.wide(index + 1) as usize);
        let plain = zstd::decode_all(bytes).unwrap_or_else(|error| damaged(error));
        let text = |bytes: &[u8]| {
            str::from_utf8(&bytes[..bytes.len() - 1]).unwrap_or_else(|error| damaged(error)).into()
        };
        plain.split_inclusive(|&byte| byte == 0xff).map(text).collect()
    }

    /// The ranks of the texts that pass `test`.
    fn ranks(&self, test: &KeyTest) -> Spans<u32> {
        let mut finder = Finder { texts: self, firsts: HashMap::default(), open: None };
        test.places(0..self.len, |key| finder.place(key))
    }
}

/// Looks keys up among the texts. However many come, in rising order they cost no block more than
/// two decompressions.
struct Finder<'a> {
    texts: &'a TextBlocks,
    /// The first text of each block that a search has come by.
    firsts: HashMap<u32, Key, foldhash::fast::RandomState>,
    /// The block in which the last search ended, and its texts.
    open: Option<(u32, Keys)>,
}

impl Finder<'_> {
    /// The one block that can hold `key`.
    fn block_of(&mut self, key: &Key) -> u32 {
        let mut blocks = 0..self.texts.len.div_ceil(BLOCK);
        while blocks.len() > 1 {
            let middle = blocks.start.midpoint(blocks.end);
            let read_first = || Keys::Texts(self.texts.block(middle)).get(0);
            if *self.firsts.entry(middle).or_insert_with(read_first) <= *key {
                blocks.start = middle;
            } else {
                blocks.end = middle;
            }
        }
        blocks.start
    }

    fn place(&mut self, key: &Key) -> Range<u32> {
        let block = self.block_of(key);
        self.open.take_if(|(open, _)| *open != block);
        let (_, texts) =
            self.open.get_or_insert_with(|| (block, Keys::Texts(self.texts.block(block))));
        let place = texts.place(key);
        block * BLOCK + place.start..block * BLOCK + place.end
    }
}

impl StoredKeys {
    /// Writes the keys at `order`.
    pub fn write(out: &mut Writer, keys: &Keys, order: impl Iterator<Item = u32>) -> Result<()> {
        out.number(matches!(keys, Keys::Texts(_)).into());
        match keys {
            Keys::Ints(keys) => {
                PackedInts::write(out, &order.map(|at| keys[at as usize]).collect::<Vec<_>>())
            }
            Keys::Texts(keys) => {
                let mut sorted: Vec<(&str, usize)> =
                    order.map(|at| &*keys[at as usize]).zip(0..).collect();
                sorted.sort_unstable();
                let (mut ranks, mut distinct) = (vec![0; sorted.len()], Vec::new());
                for equal in sorted.chunk_by(|a, b| a.0 == b.0) {
                    equal.iter().for_each(|&(_, at)| ranks[at] = distinct.len() as u32);
                    distinct.push(equal[0].0);
                }
                PackedInts::write(out, &ranks);
                TextBlocks::write(out, &distinct)?;
            }
        }
        Ok(())
    }

    pub fn read(from: &mut Reader) -> Self {
        let (is_text, packed) = (from.number() == 1, PackedInts::read(from));
        if !is_text {
            return Self::Ints(packed);
        }
        Self::Texts(
            packed,
            TextBlocks { len: from.count(), ends: PackedInts::read(from), bytes: from.blob() },
        )
    }

    pub fn len(&self) -> u32 {
        let (Self::Ints(packed) | Self::Texts(packed, _)) = self;
        packed.len()
    }

    pub fn get(&self, indices: impl Iterator<Item = u32>, cache: &mut BlockCache) -> Keys {
        match self {
            Self::Ints(keys) => Keys::Ints(indices.map(|index| keys.wide(index)).collect()),
            Self::Texts(ranks, texts) => {
                let text = |rank: u32| {
                    let block =
                        cache.0.entry(rank / BLOCK).or_insert_with(|| texts.block(rank / BLOCK));
                    block[(rank % BLOCK) as usize].clone()
                };
                Keys::Texts(indices.map(|index| ranks.get(index)).map(text).collect())
            }
        }
    }

    pub fn all(&self) -> Keys {
        self.get(0..self.len(), &mut BlockCache::default())
    }

    /// Every key at least once, a few at a time, in the order that is quickest to read. Sorted keys
    /// come in order.
    pub fn batches(&self) -> impl Iterator<Item = Keys> + '_ {
        let len = match self {
            Self::Ints(keys) => keys.len(),
            Self::Texts(_, texts) => texts.len,
        };
        (0..len).step_by(BATCH as usize).map(move |first| {
            let end = len.min(first + BATCH);
            match self {
                Self::Ints(keys) => Keys::Ints(keys.wides(first..end).collect()),
                Self::Texts(_, texts) => {
                    let blocks = first / BLOCK..end.div_ceil(BLOCK);
                    Keys::Texts(blocks.flat_map(|block| texts.block(block)).collect())
                }
            }
        })
    }

    /// The indices among `within` whose key passes `test`.
    pub fn select(&self, within: &Spans<u32>, test: &KeyTest) -> Spans<u32> {
        let (packed, wanted) = match self {
            Self::Ints(keys) => (keys, test.integers()),
            Self::Texts(_, texts) if texts.len == 0 => return Spans::new(),
            Self::Texts(ranks, texts) => {
                let places = texts.ranks(test);
                (ranks, places.iter().map(|range| range.start.into()..range.end.into()).collect())
            }
        };
        let (mut found, Some(hull)) = (Spans::new(), wanted.hull()) else { return Spans::new() };
        for range in within.iter() {
            for (value, index) in packed.wides(range.clone()).map(i128::from).zip(range) {
                if hull.contains(&value) && wanted.contains(value) {
                    found.push(index..index + 1);
                }
            }
        }
        found
    }
}
