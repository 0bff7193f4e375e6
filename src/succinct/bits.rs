//! A bit vector with rank and select, plain or compressed.

use std::num::NonZeroU16;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::packed::low_mask;
use super::plain::PlainBits;
use super::rrr::RrrBits;
use crate::cpu::deposit;
use crate::format::{Reader, Writer, damaged};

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

pub enum Bits {
    Plain(PlainBits),
    Rrr(RrrBits),
}

impl Bits {
    /// Writes the first `len` bits of `bits`, which comes from [`super::packed::zeroed`].
    pub fn write(out: &mut Writer, bits: &[u64], len: usize, coding: BitCoding) {
        match coding {
            BitCoding::Plain => {
                out.number(0);
                PlainBits::write(out, bits, len);
            }
            BitCoding::Rrr(sampling) => {
                out.number(sampling.get().into());
                RrrBits::write(out, bits, len, sampling.get().into());
            }
        }
    }

    pub fn read(from: &mut Reader) -> Self {
        match from.count() {
            0 => Self::Plain(PlainBits::read(from)),
            sampling => Self::Rrr(RrrBits::read(from, sampling as usize)),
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
        self.access_rank(position).1
    }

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

    /// Replaces each ascending `k` with the offset in `range` of its `k`th `bit`, from 0.
    pub fn select(&self, range: Range<u32>, bit: bool, ranks: &mut [u32]) {
        const STRETCH: u32 = 1024;
        let base = self.rank(range.start);
        let before = |offset: u32| {
            let ones = self.rank(range.start + offset) - base;
            if bit { ones } else { offset - ones }
        };
        let (len, mut next) = (range.len() as u32, 0);
        while let Some(&wanted) = ranks.get(next) {
            // Search for the stretch that holds the next rank, then take all that it holds.
            let (mut low, mut high) = (0, len);
            while high - low > STRETCH {
                let middle = low + (high - low) / 2;
                if before(middle) <= wanted { low = middle } else { high = middle }
            }
            let (mut seen, first) = (before(low), next);
            let words = self.extract(range.start + low..range.start + high);
            for (word, offset) in words.into_iter().zip((low..).step_by(64)) {
                let word = if bit { word } else { !word & low_mask(high - offset) };
                let after = seen + word.count_ones();
                while let Some(rank) = ranks.get_mut(next).filter(|rank| **rank < after) {
                    *rank = offset + deposit(1 << (*rank - seen), word).trailing_zeros();
                    next += 1;
                }
                seen = after;
            }
            if next == first {
                damaged("a bit vector holds fewer bits than its counts say");
            }
        }
    }
}
