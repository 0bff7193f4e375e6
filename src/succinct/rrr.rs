//! Raman, Raman and Rao's compressed bit vector.
//!
//! Each block of 63 bits is kept as its class (how many ones it has) and its rank among the
//! blocks of that class. Every `sampling`th block records the ones and code bits before it.

use std::ops::Range;

use super::packed::{fields, low_mask, read_bits, write_bits, zeroed};
use super::plain::realign;
use crate::format::{Reader, Words, Writer, damaged};

const BLOCK: usize = 63;
const CLASS_BITS: u32 = 6;

/// `CHOOSE[n][k]` is the binomial coefficient.
static CHOOSE: [[u64; 64]; 64] = {
    let mut table = [[0; 64]; 64];
    let mut n = 0;
    while n < 64 {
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
    64 - (CHOOSE[BLOCK][class % 64] - 1).leading_zeros()
}

fn encode(mut block: u64) -> u64 {
    let mut code = 0;
    while block != 0 {
        code += CHOOSE[BLOCK - 1 - block.trailing_zeros() as usize][block.count_ones() as usize];
        block &= block - 1;
    }
    code
}

/// The first `wanted` bits of a block.
#[inline(always)]
fn decode(mut class: usize, mut code: u64, wanted: usize) -> u64 {
    if class == 0 || class == BLOCK {
        return low_mask(class.min(wanted) as u32);
    }
    let mut block = 0;
    for bit in 0..wanted {
        let with_zero = CHOOSE[BLOCK - 1 - bit][class % 64];
        let one = u64::from(code >= with_zero);
        block |= one << bit;
        code -= with_zero & one.wrapping_neg();
        class -= one as usize;
    }
    block
}

pub struct RrrBits {
    sampling: usize,
    classes: Words,
    samples: Words,
    codes: Words,
}

impl RrrBits {
    pub fn write(out: &mut Writer, bits: &[u64], len: usize, sampling: usize) {
        let blocks = len / BLOCK + 1;
        let (mut classes, mut codes) =
            (zeroed(blocks * CLASS_BITS as usize), zeroed(blocks * BLOCK));
        let (mut samples, mut ones, mut at) = (Vec::new(), 0, 0);
        for index in 0..blocks {
            if index % sampling == 0 {
                samples.push(ones | (at as u64) << 32);
            }
            let block = read_bits(bits, index * BLOCK, BLOCK as u32);
            write_bits(&mut classes, index * CLASS_BITS as usize, block.count_ones().into());
            write_bits(&mut codes, at, encode(block));
            ones += u64::from(block.count_ones());
            at += code_width(block.count_ones() as usize) as usize;
        }
        out.words(&classes);
        out.words(&samples);
        out.words(&codes[..at / 64 + 2]);
    }

    pub fn read(from: &mut Reader, sampling: usize) -> Self {
        Self { sampling, classes: from.words(), samples: from.words(), codes: from.words() }
    }

    fn classes(&self, blocks: Range<usize>) -> impl Iterator<Item = usize> + '_ {
        fields(&self.classes, blocks.start * CLASS_BITS as usize, CLASS_BITS, blocks.len())
            .map(|class| class as usize)
    }

    /// The ones and the code bits before `block`.
    fn seek(&self, block: usize) -> (u32, usize) {
        let index = block / self.sampling;
        let sample = self.samples.slice(index..index + 1)[0];
        self.classes(index * self.sampling..block)
            .fold((sample as u32, (sample >> 32) as usize), |(ones, at), class| {
                (ones + class as u32, at + code_width(class) as usize)
            })
    }

    fn block(&self, class: usize, at: usize, wanted: usize) -> u64 {
        let code = read_bits(self.codes.slice(at / 64..at / 64 + 2), at % 64, code_width(class));
        if code >= CHOOSE[BLOCK][class] {
            damaged("a compressed block has an impossible code");
        }
        decode(class, code, wanted)
    }

    /// The bit at `position`, and the ones before it.
    pub fn access_rank(&self, position: u32) -> (bool, u32) {
        let (index, bit) = (position as usize / BLOCK, position as usize % BLOCK);
        let (ones, at) = self.seek(index);
        let block = self.block(self.classes(index..index + 1).sum(), at, bit + 1);
        (block >> bit == 1, ones + (block & low_mask(bit as u32)).count_ones())
    }

    pub fn extract(&self, range: Range<u32>) -> Vec<u64> {
        let blocks = range.start as usize / BLOCK..range.end as usize / BLOCK + 1;
        let (mut words, mut at) = (zeroed(blocks.len() * BLOCK), self.seek(blocks.start).1);
        for (index, class) in self.classes(blocks).enumerate() {
            write_bits(&mut words, index * BLOCK, self.block(class, at, BLOCK));
            at += code_width(class) as usize;
        }
        realign(&words, range.start as usize % BLOCK, range.len())
    }
}
