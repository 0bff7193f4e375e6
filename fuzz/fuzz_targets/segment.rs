//! The segment reader. The input makes some trips, and then edits their segment's bytes. Whole,
//! the segment must pass its own check; edited, it must give an error or the same counts.

#![no_main]

#[path = "../../src/csa/mod.rs"]
mod csa;
#[path = "../../src/error.rs"]
mod error;
#[path = "../../src/index/mod.rs"]
mod index;
#[path = "../../src/succinct/mod.rs"]
mod succinct;

use std::sync::Arc;

use index::{Count, Decoder, Keys, Layout, Segment, Stop, Summary, TripData, Unlimited};
use succinct::{BitCoding, Memory, Reader, WaveletShape, Writer};

fn read(words: Vec<u64>, summary: &Summary) -> error::Result<Vec<u64>> {
    let mut reader = Reader::open("fuzz", Arc::new(Memory::Owned(words)))?;
    let segment = Arc::new(Segment::read("fuzz", summary.clone(), &mut reader)?);
    let counts = [
        Count::uses(1).during(-9..1 << 40),
        Count::path([0, 1, 2]),
        Count::under_way().during(0..9),
    ];
    segment.guard(|| {
        let mut totals = vec![0; counts.len()];
        segment.add_counts(&counts, &mut totals, &Stop::default())?;
        Decoder::new(Arc::clone(&segment), Arc::new(Unlimited)).check_structure();
        Ok(totals)
    })?
}

type Input = (Vec<(u8, i8, u8)>, Vec<(u16, u8)>, Option<u16>, [bool; 2]);

libfuzzer_sys::fuzz_target!(|input: Input| {
    // Damage is reported by unwinding without the hook, so any real panic still aborts.
    let (visits, edits, cut, [is_tree, is_compressed]) = input;
    let ends = (1..=visits.len()).filter(|&at| at == visits.len() || visits[at].0 > 200);
    let offsets: Vec<u32> = [0].into_iter().chain(ends).map(|at| at as u32).collect();
    if visits.is_empty() {
        return;
    }
    let symbols: Vec<u32> = visits.iter().map(|visit| 1 + u32::from(visit.0 % 8)).collect();
    let times: Vec<i64> = visits.iter().map(|visit| i64::from(visit.1) << (visit.2 % 57)).collect();
    let ids = Keys::Texts((1..offsets.len()).map(|id| id.to_string().into()).collect());
    let data = TripData {
        ids: &ids,
        offsets: &offsets,
        nodes: &Keys::Ints((0..7).collect()),
        symbols: &symbols,
        times: &times,
    };
    let bits = if is_compressed { BitCoding::Rrr(2.try_into().unwrap()) } else { BitCoding::Plain };
    let wavelet = if is_tree { WaveletShape::HuTucker } else { WaveletShape::Matrix };
    let (mut out, layout) = (
        Writer::default(),
        Layout { wavelet, time_bits: bits, path_bits: bits, store_lengths: is_tree },
    );
    let summary = index::write(&mut out, &data, &layout).unwrap().summary;
    let mut words = out.seal().words;
    let right = read(words.clone(), &summary).unwrap();

    let bytes: &mut [u8] = bytemuck::cast_slice_mut(&mut words);
    edits.iter().for_each(|&(at, value)| bytes[usize::from(at) % bytes.len()] = value);
    words.truncate(cut.map_or(usize::MAX, usize::from));
    if let Ok(found) = read(words, &summary) {
        assert_eq!(found, right);
    }
});
