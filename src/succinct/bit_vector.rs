//! A bit vector with access, rank and select, plain or compressed.

use std::num::NonZeroU16;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::bit_string::low_mask;
use super::plain_bits::PlainBits;
use super::rrr_bits::RrrBits;
use crate::cpu::deposit;
use crate::format::{Reader, Writer, damaged};

/// A stored vector begins with its RRR sampling, or with this if it is plain.
const PLAIN_TAG: u64 = 0;
/// A select stops its binary search at a window of this many bits, and scans that.
const SELECT_WINDOW: u32 = 1024;

/// How an index stores its bit vectors.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum BitCoding {
    /// Uncompressed, with counters in the same cache line. Fastest.
    Plain,
    /// RRR-compressed, with a counter after this many blocks: more is smaller and slower.
    Rrr(NonZeroU16),
}

/// A bit vector in either coding. Its length is not stored, since its owner knows it.
pub enum BitVector {
    Plain(PlainBits),
    Rrr(RrrBits),
}

impl BitVector {
    /// Writes the bit string `bits`, which is `len` bits long.
    pub fn write(out: &mut Writer, bits: &[u64], len: usize, coding: BitCoding) {
        match coding {
            BitCoding::Plain => {
                out.number(PLAIN_TAG);
                PlainBits::write(out, bits, len);
            }
            BitCoding::Rrr(sampling) => {
                out.number(sampling.get().into());
                RrrBits::write(out, bits, len, sampling.get().into());
            }
        }
    }

    /// Reads a vector, on which the owner must call [`Self::check_len`] before using it.
    pub fn read(from: &mut Reader) -> Self {
        let tag = from.number();
        if tag == PLAIN_TAG {
            return Self::Plain(PlainBits::read(from));
        }
        let Ok(sampling) = u16::try_from(tag) else {
            damaged("a compressed bit vector has an impossible sampling")
        };
        Self::Rrr(RrrBits::read(from, sampling.into()))
    }

    /// Reports damage unless the arrays are as long as those of a vector of `len` bits.
    pub fn check_len(&self, len: u32) {
        let agrees = match self {
            Self::Plain(bits) => bits.is_sized_for(len as usize),
            Self::Rrr(bits) => bits.is_sized_for(len as usize),
        };
        if !agrees {
            damaged("a bit vector has the wrong length");
        }
    }

    /// Reports damage unless this is a vector of `len` bits whose ranks agree with its bits. It
    /// reads all of them.
    pub fn check(&self, len: u32) {
        self.check_len(len);
        match self {
            Self::Plain(bits) => bits.check(),
            Self::Rrr(bits) => bits.check(len as usize),
        }
    }

    /// The bit at `position`, and the ones before it.
    #[inline(always)]
    pub fn access_rank(&self, position: u32) -> (bool, u32) {
        match self {
            Self::Plain(bits) => bits.access_rank(position),
            Self::Rrr(bits) => bits.access_rank(position),
        }
    }

    /// The ones before `position`, which may be the vector's length.
    #[inline(always)]
    pub fn rank(&self, position: u32) -> u32 {
        let (_, ones) = self.access_rank(position);
        ones
    }

    /// Starts to load what a rank at `position` reads, where that is known in advance.
    #[inline(always)]
    pub fn prefetch(&self, position: u32) {
        if let Self::Plain(bits) = self {
            bits.prefetch(position);
        }
    }

    /// The bits of `range`, 64 a word, with clear bits after the last.
    pub fn extract(&self, range: Range<u32>) -> Vec<u64> {
        match self {
            Self::Plain(bits) => bits.extract(range),
            Self::Rrr(bits) => bits.extract(range),
        }
    }

    /// Calls `visit(bits, len)` for the bits of `range` in turn, at most 64 at a time. Bits from `len`
    /// on may be set.
    #[inline(always)]
    pub fn for_each_word(&self, range: Range<u32>, mut visit: impl FnMut(u64, u32)) {
        match self {
            Self::Plain(bits) => bits.for_each_word(range, visit),
            Self::Rrr(bits) => {
                let words = bits.extract(range.clone());
                for (word, start) in words.into_iter().zip(range.clone().step_by(64)) {
                    visit(word, (range.end - start).min(64));
                }
            }
        }
    }

    /// Replaces each of the ascending `ranks` with the offset of the `bit` that has that rank.
    /// Both count from the start of `range`.
    ///
    /// Nothing is stored for select. A binary search on rank finds the window that holds the next
    /// rank, and one scan of the window answers every rank in it.
    pub fn select(&self, range: Range<u32>, bit: bool, ranks: &mut [u32]) {
        let ones_before_range = self.rank(range.start);
        let rank_at = |offset: u32| {
            let ones = self.rank(range.start + offset) - ones_before_range;
            if bit { ones } else { offset - ones }
        };
        let mut pending = ranks;
        while let Some(&wanted) = pending.first() {
            let mut window = 0..range.len() as u32;
            while window.end - window.start > SELECT_WINDOW {
                let middle = window.start + (window.end - window.start) / 2;
                if rank_at(middle) <= wanted {
                    window.start = middle;
                } else {
                    window.end = middle;
                }
            }
            let words = self.extract(range.start + window.start..range.start + window.end);
            let first_rank = rank_at(window.start);
            let answered = select_in_window(&words, window, bit, first_rank, pending);
            if answered == 0 {
                damaged("a bit vector holds fewer bits than its counts say");
            }
            pending = &mut pending[answered..];
        }
    }
}

/// Replaces the leading `ranks` that fall in `window` with their offsets, and returns how many
/// those are. `words` holds the window's bits, and its first `bit` has the rank `first_rank`.
#[inline(always)]
fn select_in_window(
    words: &[u64],
    window: Range<u32>,
    bit: bool,
    first_rank: u32,
    ranks: &mut [u32],
) -> usize {
    let mut answered = 0;
    let mut rank_before = first_rank;
    let mut offset = window.start;
    for &word in words {
        let matches = if bit { word } else { !word & low_mask(window.end - offset) };
        let rank_after = rank_before + matches.count_ones();
        while let Some(rank) = ranks.get_mut(answered)
            && *rank < rank_after
        {
            // Depositing bit `k` in a word leaves only the `k`th one of that word.
            *rank = offset + deposit(1 << (*rank - rank_before), matches).trailing_zeros();
            answered += 1;
        }
        rank_before = rank_after;
        offset += 64;
    }
    answered
}
