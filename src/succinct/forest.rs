//! Binary wavelet trees of any shape, many to one bit vector.
//!
//! Only the bits are stored. The shape is grown again from the leaves' depths and weights.

use std::ops::Range;

use super::bits::{BitCoding, Bits};
use super::packed::zeroed;
use crate::format::{Writer, damaged};

/// A fork or a leaf. Leaves are numbered from left to right through the whole forest.
#[derive(Clone, Copy, Debug, Default)]
pub struct Link(u32);

impl Link {
    const LEAF: u32 = 1 << 31;

    #[inline(always)]
    pub fn leaf(self) -> Option<u32> {
        (self.0 >= Self::LEAF).then(|| self.0 - Self::LEAF)
    }
}

struct Fork {
    /// Where this fork's bits begin, and the ones before that.
    start: u32,
    ones: u32,
    /// The first leaf on the right.
    middle: u32,
    children: [Link; 2],
}

#[derive(Default)]
pub struct Forest {
    forks: Vec<Fork>,
    leaves: u32,
    bits: u32,
    ones: u32,
}

impl Forest {
    /// Adds the tree whose leaves, at least one, have these depths and weights.
    pub fn plant(&mut self, depths: &[u32], weights: &[u32]) -> Link {
        let mut open: Vec<(u32, u32, u32, Link)> = Vec::new();
        for (&depth, &weight) in depths.iter().zip(weights) {
            let (mut depth, mut weight, mut first) = (depth, weight, self.leaves);
            let mut link = Link(Link::LEAF + self.leaves);
            self.leaves += 1;
            while let Some((_, left_weight, left_first, left)) = open.pop_if(|it| it.0 == depth) {
                let children = [left, link];
                link = Link(self.forks.len() as u32);
                self.forks.push(Fork {
                    start: self.bits,
                    ones: self.ones,
                    middle: first,
                    children,
                });
                self.ones += weight;
                (depth, weight, first) = (depth - 1, weight + left_weight, left_first);
                self.bits += weight;
            }
            open.push((depth, weight, first, link));
        }
        match open[..] {
            [(0, _, _, root)] => root,
            _ => damaged("code lengths do not form a tree"),
        }
    }

    /// Writes the bits of the sequences that `visit` gives, a (root, leaf) at a time.
    pub fn write(&self, out: &mut Writer, coding: BitCoding, visit: impl FnOnce(&mut Sower<'_>)) {
        let next = self.forks.iter().map(|fork| fork.start).collect();
        let mut sower = Sower { forks: &self.forks, next, bits: zeroed(self.bits as usize) };
        visit(&mut sower);
        Bits::write(out, &sower.bits, self.bits as usize, coding);
    }

    /// One step down for the element at `offset` of a fork.
    #[inline(always)]
    pub fn step(&self, bits: &Bits, fork: Link, offset: u32) -> (Link, u32) {
        let fork = &self.forks[fork.0 as usize];
        let (bit, ones) = bits.access_rank(fork.start + offset);
        let ones = ones - fork.ones;
        (fork.children[usize::from(bit)], if bit { ones } else { offset - ones })
    }

    #[inline(always)]
    pub fn prefetch(&self, bits: &Bits, link: Link, offset: u32) {
        if let Some(fork) = self.forks.get(link.0 as usize) {
            bits.prefetch(fork.start + offset);
        }
    }

    /// The leaf of the element at `offset`, and how many of that leaf come before it.
    #[inline(always)]
    pub fn access_rank(&self, bits: &Bits, mut link: Link, mut offset: u32) -> (u32, u32) {
        loop {
            match link.leaf() {
                Some(leaf) => return (leaf, offset),
                None => (link, offset) = self.step(bits, link, offset),
            }
        }
    }

    /// Where a fork's `range` goes in each child, and the first leaf on the right.
    #[inline(always)]
    pub fn split(
        &self,
        bits: &Bits,
        fork: Link,
        range: Range<u32>,
    ) -> ([(Link, Range<u32>); 2], u32) {
        let fork = &self.forks[fork.0 as usize];
        let start = bits.rank(fork.start + range.start) - fork.ones;
        let end = bits.rank(fork.start + range.end) - fork.ones;
        let [left, right] = fork.children;
        ([(left, range.start - start..range.end - end), (right, start..end)], fork.middle)
    }

    /// In one descent: the ranks of `leaf` within `range`, and the elements of lesser leaves.
    #[inline(always)]
    pub fn locate(
        &self,
        bits: &Bits,
        mut link: Link,
        mut range: Range<u32>,
        leaf: u32,
    ) -> (Range<u32>, u32) {
        let mut below = 0;
        while link.leaf().is_none() {
            let ([left, right], middle) = self.split(bits, link, range);
            if leaf >= middle {
                below += left.1.len() as u32;
            }
            (link, range) = if leaf >= middle { right } else { left };
        }
        (range, below)
    }

    /// Replaces ascending ranks of `leaf` with their offsets under `link`.
    pub fn select(&self, bits: &Bits, link: Link, leaf: u32, ranks: &mut [u32]) {
        if link.leaf().is_none() {
            let fork = &self.forks[link.0 as usize];
            let end = self.forks.get(link.0 as usize + 1).map_or(self.bits, |next| next.start);
            let right = leaf >= fork.middle;
            self.select(bits, fork.children[usize::from(right)], leaf, ranks);
            bits.select(fork.start..end, right, ranks);
        }
    }

    /// The bits of a fork's `range`.
    pub fn extract(&self, bits: &Bits, fork: Link, range: Range<u32>) -> Vec<u64> {
        let start = self.forks[fork.0 as usize].start;
        bits.extract(start + range.start..start + range.end)
    }

    /// Gives each leaf under `link` those `items` that belong to it, with their first rank.
    /// `items` stands for the elements from `offset` on.
    pub fn deal(
        &self,
        bits: &Bits,
        link: Link,
        offset: u32,
        items: &[u32],
        to: &mut impl FnMut(u32, u32, &[u32]),
    ) {
        if let Some(leaf) = link.leaf() {
            return to(leaf, offset, items);
        }
        let range = offset..offset + items.len() as u32;
        let plane = self.extract(bits, link, range.clone());
        for ((child, range), flip) in self.split(bits, link, range).0.into_iter().zip([!0, 0]) {
            let items = pick(items, range.len(), plane.iter().map(|word| word ^ flip));
            self.deal(bits, child, range.start, &items, to);
        }
    }
}

/// The first `count` of `items` whose bit in `mask` is set.
#[inline]
pub fn pick(items: &[u32], count: usize, mask: impl Iterator<Item = u64>) -> Vec<u32> {
    let mut picked = Vec::with_capacity(count);
    for (items, word) in items.chunks(64).zip(mask) {
        let mut word = word & super::packed::low_mask(items.len() as u32);
        while word != 0 {
            picked.push(items[word.trailing_zeros() as usize]);
            word &= word - 1;
        }
    }
    picked
}

/// Appends elements to the trees of a [`Forest`].
pub struct Sower<'a> {
    forks: &'a [Fork],
    next: Vec<u32>,
    bits: Vec<u64>,
}

impl Sower<'_> {
    #[inline]
    pub fn push(&mut self, mut link: Link, leaf: u32) {
        while link.leaf().is_none() {
            let (fork, at) = (&self.forks[link.0 as usize], &mut self.next[link.0 as usize]);
            let right = leaf >= fork.middle;
            self.bits[*at as usize / 64] |= u64::from(right) << (*at % 64);
            *at += 1;
            link = fork.children[usize::from(right)];
        }
    }
}
