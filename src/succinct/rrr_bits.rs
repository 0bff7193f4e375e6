//! Raman, Raman and Rao's compressed bit vector.
//!
//! Each block of 63 bits is kept as its *class*, which is how many ones it has, and its *code*,
//! which is its place in the lexicographic order of that class. If blocks had four bits, class 1
//! would be `0001`, `0010`, `0100` and `1000`, with the codes 0 to 3. A code takes only the bits
//! that its class needs: few for a block that is nearly uniform, and none for one that is.
//!
//! Codes differ in width, so every `sampling`th block has a *sample*: the ones and the code bits
//! before it. A rank adds up the classes from the last sample on, and decodes one block.

use std::ops::Range;

use super::bit_string::{
    copy_bits, low_mask, read_bits, read_field, read_fields, width_of, words_for, write_bits,
    zeroed,
};
use crate::format::{Reader, Words, Writer, damaged, require};

/// The longest block whose class fits in [`CLASS_BITS`].
const BLOCK_BITS: usize = 63;
const CLASS_BITS: u32 = 6;
/// The number of classes. Taking a class modulo this changes nothing but saves a bounds check.
const CLASSES: usize = BLOCK_BITS + 1;

/// `CHOOSE[n][k]` is the binomial coefficient: how many strings of `n` bits have `k` ones.
static CHOOSE: [[u64; CLASSES]; CLASSES] = {
    let mut table = [[0; CLASSES]; CLASSES];
    let mut n = 0;
    while n < CLASSES {
        table[n][0] = 1;
        let mut k = 1;
        while k <= n {
            table[n][k] = table[n - 1][k - 1] + table[n - 1][k];
            k += 1;
        }
        n += 1;
    }
    table
};

#[inline(always)]
fn code_width(class: usize) -> u32 {
    width_of(CHOOSE[BLOCK_BITS][class % CLASSES] - 1)
}

/// The code of a block. Each one in it passes over the blocks of its class that agree with it so
/// far but have a zero there.
fn encode(mut block: u64) -> u64 {
    let mut code = 0;
    while block != 0 {
        let later_bits = BLOCK_BITS - 1 - block.trailing_zeros() as usize;
        code += CHOOSE[later_bits][block.count_ones() as usize];
        block &= block - 1;
    }
    code
}

/// The first `len` bits of the block with this class and code.
#[inline(always)]
fn decode(class: usize, mut code: u64, len: usize) -> u64 {
    if class == 0 || class == BLOCK_BITS {
        return low_mask(class.min(len) as u32);
    }
    let mut block = 0;
    let mut ones_left = class;
    for position in 0..len {
        let blocks_with_zero = CHOOSE[BLOCK_BITS - 1 - position][ones_left % CLASSES];
        // The bit cannot be predicted, so it is applied through a mask and not a branch.
        let bit = u64::from(code >= blocks_with_zero);
        block |= bit << position;
        code -= blocks_with_zero & bit.wrapping_neg();
        ones_left -= bit as usize;
    }
    block
}

/// The blocks of a vector of `len` bits. The position after the last bit has one too.
fn block_count(len: usize) -> usize {
    len / BLOCK_BITS + 1
}

/// The totals of all blocks before some block. A sample is this in one word.
#[derive(Clone, Copy, Default)]
struct Totals {
    ones: u32,
    code_bits: usize,
}

impl Totals {
    #[inline(always)]
    fn from_sample(sample: u64) -> Self {
        Self { ones: sample as u32, code_bits: (sample >> u32::BITS) as usize }
    }

    fn to_sample(self) -> u64 {
        u64::from(self.ones) | (self.code_bits as u64) << u32::BITS
    }

    #[inline(always)]
    fn plus_block(self, class: usize) -> Self {
        Self {
            ones: self.ones + class as u32,
            code_bits: self.code_bits + code_width(class) as usize,
        }
    }
}

pub struct RrrBits {
    /// The blocks from one sample to the next; never 0.
    sampling: usize,
    classes: Words,
    samples: Words,
    codes: Words,
}

