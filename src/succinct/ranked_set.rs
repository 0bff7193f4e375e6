//! A set of positions in memory that tells each member's rank at once.

use super::bit_string::low_mask;
use super::spans::Spans;

/// The members among 64 positions.
#[derive(Clone, Copy, Default)]
struct Word {
    members: u64,
    members_before: u32,
}

pub struct RankedSet {
    words: Vec<Word>,
}

impl RankedSet {
    /// The memory that a set of positions below `end` takes.
    pub fn bytes(end: u32) -> usize {
        end.div_ceil(64) as usize * size_of::<Word>()
    }

    pub fn new(set: &Spans<u32>) -> Self {
        let end = set.hull().map_or(0, |hull| hull.end);
        let mut words = vec![Word::default(); end.div_ceil(64) as usize];
        set.for_each_word(|first, members| words[first as usize / 64].members = members);
        let mut members_before = 0;
        for word in &mut words {
            word.members_before = members_before;
            members_before += word.members.count_ones();
        }
        Self { words }
    }

    /// How many members come before `position`, if it is one.
    #[inline(always)]
    pub fn rank_of(&self, position: u32) -> Option<u32> {
        let word = self.words.get(position as usize / 64)?;
        let bit = position % 64;
        let rank = word.members_before + (word.members & low_mask(bit)).count_ones();
        (word.members >> bit & 1 == 1).then_some(rank)
    }
}
