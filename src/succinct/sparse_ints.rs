//! An array of integers of which many are the same, as the codes of a column with many NULLs are.

use super::bit_string::{write_bit, zeroed};
use super::bit_vector::{BitCoding, BitVector};
use super::packed::PackedInts;
use crate::cpu::dispatch;
use crate::format::{Reader, Writer, require};

/// The values that are looked at to find the commonest.
const SAMPLES: usize = 1 << 10;
/// The marks take a bit each, and one more for every so many to count them.
const MARKS_PER_COUNTER_BIT: usize = 7;

/// `[7, 2, 7, 7, 5]` has the common value 7, the marks `01001` and the other values `[2, 5]`.
pub struct SparseInts {
    common: i64,
    marks: BitVector,
    others: PackedInts,
}

impl SparseInts {
    /// About how many bits `values` would take, if each alone takes `width`.
    pub fn bits(values: &[i64], width: u32) -> usize {
        let common = commonest(values);
        let others = values.iter().filter(|&&value| value != common).count();
        values.len() + values.len() / MARKS_PER_COUNTER_BIT + others * width as usize
    }

    pub fn write(out: &mut Writer, values: &[i64]) {
        let common = commonest(values);
        let mut marks = zeroed(values.len());
        let mut others = Vec::new();
        for (index, &value) in values.iter().enumerate().filter(|(_, value)| **value != common) {
            write_bit(&mut marks, index, true);
            others.push(value);
        }
        out.number(common as u64);
        BitVector::write(out, &marks, values.len(), BitCoding::Plain);
        PackedInts::write(out, &others);
    }

    pub fn read(from: &mut Reader, len: u32) -> Self {
        let common = from.number() as i64;
        let marks = BitVector::read(from);
        marks.check_len(len);
        Self { common, marks, others: PackedInts::read(from) }
    }

    pub fn gather(&self, indices: &[u32]) -> Vec<i64> {
        let mut values = vec![self.common; indices.len()];
        dispatch(
            #[inline(always)]
            || {
                for (value, &index) in values.iter_mut().zip(indices) {
                    if let (true, rank) = self.marks.access_rank(index) {
                        *value = self.others.get_i64(rank);
                    }
                }
            },
        );
        values
    }

    /// Reports damage unless each mark of the array, which is `len` long, has its value.
    pub fn check(&self, len: u32) {
        self.marks.check(len);
        require(self.marks.rank(len) == self.others.len(), "a column lacks some of its values");
    }
}

/// The value that is most frequent in a sample of `values`.
fn commonest(values: &[i64]) -> i64 {
    let step = values.len().div_ceil(SAMPLES).max(1);
    let mut sample: Vec<i64> = values.iter().copied().step_by(step).collect();
    sample.sort_unstable();
    sample.chunk_by(i64::eq).max_by_key(|equal| equal.len()).map_or(0, |equal| equal[0])
}
