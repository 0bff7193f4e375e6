//! The few loops that a compiler does not turn into vector instructions by itself.
//!
//! Each has a portable form, and one over a `Native` processor: AVX2 on x86-64, and NEON on 64-bit
//! ARM. Use them inside [`dispatch`](crate::cpu::dispatch), where those are inlined. This folder
//! needs only the standard library, so that its tests can be cross-compiled by themselves.

mod controls;
#[cfg_attr(target_arch = "x86_64", path = "avx2.rs")]
#[cfg_attr(target_arch = "aarch64", path = "neon.rs")]
#[cfg_attr(not(any(target_arch = "x86_64", target_arch = "aarch64")), path = "absent.rs")]
mod native;
#[cfg(test)]
mod tests;

pub use controls::LANES;
use controls::{FIELD_WINDOW, FieldLayout, PACK, SPREAD};
use native::Native;

/// The items past the end of a list that [`Vectors::interleave`] and [`Vectors::pack`] may read or
/// overwrite.
pub const SLACK: usize = 64;
/// The widest field that lies within the four bytes from its first byte on, wherever it begins.
pub const WIDEST_LANE_FIELD: u32 = 25;

/// The processor's vector instructions, or else their portable stand-ins.
#[derive(Clone, Copy)]
pub struct Vectors(Option<Native>);

impl Vectors {
    #[inline(always)]
    pub fn detect() -> Self {
        Self(Native::detect())
    }

    /// Fills the first `len` places of `out`, which are at most 64. Each mask has the bits of the
    /// places that take the items of one list, in order. Those lists lie in `items` from their
    /// `starts` on, which are moved past what is taken.
    ///
    /// With the lists `a b` and `x` and the masks `101` and `010`, that gives `a x b`.
    #[inline(always)]
    pub fn interleave<const N: usize>(
        self,
        masks: [u64; N],
        len: usize,
        items: &[u16],
        starts: &mut [usize; N],
        out: &mut [u16],
    ) {
        let out: &mut [u16; SLACK] = out.first_chunk_mut().expect("there is slack");
        let mut lists = [&[0; SLACK]; N];
        for list in 0..N {
            lists[list] = items[starts[list]..].first_chunk().expect("there is slack");
            starts[list] += masks[list].count_ones() as usize;
        }
        let Some(native) = self.0 else {
            for (list, mask) in lists.into_iter().zip(masks) {
                for (place, &item) in set_bits(mask).zip(list) {
                    out[place] = item;
                }
            }
            return;
        };
        let (groups, _) = out.as_chunks_mut::<LANES>();
        let mut taken = [0; N];
        for (index, group) in groups.iter_mut().enumerate().take(len.div_ceil(LANES)) {
            let mut parts = [(&[0; LANES], &SPREAD[0]); N];
            for list in 0..N {
                let mask = (masks[list] >> (LANES * index)) as u8;
                parts[list] = (lanes_at(lists[list], taken[list]), &SPREAD[usize::from(mask)]);
                taken[list] += mask.count_ones() as usize;
            }
            *group = native.shuffle(parts);
        }
    }

    /// Writes the `items` whose bits are set in `mask` to the front of `out`.
    #[inline(always)]
    pub fn pack(self, mask: u64, items: &[u16; 64], out: &mut [u16]) {
        let out: &mut [u16; SLACK] = out.first_chunk_mut().expect("there is slack");
        let Some(native) = self.0 else {
            for (place, item) in set_bits(mask).zip(out) {
                *item = items[place];
            }
            return;
        };
        let (groups, _) = items.as_chunks::<LANES>();
        let mut written = 0;
        for (group, mask) in groups.iter().zip(mask.to_le_bytes()) {
            let packed = native.shuffle([(group, &PACK[usize::from(mask)])]);
            out[written..written + LANES].copy_from_slice(&packed);
            written += mask.count_ones() as usize;
        }
    }

    /// Calls `visit(index, fields)` for every [`LANES`]th of `count` fields, with the fields from that
    /// one on. Those past the last mean nothing. They have `width` bits each, which is at most
    /// [`WIDEST_LANE_FIELD`], and lie end to end from `first_bit` of `bytes`.
    #[inline(always)]
    pub fn for_each_field_group(
        self,
        bytes: &[u8],
        first_bit: usize,
        width: u32,
        count: usize,
        mut visit: impl FnMut(usize, [u32; LANES]),
    ) {
        // A group takes whole bytes, so all groups begin at the same bit of their first byte.
        let layout = FieldLayout::new(first_bit as u32 % 8, width);
        let mut padded;
        for group in 0..count.div_ceil(LANES) {
            let rest = &bytes[first_bit / 8 + group * width as usize..];
            let window = match rest.first_chunk() {
                Some(window) => window,
                None => {
                    padded = padded_window(rest);
                    &padded
                }
            };
            let fields = match self.0 {
                Some(native) => native.fields(window, &layout),
                None => layout.fields(window),
            };
            visit(group * LANES, fields);
        }
    }
}

#[cold]
fn padded_window(bytes: &[u8]) -> [u8; FIELD_WINDOW] {
    let mut window = [0; FIELD_WINDOW];
    window[..bytes.len()].copy_from_slice(bytes);
    window
}

#[inline(always)]
fn lanes_at(items: &[u16; SLACK], start: usize) -> &[u16; LANES] {
    // No group of a word has more items before it than this. Saying so saves a bounds check.
    let start = start.min(SLACK - LANES);
    items[start..].first_chunk().expect("a group lies within its word")
}

/// The places of the set bits of `mask`, from the lowest.
#[inline(always)]
fn set_bits(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let place = (mask != 0).then_some(mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        place
    })
}
