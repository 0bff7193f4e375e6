//! An array of integers that are close to their neighbours, as those of one node's visits may be.

use std::ops::Range;

use super::bit_string::{
    Fields, low_mask, read_bits, read_field, width_of, words_for, write_bits, zeroed,
};
use super::packed::{PackedInts, as_one_range, hull_of};
use super::spans::Spans;
use crate::cpu::dispatch;
use crate::format::{Reader, Words, Writer, require};

/// The values in a frame. With as many as a word has bits, a frame takes a word for each bit of its
/// width.
const FRAME: u32 = u64::BITS;
/// Unpacking this many frames' headers costs about as much as reading one alone.
const HEADERS_PER_READ: usize = 4;

/// The values are cut into *frames*, each packed from its own least value and in its own width. So a
/// stray value widens only its own frame.
pub struct FramedInts {
    /// The least value of each frame.
    bases: PackedInts,
    /// The word at which each frame begins, and where the last ends.
    starts: PackedInts,
    offsets: Words,
}

/// How one frame is packed.
#[derive(Clone, Copy)]
struct Frame {
    base: i64,
    first_word: usize,
    width: u32,
}

impl Frame {
    #[inline(always)]
    fn new(base: i64, start: i64, end: i64) -> Self {
        Self { base, first_word: start as usize, width: (end - start) as u32 }
    }

    /// The frames of `values`, laid end to end.
    fn all_of(values: &[i64]) -> impl Iterator<Item = Self> {
        let mut next_word = 0;
        values.chunks(FRAME as usize).map(move |values| {
            let base = values.iter().copied().min().unwrap_or(0);
            let greatest = values.iter().copied().max().unwrap_or(0);
            let width = width_of(greatest.abs_diff(base));
            let frame = Self { base, first_word: next_word, width };
            next_word = frame.end_word();
            frame
        })
    }

    fn end_word(self) -> usize {
        self.first_word + self.width as usize
    }

    /// Where the offset of the value at `index` of the whole array begins.
    #[inline(always)]
    fn bit_of(self, index: u32) -> usize {
        64 * self.first_word + (index % FRAME * self.width) as usize
    }
}

impl FramedInts {
    /// About how many bits `values` would take, if each alone takes `width`.
    pub fn bits(values: &[i64], width: u32) -> usize {
        let words = Frame::all_of(values).last().map_or(0, Frame::end_word);
        let header_bits = width + width_of(words as u64);
        64 * words + values.len().div_ceil(FRAME as usize) * header_bits as usize
    }

    pub fn write(out: &mut Writer, values: &[i64]) {
        let frames: Vec<Frame> = Frame::all_of(values).collect();
        let mut offsets = zeroed(64 * frames.last().map_or(0, |frame| frame.end_word()));
        for (index, value) in (0..).zip(values) {
            let frame = frames[(index / FRAME) as usize];
            write_bits(&mut offsets, frame.bit_of(index), value.abs_diff(frame.base));
        }
        let bases: Vec<i64> = frames.iter().map(|frame| frame.base).collect();
        let ends = frames.iter().map(|frame| frame.end_word() as i64);
        let starts: Vec<i64> = std::iter::once(0).chain(ends).collect();
        PackedInts::write(out, &bases);
        PackedInts::write(out, &starts);
        out.words(&offsets);
    }

    pub fn read(from: &mut Reader, len: u32) -> Self {
        let frame_count = len.div_ceil(FRAME) as usize;
        let bases = PackedInts::read_exactly(from, frame_count, "frames");
        let starts = PackedInts::read_exactly(from, frame_count + 1, "starts of frames");
        let offsets = from.words();
        let has_all_words = offsets.len() == words_for(64 * starts.last() as usize);
        require(has_all_words, "the frames of a column have the wrong length");
        Self { bases, starts, offsets }
    }

    /// The frames that hold `indices`, from the one that holds the first.
    fn frames_of(&self, indices: &Range<u32>) -> Vec<Frame> {
        let frames = indices.start / FRAME..indices.end.div_ceil(FRAME);
        let starts = self.starts.unpack(frames.start..frames.end + 1);
        let headers = self.bases.unpack(frames).into_iter().zip(starts.windows(2));
        headers.map(|(base, words)| Frame::new(base, words[0], words[1])).collect()
    }

    pub fn gather(&self, indices: &[u32]) -> Vec<i64> {
        if let Some(range) = as_one_range(indices) {
            return self.unpack(range);
        }
        let hull = hull_of(indices);
        if hull.len() / FRAME as usize >= HEADERS_PER_READ * indices.len() {
            return indices.iter().map(|&index| self.get(index)).collect();
        }
        let frames = self.frames_of(&hull);
        // The checksums of these words are looked at once, and not for each value.
        let first_word = frames[0].first_word;
        let end_word = words_for(64 * frames[frames.len() - 1].end_word());
        let words = self.offsets.slice(first_word..end_word);
        let mut values = vec![0; indices.len()];
        dispatch(
            #[inline(always)]
            || {
                for (value, &index) in values.iter_mut().zip(indices) {
                    let frame = frames[(index / FRAME - hull.start / FRAME) as usize];
                    let offset =
                        read_bits(words, frame.bit_of(index) - 64 * first_word, frame.width);
                    *value = frame.base.wrapping_add_unsigned(offset);
                }
            },
        );
        values
    }

    fn get(&self, index: u32) -> i64 {
        let at = index / FRAME;
        let frame = Frame::new(
            self.bases.get_i64(at),
            self.starts.get_i64(at),
            self.starts.get_i64(at + 1),
        );
        let offset = read_field(&self.offsets, frame.bit_of(index), frame.width);
        frame.base.wrapping_add_unsigned(offset)
    }

    fn unpack(&self, indices: Range<u32>) -> Vec<i64> {
        let frames = self.frames_of(&indices);
        let mut values = vec![0; indices.len()];
        dispatch(
            #[inline(always)]
            || {
                let mut unfilled = &mut values[..];
                let mut skipped = indices.start % FRAME;
                for Frame { base, first_word, width } in frames {
                    let count = unfilled.len().min((FRAME - skipped) as usize);
                    let (own, later) = unfilled.split_at_mut(count);
                    Fields::from_word(&self.offsets, first_word, width, FRAME)
                        .unpack(skipped, base, own);
                    unfilled = later;
                    skipped = 0;
                }
            },
        );
        values
    }

    /// Those of `within` whose frames may hold a value in `wanted`.
    pub fn candidates(&self, within: &Spans<u32>, wanted: &Spans<i128>) -> Spans<u32> {
        let Some(hull) = within.hull() else { return Spans::new() };
        let mut found = Spans::new();
        for (at, frame) in (hull.start / FRAME..).zip(self.frames_of(&hull)) {
            let base = i128::from(frame.base);
            if wanted.overlaps(&(base..base + i128::from(low_mask(frame.width)) + 1)) {
                found.push(at * FRAME..(at + 1).saturating_mul(FRAME));
            }
        }
        found.intersect(within)
    }

    /// Reports damage unless the frames lie end to end, and none is wider than a word.
    pub fn check(&self) {
        let starts = || self.starts.slice_i64(0..self.starts.len());
        let follows = |&start: &i64, next: &i64| (start..=start.saturating_add(64)).contains(next);
        let are_in_place = starts().next() == Some(0)
            && starts().is_sorted_by(follows)
            && starts().last() == Some(self.starts.last().into());
        require(are_in_place, "the frames of a column are out of place");
    }
}
