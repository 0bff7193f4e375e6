//! Which of up to 64 integers are in a set.

use super::bit_string::{fill_bits, mask_of, zeroed};
use super::spans::Spans;

/// A set that spans no more values than this is looked up in a bitmap, which stays in the cache.
const WIDEST_BITMAP: u64 = 1 << 16;

/// Values are given as their *distances* from the set's least, which wrap round below it.
pub struct Membership<'a> {
    /// The low 64 bits of the set's least, which are all that a distance needs.
    pub least: i64,
    /// The distance of the set's greatest.
    spread: u64,
    members: Members<'a>,
}

/// Which of the values from the least to the greatest are in the set.
enum Members<'a> {
    All,
    /// A bit for each distance, and a clear one after them.
    Bitmap(Vec<u64>),
    Searched {
        set: &'a Spans<i128>,
        start: i128,
    },
}

impl<'a> Membership<'a> {
    /// `None` if `set` is empty. It may span at most 2⁶⁴ values.
    pub fn new(set: &'a Spans<i128>) -> Option<Self> {
        let hull = set.hull()?;
        let distance_of = |value: i128| (value - hull.start) as u64;
        let spread = distance_of(hull.end - 1);
        let members = if set.ranges().len() == 1 {
            Members::All
        } else if spread < WIDEST_BITMAP {
            let mut bitmap = zeroed(spread as usize + 1);
            for values in set.iter() {
                let start = distance_of(values.start) as usize;
                fill_bits(&mut bitmap, start..distance_of(values.end) as usize);
            }
            Members::Bitmap(bitmap)
        } else {
            Members::Searched { set, start: hull.start }
        };
        Some(Self { least: hull.start as i64, spread, members })
    }

    /// A word with a bit for each of `distances`, which is set if that value is in the set.
    #[inline(always)]
    pub fn marks(&self, distances: &[i64]) -> u64 {
        let spread = self.spread;
        let is_within_spread = |distance: u64| distance <= spread;
        // Often all are turned away by this one comparison, which is done in vectors.
        if !distances.iter().fold(false, |any, &distance| any | is_within_spread(distance as u64)) {
            return 0;
        }
        match &self.members {
            Members::All => marks_of(distances, is_within_spread),
            Members::Bitmap(bitmap) => marks_of(distances, |distance| {
                let bit = distance.min(spread + 1);
                bitmap[bit as usize / 64] >> (bit % 64) & 1 == 1
            }),
            Members::Searched { set, start } => marks_of(distances, |distance| {
                distance <= spread && set.contains(start + i128::from(distance))
            }),
        }
    }
}

#[inline(always)]
fn marks_of(distances: &[i64], test: impl Fn(u64) -> bool) -> u64 {
    mask_of(distances, |distance| test(distance as u64))
}
