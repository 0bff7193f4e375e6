//! Chooses the codes of a [`CodedColumn`](super::coded_column::CodedColumn), and writes it.

use std::collections::HashMap;
use std::hash::Hash;
use std::ops::RangeInclusive;

use foldhash::fast::RandomState;

use super::coded_column::{INTEGERS_TAG, MULTIPLES_TAG, TEXTS_TAG};
use super::text_dictionary::TextDictionary;
use crate::error::Result;
use crate::format::Writer;
use crate::succinct::{ColumnInts, PackedInts, common_divisor, width_of};

/// NULL's code where the others are ranks.
const NULL_RANK: i64 = -1;
/// Integers whose multiples take no more bits than this are not worth listing.
const NARROW_WIDTH: u32 = 8;
/// The most integers that are listed, so that the list stays in the processor's cache.
const MOST_LISTED_INTEGERS: usize = 1 << 16;
/// The most that the distinct texts of a column may weigh. A reader may come to hold them all.
const MOST_TEXT_BYTES: usize = 32 << 20;
/// What a text weighs in memory besides its bytes.
const TEXT_OVERHEAD_BYTES: usize = 32;

enum Values<'a> {
    Multiples(i64),
    Integers(Vec<i64>),
    Texts(Vec<&'a str>),
}

/// A column that is ready to be written. At least one of its rows is not NULL.
pub struct ColumnDraft<'a> {
    codes: Vec<i64>,
    value_codes: RangeInclusive<i64>,
    has_nulls: bool,
    values: Values<'a>,
}

impl<'a> ColumnDraft<'a> {
    /// The smaller of the two codings of integers. `None` if all are NULL, or if they are many and
    /// leave no code for NULL.
    pub fn of_integers(values: impl Iterator<Item = Option<i64>> + Clone) -> Option<Self> {
        let multiples = Self::of_multiples(values.clone());
        if multiples.as_ref().is_some_and(|multiples| multiples.width() <= NARROW_WIDTH) {
            return multiples;
        }
        let listed = Self::of_ranks(values, |_| 1, MOST_LISTED_INTEGERS, Values::Integers);
        multiples.into_iter().chain(listed).min_by_key(Self::packed_bits)
    }

    /// `None` if all are NULL, or if the distinct texts are too many or too long.
    pub fn of_texts(values: impl Iterator<Item = Option<&'a str>>) -> Option<Self> {
        let bytes_of = |text: &str| text.len() + TEXT_OVERHEAD_BYTES;
        Self::of_ranks(values, bytes_of, MOST_TEXT_BYTES, Values::Texts)
    }

    /// Codes that are the values, divided by the greatest unit that loses nothing. `None` if all
    /// are NULL, or if NULL would have no code.
    pub fn of_multiples(values: impl Iterator<Item = Option<i64>> + Clone) -> Option<Self> {
        let known = || values.clone().flatten();
        let unit = i64::try_from(common_divisor(known().map(i64::unsigned_abs))).unwrap_or(1);
        let least = known().min()? / unit;
        let greatest = known().max()? / unit;
        let has_nulls = values.clone().any(|value| value.is_none());
        let null_code = if has_nulls { least.checked_sub(1)? } else { least };
        // Most columns are spared a division for each row.
        let code_of = |value: i64| if unit == 1 { value } else { value / unit };
        let codes = values.map(|value| value.map_or(null_code, code_of)).collect();
        let values = Values::Multiples(unit);
        Some(Self { codes, value_codes: least..=greatest, has_nulls, values })
    }

    /// Codes that are ranks among the distinct values, unless those weigh over `most_weight`.
    fn of_ranks<T: Copy + Ord + Hash>(
        values: impl Iterator<Item = Option<T>>,
        weight_of: impl Fn(T) -> usize,
        most_weight: usize,
        as_values: impl FnOnce(Vec<T>) -> Values<'a>,
    ) -> Option<Self> {
        // The values are numbered as they come, and those numbers then give way to ranks.
        let mut numbers: HashMap<T, i64, RandomState> = HashMap::default();
        let mut codes = Vec::with_capacity(values.size_hint().0);
        let mut weight = 0;
        for value in values {
            let Some(value) = value else {
                codes.push(NULL_RANK);
                continue;
            };
            let unused = numbers.len() as i64;
            codes.push(*numbers.entry(value).or_insert_with(|| {
                weight += weight_of(value);
                unused
            }));
            if weight > most_weight {
                return None;
            }
        }

        let mut sorted: Vec<(T, i64)> = numbers.into_iter().collect();
        sorted.sort_unstable();
        let mut ranks = vec![0; sorted.len()];
        for (rank, &(_, number)) in (0..).zip(&sorted) {
            ranks[number as usize] = rank;
        }
        for code in codes.iter_mut().filter(|code| **code != NULL_RANK) {
            *code = ranks[*code as usize];
        }
        Some(Self {
            value_codes: 0..=sorted.len().checked_sub(1)? as i64,
            has_nulls: codes.contains(&NULL_RANK),
            codes,
            values: as_values(sorted.into_iter().map(|(value, _)| value).collect()),
        })
    }

    fn least_code(&self) -> i64 {
        self.value_codes.start() - i64::from(self.has_nulls)
    }

    /// The bits of one code.
    fn width(&self) -> u32 {
        width_of(self.value_codes.end().abs_diff(self.least_code()))
    }

    /// About how many bits its codes would take in a file, in their present order.
    pub fn code_bits(&self) -> usize {
        ColumnInts::bits(&self.codes, self.width())
    }

    /// About how many bits a column of integers takes if it is plainly packed.
    fn packed_bits(&self) -> usize {
        let listed = if let Values::Integers(list) = &self.values { list.len() } else { 0 };
        self.codes.len() * self.width() as usize + listed * i64::BITS as usize
    }

    /// The column with its rows taken in `order`.
    pub fn reordered(mut self, order: &[u32]) -> Self {
        let least = self.least_code();
        self.codes = if self.width() <= u8::BITS {
            // The reads are all over the column, which as bytes is likelier to be in the cache.
            let narrow: Vec<u8> = self.codes.iter().map(|code| (code - least) as u8).collect();
            order.iter().map(|&row| least + i64::from(narrow[row as usize])).collect()
        } else {
            order.iter().map(|&row| self.codes[row as usize]).collect()
        };
        self
    }

    pub fn write(&self, out: &mut Writer) -> Result<()> {
        out.number(*self.value_codes.start() as u64);
        out.number(*self.value_codes.end() as u64);
        out.number(self.has_nulls.into());
        ColumnInts::write(out, &self.codes, self.width());
        match &self.values {
            Values::Multiples(unit) => {
                out.number(MULTIPLES_TAG);
                out.number(*unit as u64);
            }
            Values::Integers(integers) => {
                out.number(INTEGERS_TAG);
                PackedInts::write(out, integers);
            }
            Values::Texts(texts) => {
                out.number(TEXTS_TAG);
                TextDictionary::write(out, texts)?;
            }
        }
        Ok(())
    }
}
