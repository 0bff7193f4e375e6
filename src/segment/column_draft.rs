//! Chooses the codes of a [`CodedColumn`](super::coded_column::CodedColumn), and writes it.

use std::collections::HashMap;
use std::hash::Hash;
use std::ops::RangeInclusive;

use foldhash::fast::RandomState;

use super::coded_column::{INTEGERS_TAG, MULTIPLES_TAG, TEXTS_TAG};
use super::text_dictionary::TextDictionary;
use crate::error::Result;
use crate::format::Writer;
use crate::succinct::{ColumnInts, Divisor, MISSING, PackedInts, common_divisor, width_of};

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

/// Codes that are the values, divided by the greatest unit that loses nothing.
struct Multiples {
    unit: i64,
    divisor: Divisor,
    value_codes: RangeInclusive<i64>,
    has_nulls: bool,
}

impl Multiples {
    /// `None` if all are NULL, or if NULL would have no code.
    fn of(values: impl Iterator<Item = Option<i64>> + Clone) -> Option<Self> {
        let sizes = values.clone().flatten().map(i64::unsigned_abs);
        let unit = i64::try_from(common_divisor(sizes)).unwrap_or(1);
        let mut least = i64::MAX;
        let mut greatest = i64::MIN;
        let mut has_nulls = false;
        for value in values {
            least = least.min(value.unwrap_or(i64::MAX));
            greatest = greatest.max(value.unwrap_or(i64::MIN));
            has_nulls |= value.is_none();
        }
        let value_codes = (least <= greatest).then(|| least / unit..=greatest / unit)?;
        let null_has_code = !has_nulls || *value_codes.start() > i64::MIN;
        null_has_code.then_some(Self {
            unit,
            divisor: Divisor::new(unit as u64),
            value_codes,
            has_nulls,
        })
    }

    #[inline(always)]
    fn code_of(&self, value: Option<i64>) -> i64 {
        match value {
            Some(value) => self.divisor.signed_quotient(value),
            None => self.value_codes.start() - 1,
        }
    }

    fn draft<'a>(&self, codes: Vec<i64>) -> ColumnDraft<'a> {
        ColumnDraft {
            codes,
            value_codes: self.value_codes.clone(),
            has_nulls: self.has_nulls,
            values: Values::Multiples(self.unit),
        }
    }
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

    /// `None` if all are NULL, or if NULL would have no code.
    fn of_multiples(values: impl Iterator<Item = Option<i64>> + Clone) -> Option<Self> {
        let multiples = Multiples::of(values.clone())?;
        Some(multiples.draft(values.map(|value| multiples.code_of(value)).collect()))
    }

    /// The multiples of `times`, in which [`MISSING`] stands for NULL, and whose memory it takes over.
    pub fn of_times(mut times: Vec<i64>) -> Option<Self> {
        let known = |time: i64| (time != MISSING).then_some(time);
        let multiples = Multiples::of(times.iter().copied().map(known))?;
        for time in &mut times {
            *time = multiples.code_of(known(*time));
        }
        Some(multiples.draft(times))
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

    /// About how many bits its codes, in their present order, would take in a file.
    pub fn bits(&self) -> usize {
        ColumnInts::bits(&self.codes, self.width())
    }

    /// Whether its codes, in their present order, would take about `bits` at most in a file.
    pub fn fits_in(&self, bits: usize) -> bool {
        self.packed_bits() <= bits || self.bits() <= bits
    }

    /// About how many bits a column of integers takes if it is plainly packed.
    fn packed_bits(&self) -> usize {
        let listed = if let Values::Integers(list) = &self.values { list.len() } else { 0 };
        self.codes.len() * self.width() as usize + listed * i64::BITS as usize
    }

    /// The column with its rows taken in `order`.
    pub fn reordered(mut self, order: &[u32]) -> Self {
        let least = self.least_code();
        if self.width() <= u8::BITS {
            // The reads are all over the column, which as bytes is likelier to be in the cache.
            let narrow: Vec<u8> = self.codes.iter().map(|code| (code - least) as u8).collect();
            self.codes.clear();
            self.codes.extend(order.iter().map(|&row| least + i64::from(narrow[row as usize])));
        } else {
            self.codes = order.iter().map(|&row| self.codes[row as usize]).collect();
        }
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