impl RrrBits {
    pub fn write(out: &mut Writer, bits: &[u64], len: usize, sampling: usize) {
        let blocks = block_count(len);
        let mut classes = zeroed(blocks * CLASS_BITS as usize);
        let mut codes = zeroed(blocks * BLOCK_BITS);
        let mut samples = Vec::new();
        let mut totals = Totals::default();
        for index in 0..blocks {
            if index % sampling == 0 {
                samples.push(totals.to_sample());
            }
            let block = read_bits(bits, index * BLOCK_BITS, BLOCK_BITS as u32);
            let class = block.count_ones();
            write_bits(&mut classes, index * CLASS_BITS as usize, class.into());
            write_bits(&mut codes, totals.code_bits, encode(block));
            totals = totals.plus_block(class as usize);
        }
        out.words(&classes);
        out.words(&samples);
        out.words(&codes[..words_for(totals.code_bits)]);
    }

    pub fn read(from: &mut Reader, sampling: usize) -> Self {
        let classes = from.words();
        let samples = from.words();
        let codes = from.words();
        Self { sampling, classes, samples, codes }
    }

    /// Whether the arrays are as long as those of a vector of `len` bits.
    pub fn is_sized_for(&self, len: usize) -> bool {
        let blocks = block_count(len);
        self.classes.len() == words_for(blocks * CLASS_BITS as usize)
            && self.samples.len() == blocks.div_ceil(self.sampling)
            && (words_for(0)..=words_for(blocks * BLOCK_BITS)).contains(&self.codes.len())
    }

    /// The bit at `position`, and the ones before it.
    pub fn access_rank(&self, position: u32) -> (bool, u32) {
        let index = position as usize / BLOCK_BITS;
        let offset = position as usize % BLOCK_BITS;
        let before = self.totals_before(index);
        let class = read_field(&self.classes, index * CLASS_BITS as usize, CLASS_BITS) as usize;
        let prefix = self.read_block(class, before.code_bits, offset + 1);
        let ones_in_block = (prefix & low_mask(offset as u32)).count_ones();
        (prefix >> offset == 1, before.ones + ones_in_block)
    }

    pub fn extract(&self, range: Range<u32>) -> Vec<u64> {
        let start = range.start as usize;
        let blocks = start / BLOCK_BITS..block_count(range.end as usize);
        let mut code_start = self.totals_before(blocks.start).code_bits;
        let mut bits = zeroed(blocks.len() * BLOCK_BITS);
        for (index, class) in self.classes(blocks).enumerate() {
            let block = self.read_block(class, code_start, BLOCK_BITS);
            write_bits(&mut bits, index * BLOCK_BITS, block);
            code_start += code_width(class) as usize;
        }
        copy_bits(&bits, start % BLOCK_BITS, range.len())
    }

    fn classes(&self, blocks: Range<usize>) -> impl Iterator<Item = usize> + '_ {
        read_fields(&self.classes, blocks.start * CLASS_BITS as usize, CLASS_BITS, blocks.len())
            .map(|class| class as usize)
    }

    fn totals_before(&self, block: usize) -> Totals {
        let index = block / self.sampling;
        let sampled = Totals::from_sample(self.samples.slice(index..index + 1)[0]);
        self.classes(index * self.sampling..block).fold(sampled, Totals::plus_block)
    }

    /// The first `len` bits of the block whose code begins at bit `code_start`.
    fn read_block(&self, class: usize, code_start: usize, len: usize) -> u64 {
        decode(class, self.read_code(class, code_start), len)
    }

    #[inline(always)]
    fn read_code(&self, class: usize, code_start: usize) -> u64 {
        let code = read_field(&self.codes, code_start, code_width(class));
        if code >= CHOOSE[BLOCK_BITS][class] {
            damaged("a compressed block has an impossible code");
        }
        code
    }
}

/// The full check.
impl RrrBits {
    /// Reports damage unless every sample agrees with the classes, and every code is one of its
    /// class. The arrays must be sized for `len` bits.
    pub fn check(&self, len: usize) {
        let samples = self.samples.slice(0..self.samples.len());
        let blocks = block_count(len);
        let mut totals = Totals::default();
        for (index, class) in self.classes(0..blocks).enumerate() {
            if index % self.sampling == 0 {
                require(
                    samples[index / self.sampling] == totals.to_sample(),
                    "a compressed bit vector's counters are not those of its blocks",
                );
            }
            let code = self.read_code(class, totals.code_bits);
            if index == blocks - 1 {
                let past_the_end = decode(class, code, BLOCK_BITS) >> (len % BLOCK_BITS);
                require(past_the_end == 0, "a compressed bit vector has ones past its end");
            }
            totals = totals.plus_block(class);
        }
    }
}
