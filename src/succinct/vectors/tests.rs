//! The processor's loops and the portable ones, each against a bit at a time.

use super::*;

fn both_ways() -> [Vectors; 2] {
    [Vectors::detect(), Vectors(None)]
}

/// Seeded words, from a xorshift generator.
fn words() -> impl Iterator<Item = u64> {
    std::iter::successors(Some(0x2545_f491_4f6c_dd1d_u64), |&word| {
        let word = word ^ word << 13;
        let word = word ^ word >> 7;
        Some(word ^ word << 17)
    })
}

#[test]
#[cfg(target_arch = "aarch64")]
fn arm_has_its_own_loops() {
    assert!(Vectors::detect().0.is_some());
}

#[test]
fn lists_are_interleaved() {
    let items: Vec<u16> = words().take(400).map(|word| word as u16).collect();
    for (round, (high, low)) in words().zip(words().skip(999)).take(650).enumerate() {
        let len = round % 65;
        let high = if round % 7 == 0 { 0 } else { high };
        let list_at = |place: usize| (2 * (high >> place & 1) + (low >> place & 1)) as usize;
        let first_starts = [3, 70, 140, 211];
        let mut masks = [0; 4];
        let mut ends = first_starts;
        let mut expected = Vec::new();
        for place in 0..len {
            masks[list_at(place)] |= 1 << place;
            expected.push(items[ends[list_at(place)]]);
            ends[list_at(place)] += 1;
        }
        for vectors in both_ways() {
            let mut starts = first_starts;
            let mut out = [0; SLACK];
            vectors.interleave(masks, len, &items, &mut starts, &mut out);
            assert_eq!((&out[..len], starts), (&expected[..], ends));
        }
    }
}

#[test]
fn chosen_items_are_packed() {
    let items: [u16; 64] = std::array::from_fn(|place| 1021 * place as u16);
    for mask in words().take(500).chain([0, 1 << 63, u64::MAX]) {
        let chosen = (0..64).filter(|place| mask >> place & 1 == 1);
        let expected: Vec<u16> = chosen.map(|place| items[place]).collect();
        for vectors in both_ways() {
            let mut out = [0; SLACK];
            vectors.pack(mask, &items, &mut out);
            assert_eq!(out[..expected.len()], expected);
        }
    }
}

#[test]
fn fields_of_every_width_are_read_from_every_bit() {
    const COUNT: usize = 43;
    let all_bytes: Vec<u8> = words().take(200).map(|word| word as u8).collect();
    for width in 0..=WIDEST_LANE_FIELD as usize {
        for first_bit in 0..17 {
            // There is nothing after the last field.
            let bytes = &all_bytes[..(first_bit + COUNT * width).div_ceil(8)];
            let bit = |at: usize| u32::from(bytes[at / 8] >> (at % 8) & 1);
            let field = |index: usize| -> u32 {
                (0..width).map(|place| bit(first_bit + index * width + place) << place).sum()
            };
            for vectors in both_ways() {
                let mut found = Vec::new();
                let add = |index, fields: [u32; LANES]| {
                    assert_eq!(index, found.len());
                    found.extend(fields);
                };
                vectors.for_each_field_group(bytes, first_bit, width as u32, COUNT, add);
                assert_eq!(found[..COUNT], Vec::from_iter((0..COUNT).map(field)));
            }
        }
    }
}
