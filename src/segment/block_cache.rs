//! Reads a dictionary's texts a batch at a time, and keeps as many blocks as there is memory for.

use std::collections::HashMap;

use foldhash::fast::RandomState;

use super::text_block::TextBlock;
use super::text_dictionary::{BLOCK_TEXTS, TextDictionary};
use crate::format::require;

/// The blocks of one dictionary that have been decompressed, for a reader that comes back for more.
#[derive(Default)]
pub struct BlockCache(HashMap<u32, TextBlock, RandomState>);

/// The texts that one batch has asked for.
pub struct BatchTexts<'a> {
    cache: &'a BlockCache,
    /// By rank, those whose blocks there was no memory to keep.
    loose: HashMap<u32, Box<str>, RandomState>,
}

impl BlockCache {
    /// The texts of `ranks`, which may come in any order and more than once. A block is kept for later
    /// batches if `reserve` grants its bytes. Either way, one call decompresses it at most once.
    pub fn read(
        &mut self,
        dictionary: &TextDictionary,
        ranks: impl Iterator<Item = u32>,
        reserve: impl Fn(usize) -> bool,
    ) -> BatchTexts<'_> {
        let mut missing = Vec::new();
        for rank in ranks {
            require(rank < dictionary.len(), "a text is not in its dictionary");
            if !self.0.contains_key(&(rank / BLOCK_TEXTS)) {
                missing.push(rank);
            }
        }
        missing.sort_unstable();
        missing.dedup();

        let mut loose = HashMap::default();
        for ranks in missing.chunk_by(|rank, next| rank / BLOCK_TEXTS == next / BLOCK_TEXTS) {
            let index = ranks[0] / BLOCK_TEXTS;
            let block = dictionary.block(index);
            if reserve(block.bytes()) {
                self.0.insert(index, block);
            } else {
                let text_of = |rank: u32| block.get(rank % BLOCK_TEXTS).into();
                loose.extend(ranks.iter().map(|&rank| (rank, text_of(rank))));
            }
        }
        BatchTexts { cache: self, loose }
    }
}

impl BatchTexts<'_> {
    /// The text of one of the ranks that were asked for.
    pub fn get(&self, rank: u32) -> &str {
        match self.cache.0.get(&(rank / BLOCK_TEXTS)) {
            Some(block) => block.get(rank % BLOCK_TEXTS),
            None => &self.loose[&rank],
        }
    }
}
