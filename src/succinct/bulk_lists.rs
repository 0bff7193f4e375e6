//! Two loops over the rows of a batch, in forms that a compiler turns into vector instructions.

use std::iter::repeat_n;

use crate::cpu::dispatch;

/// The keys that are compared at once.
const KEY_GROUP: usize = 32;

/// For each byte, the places of its set bits, from the lowest, and then zeros.
static PLACES_IN_BYTE: [[u8; 8]; 256] = places_in_each_byte();

const fn places_in_each_byte() -> [[u8; 8]; 256] {
    let mut table = [[0; 8]; 256];
    let mut byte = 0;
    while byte < table.len() {
        let mut rest = byte;
        let mut rank = 0;
        while rest != 0 {
            table[byte][rank] = rest.trailing_zeros() as u8;
            rest &= rest - 1;
            rank += 1;
        }
        byte += 1;
    }
    table
}

/// The places of the set bits of `words`, of which there are `count`.
pub fn places_of_ones(words: impl Iterator<Item = u64>, count: usize) -> Vec<u32> {
    // Every byte writes eight places, and the next writes over those that were too many.
    let mut places = vec![0; count + 8];
    let mut found = 0;
    dispatch(
        #[inline(always)]
        || {
            for (word_start, word) in (0u32..).step_by(64).zip(words).filter(|&(_, word)| word != 0)
            {
                for (byte_start, byte) in (word_start..).step_by(8).zip(word.to_le_bytes()) {
                    let own = PLACES_IN_BYTE[usize::from(byte)];
                    let own = own.map(|place| byte_start + u32::from(place));
                    places[found..found + 8].copy_from_slice(&own);
                    found += byte.count_ones() as usize;
                }
            }
        },
    );
    places.truncate(count);
    places
}

/// `map` of each of `keys`. It is quickest where many neighbours are equal, as in a sorted column.
#[inline]
pub fn map_repeated<T: Copy>(keys: &[u32], map: impl Fn(u32) -> T) -> Vec<T> {
    let mut values = Vec::with_capacity(keys.len());
    let (groups, rest) = keys.as_chunks::<KEY_GROUP>();
    dispatch(
        #[inline(always)]
        || {
            for group in groups {
                // A fold does not stop early, and so is done in vectors.
                let differences = group.iter().fold(0, |all, key| all | (key ^ group[0]));
                if differences == 0 {
                    values.extend(repeat_n(map(group[0]), KEY_GROUP));
                } else {
                    values.extend(group.iter().map(|&key| map(key)));
                }
            }
        },
    );
    values.extend(rest.iter().map(|&key| map(key)));
    values
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn the_places_of_ones_are_those_of_a_bit_at_a_time() {
        let rng = &mut StdRng::seed_from_u64(1);
        let words = [rng.random(), 0, u64::MAX, 1 << 63, rng.random(), 1, 0];
        let is_set = |&place: &u32| (words[place as usize / 64] >> (place % 64)) & 1 == 1;
        let expected: Vec<u32> = (0..64 * words.len() as u32).filter(is_set).collect();
        assert_eq!(places_of_ones(words.into_iter(), expected.len()), expected);
    }

    #[test]
    fn repeated_keys_are_mapped_like_any_others() {
        let rng = &mut StdRng::seed_from_u64(2);
        let keys: Vec<u32> =
            (0..40).flat_map(|key| repeat_n(key % 3, rng.random_range(1..90))).collect();
        assert_eq!(
            map_repeated(&keys, |key| 7 * key),
            Vec::from_iter(keys.iter().map(|key| 7 * key))
        );
    }
}
