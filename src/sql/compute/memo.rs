//! Remembers a number for each code that it has met, so that only one row with each is worked on.

use super::row_codes::RowCoder;
use crate::error::Result;
use crate::store::RowBatch;

/// The most codes that are remembered, so that the table stays in the processor's cache.
const MOST_ENTRIES: usize = 1 << 16;
/// Clearing this many entries costs about as much as working on one row.
const ENTRIES_PER_ROW: usize = 4;
/// With fewer rows than this, a memo cannot pay for its making.
const FEWEST_ROWS: usize = 64;
/// Marks an entry whose code has no number yet.
const UNKNOWN: u32 = u32::MAX;
/// Numbers are below this. From here on an entry says which of a batch's new codes it waits for.
const FIRST_PENDING: u32 = 1 << 31;
/// 2⁶⁴ over the golden ratio. Multiplying by it mixes all of a code's bits into the highest.
const HASH_FACTOR: u64 = 0x9e37_79b9_7f4a_7c15;

/// With more codes than entries, one code may push out another, which is then worked on again.
pub struct Memo<'a> {
    coder: RowCoder<'a>,
    /// The number of each entry's code.
    entries: Vec<u32>,
    /// The code of each entry; none if every code has an entry of its own. If any, they are a power of
    /// two and at least two.
    codes: Vec<u64>,
}

/// The first row of a batch that has a code which the memo did not know.
struct NewCode {
    place: u32,
    entry: usize,
}

impl<'a> Memo<'a> {
    /// A memo for about `rows` rows in all, if they are enough for one to pay.
    pub fn new(rows: usize, coder: impl FnOnce() -> Option<RowCoder<'a>>) -> Option<Self> {
        if rows < FEWEST_ROWS {
            return None;
        }
        let coder = coder()?;
        let affordable = MOST_ENTRIES.min(ENTRIES_PER_ROW * rows);
        if coder.code_count() <= affordable as u64 {
            let entries = vec![UNKNOWN; coder.code_count() as usize];
            return Some(Self { coder, entries, codes: Vec::new() });
        }
        let count = MOST_ENTRIES.min(rows).next_power_of_two() / 2;
        Some(Self { coder, entries: vec![UNKNOWN; count], codes: vec![0; count] })
    }

    /// The number of each row's code. `number_new` is given one row for each code that has none, and
    /// returns their numbers, which must be below 2³¹.
    pub fn numbers(
        &mut self,
        batch: &mut RowBatch<'_>,
        number_new: impl FnOnce(&mut RowBatch<'_>) -> Result<Vec<usize>>,
    ) -> Result<Vec<u64>> {
        // The codes are replaced in place.
        let mut numbers = self.coder.codes(batch)?;
        let new_numbers = self.learn_codes(&mut numbers, batch, number_new)?;
        if !new_numbers.is_empty() {
            for number in &mut numbers {
                *number = settled(*number as u32, &new_numbers).into();
            }
        }
        Ok(numbers)
    }

    /// As [`Self::numbers`], for a caller that wants only the rows that are new.
    pub fn learn(
        &mut self,
        batch: &mut RowBatch<'_>,
        number_new: impl FnOnce(&mut RowBatch<'_>) -> Result<Vec<usize>>,
    ) -> Result<()> {
        let mut codes = self.coder.codes(batch)?;
        self.learn_codes(&mut codes, batch, number_new).map(drop)
    }

    /// Looks up the `codes` of `batch`, and remembers and returns the numbers of the new ones.
    fn learn_codes(
        &mut self,
        codes: &mut [u64],
        batch: &mut RowBatch<'_>,
        number_new: impl FnOnce(&mut RowBatch<'_>) -> Result<Vec<usize>>,
    ) -> Result<Vec<usize>> {
        let new_codes = self.look_up(codes);
        if new_codes.is_empty() {
            return Ok(Vec::new());
        }
        let places: Vec<u32> = new_codes.iter().map(|new| new.place).collect();
        let new_numbers = number_new(&mut batch.subset(&places)?)?;
        for NewCode { entry, .. } in new_codes {
            self.entries[entry] = settled(self.entries[entry], &new_numbers);
        }
        Ok(new_numbers)
    }

    /// Replaces each of `codes` with its entry's number, which for a new code is pending.
    fn look_up(&mut self, codes: &mut [u64]) -> Vec<NewCode> {
        let mut new_codes = Vec::new();
        let mut add = |place: usize, entry: usize| {
            new_codes.push(NewCode { place: place as u32, entry });
            FIRST_PENDING + new_codes.len() as u32 - 1
        };
        if self.codes.is_empty() {
            for (place, code) in codes.iter_mut().enumerate() {
                let number = &mut self.entries[*code as usize];
                if *number == UNKNOWN {
                    *number = add(place, *code as usize);
                }
                *code = u64::from(*number);
            }
        } else {
            let shift = u64::BITS - self.codes.len().ilog2();
            for (place, code) in codes.iter_mut().enumerate() {
                let entry = (code.wrapping_mul(HASH_FACTOR) >> shift) as usize;
                if self.codes[entry] != *code || self.entries[entry] == UNKNOWN {
                    self.codes[entry] = *code;
                    self.entries[entry] = add(place, entry);
                }
                *code = self.entries[entry].into();
            }
        }
        new_codes
    }
}

/// `number`, or if that is pending, the one of `new_numbers` that it waits for.
#[inline(always)]
fn settled(number: u32, new_numbers: &[usize]) -> u32 {
    match number.checked_sub(FIRST_PENDING) {
        Some(new) => new_numbers[new as usize] as u32,
        None => number,
    }
}
