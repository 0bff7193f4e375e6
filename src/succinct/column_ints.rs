//! An array of integers in whichever of four layouts suits its values.

use std::convert::Infallible;

use super::framed_ints::FramedInts;
use super::packed::PackedInts;
use super::run_ints::RunInts;
use super::spans::Spans;
use super::sparse_ints::SparseInts;
use crate::format::{Reader, Writer, damaged};

// A stored array begins with one of these numbers.
const PACKED_TAG: u64 = 0;
const RUNS_TAG: u64 = 1;
const FRAMED_TAG: u64 = 2;
const SPARSE_TAG: u64 = 3;

/// The other layouts are slower to read than a packed array, so one is chosen only if it takes less
/// than this share of the bits.
const MOST_PERCENT_OF_PACKED: usize = 75;

pub enum ColumnInts {
    Packed(PackedInts),
    Runs(RunInts),
    Framed(FramedInts),
    Sparse(SparseInts),
}

/// The layout in which some values are written.
struct Choice {
    tag: u64,
    write: fn(&mut Writer, &[i64]),
    bits: usize,
}

impl Choice {
    fn of(values: &[i64], width: u32) -> Self {
        let packed =
            Self { tag: PACKED_TAG, write: PackedInts::write, bits: values.len() * width as usize };
        let others = [
            Self { tag: RUNS_TAG, write: RunInts::write, bits: RunInts::bits(values, width) },
            Self {
                tag: FRAMED_TAG,
                write: FramedInts::write,
                bits: FramedInts::bits(values, width),
            },
            Self {
                tag: SPARSE_TAG,
                write: SparseInts::write,
                bits: SparseInts::bits(values, width),
            },
        ];
        let pays = |other: &Self| 100 * other.bits < MOST_PERCENT_OF_PACKED * packed.bits;
        others.into_iter().filter(pays).min_by_key(|other| other.bits).unwrap_or(packed)
    }
}

impl ColumnInts {
    /// About how many bits [`Self::write`] would take.
    pub fn bits(values: &[i64], width: u32) -> usize {
        Choice::of(values, width).bits
    }

    /// Writes at least one value. Each would take `width` bits if all were packed alike.
    pub fn write(out: &mut Writer, values: &[i64], width: u32) {
        let Choice { tag, write, .. } = Choice::of(values, width);
        out.number(tag);
        write(out, values);
    }

    /// Reads an array that must hold `len` values.
    pub fn read(from: &mut Reader, len: u32) -> Self {
        match from.number() {
            PACKED_TAG => Self::Packed(PackedInts::read_exactly(from, len as usize, "values")),
            RUNS_TAG => Self::Runs(RunInts::read(from, len)),
            FRAMED_TAG => Self::Framed(FramedInts::read(from, len)),
            SPARSE_TAG => Self::Sparse(SparseInts::read(from, len)),
            other => damaged(format!("{other} is no layout of a column")),
        }
    }

    /// The values at `indices`, which may come in any order. Ascending ones are quickest.
    pub fn gather(&self, indices: &[u32]) -> Vec<i64> {
        match self {
            Self::Packed(values) => values.gather(indices),
            Self::Runs(values) => values.gather(indices),
            Self::Framed(values) => values.gather(indices),
            Self::Sparse(values) => values.gather(indices),
        }
    }

    /// The indices among `within` whose value is in `wanted`.
    pub fn matching_indices(&self, within: &Spans<u32>, wanted: &Spans<i128>) -> Spans<u32> {
        let test_each = |indices: &Spans<u32>| {
            let look_up = |indices: &[u32]| Ok::<_, Infallible>(self.gather(indices));
            let Ok(found) =
                indices.filter_by_lookup(look_up, |value| wanted.contains(value.into()));
            found
        };
        match self {
            Self::Packed(values) => values.matching_indices(within, wanted),
            Self::Runs(values) => values.matching_indices(within, wanted),
            Self::Framed(values) => test_each(&values.candidates(within, wanted)),
            Self::Sparse(_) => test_each(within),
        }
    }

    /// Reports damage unless each index of the array, which is `len` long, has a value.
    pub fn check(&self, len: u32) {
        match self {
            Self::Packed(_) => {}
            Self::Runs(values) => values.check(),
            Self::Framed(values) => values.check(),
            Self::Sparse(values) => values.check(len),
        }
    }
}
