//! A segment's nodes or trip ids: integers packed, and text as packed ranks in a dictionary.

use std::ops::RangeInclusive;

use super::block_cache::BlockCache;
use super::text_dictionary::{BLOCK_TEXTS, TextDictionary};
use crate::error::Result;
use crate::format::{Reader, Writer, damaged, require};
use crate::model::{Key, KeyTest, Keys};
use crate::succinct::{PackedInts, Spans};

/// The numbers that say which kind of key follows.
const INTEGERS: u64 = 0;
const TEXTS: u64 = 1;

/// The keys that a pass over all of them holds at a time. They are whole blocks of a dictionary.
const BATCH_KEYS: u32 = 16 * BLOCK_TEXTS;

pub enum StoredKeys {
    Ints(PackedInts),
    Texts { ranks: PackedInts, dictionary: TextDictionary },
}

impl StoredKeys {
    /// Writes those of `keys` that `order` gives the indices of.
    pub fn write(out: &mut Writer, keys: &Keys, order: impl Iterator<Item = u32>) -> Result<()> {
        match keys {
            Keys::Ints(keys) => {
                let ordered: Vec<i64> = order.map(|index| keys[index as usize]).collect();
                out.number(INTEGERS);
                PackedInts::write(out, &ordered);
                Ok(())
            }
            Keys::Texts(keys) => {
                out.number(TEXTS);
                write_texts(out, order.map(|index| &*keys[index as usize]))
            }
        }
    }

    pub fn read(from: &mut Reader) -> Self {
        match from.number() {
            INTEGERS => Self::Ints(PackedInts::read(from)),
            TEXTS => {
                let ranks = PackedInts::read(from);
                let dictionary = TextDictionary::read(from);
                if dictionary.len() > ranks.len() {
                    damaged("a dictionary has more texts than are used");
                }
                Self::Texts { ranks, dictionary }
            }
            other => damaged(format!("its keys are of kind {other}, which does not exist")),
        }
    }

    /// The integers, or the texts' ranks.
    fn packed(&self) -> &PackedInts {
        match self {
            Self::Ints(keys) => keys,
            Self::Texts { ranks, .. } => ranks,
        }
    }

    pub fn len(&self) -> u32 {
        self.packed().len()
    }

    /// The keys at `indices`. `reserve` grants the memory for what `cache` keeps.
    pub fn get(
        &self,
        indices: impl Iterator<Item = u32>,
        cache: &mut BlockCache,
        reserve: impl Fn(usize) -> bool,
    ) -> Keys {
        match self {
            Self::Ints(keys) => Keys::Ints(indices.map(|index| keys.get_i64(index)).collect()),
            Self::Texts { ranks, dictionary } => {
                let ranks: Vec<u32> = indices.map(|index| ranks.get(index)).collect();
                let texts = cache.read(dictionary, ranks.iter().copied(), reserve);
                Keys::Texts(ranks.iter().map(|&rank| texts.get(rank).into()).collect())
            }
        }
    }

    pub fn all(&self) -> Keys {
        self.get(0..self.len(), &mut BlockCache::default(), |_| true)
    }

    /// Every key at least once, a few at a time, in the order that is quickest to read. Sorted keys
    /// come in order.
    pub fn batches(&self) -> impl Iterator<Item = Keys> + '_ {
        let len = match self {
            Self::Ints(keys) => keys.len(),
            Self::Texts { dictionary, .. } => dictionary.len(),
        };
        (0..len).step_by(BATCH_KEYS as usize).map(move |start| {
            let end = len.min(start + BATCH_KEYS);
            match self {
                Self::Ints(keys) => Keys::Ints(keys.slice_i64(start..end).collect()),
                Self::Texts { dictionary, .. } => {
                    let blocks = start / BLOCK_TEXTS..end.div_ceil(BLOCK_TEXTS);
                    Keys::Texts(blocks.flat_map(|block| dictionary.block(block).to_vec()).collect())
                }
            }
        })
    }

    /// The indices among `within` whose key passes `test`.
    pub fn select(&self, within: &Spans<u32>, test: &KeyTest) -> Spans<u32> {
        let wanted = match self {
            Self::Ints(_) => test.passing_integers(),
            Self::Texts { dictionary, .. } => dictionary.ranks_passing(test),
        };
        self.packed().matching_indices(within, &wanted)
    }

    /// The least and the greatest key, if there are any.
    pub fn bounds(&self) -> Option<RangeInclusive<Key>> {
        let bounds = self.batches().map(|batch| batch.bounds().into_inner());
        let (least, greatest) =
            bounds.reduce(|(least, greatest), (low, high)| (least.min(low), greatest.max(high)))?;
        Some(least..=greatest)
    }

    /// Whether the keys are texts, and more than their dictionary holds.
    pub fn repeats_a_text(&self) -> bool {
        matches!(self, Self::Texts { ranks, dictionary } if ranks.len() > dictionary.len())
    }

    /// Reports damage unless a search and [`Self::batches`] find what [`Self::get`] gives.
    pub fn check(&self) {
        let Self::Texts { ranks, dictionary } = self else { return };
        dictionary.check();
        let mut is_used = vec![false; dictionary.len() as usize];
        for rank in ranks.slice_i64(0..ranks.len()) {
            let Some(is_used) = is_used.get_mut(rank as usize) else {
                damaged("a text is not in its dictionary")
            };
            *is_used = true;
        }
        require(!is_used.contains(&false), "a dictionary has a text that is not used");
    }
}

fn write_texts<'a>(out: &mut Writer, texts: impl Iterator<Item = &'a str>) -> Result<()> {
    let mut sorted: Vec<(&str, usize)> = texts.zip(0..).collect();
    sorted.sort_unstable();
    let mut distinct = Vec::new();
    let mut ranks = vec![0u32; sorted.len()];
    for (text, index) in sorted {
        if distinct.last() != Some(&text) {
            distinct.push(text);
        }
        ranks[index] = distinct.len() as u32 - 1;
    }
    PackedInts::write(out, &ranks);
    TextDictionary::write(out, &distinct)
}
