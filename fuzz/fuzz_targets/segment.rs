//! Fuzzes the reader of segments. The input makes some trips, and then spoils their segment.
//!
//! Whatever a file holds under valid checksums, opening and checking it must succeed or report
//! damage. If they succeed, no query may fail, and all strategies must agree. Where the checksums
//! are left as they were, a query must report damage or give the answer that it gave before.
//!
//! The fuzzer's panic hook aborts on any panic, even one that would be caught. Damage is reported
//! by unwinding without the hook.

#![no_main]

#[path = "../../src/cpu.rs"]
mod cpu;
#[path = "../../src/csa/mod.rs"]
mod csa;
#[path = "../../src/error.rs"]
mod error;
#[path = "../../src/eval/mod.rs"]
mod eval;
#[path = "../../src/format/mod.rs"]
mod format;
#[path = "../../src/model/mod.rs"]
mod model;
#[path = "../../src/segment/mod.rs"]
mod segment;
#[path = "../../src/succinct/mod.rs"]
mod succinct;

use std::num::{NonZeroU8, NonZeroU16};
use std::sync::Arc;

use arbitrary::Arbitrary;

use error::{Error, Result};
use eval::cross_check::{Topic, agreed_answers, sample_columns};
use format::{ContainerWriter, Memory, Sealed};
use model::{Keys, Layout, Summary, Table};
use segment::{CodedColumnsWriter, NULL_NODE, Segment, SegmentIdentity, TripData};
use succinct::{BitCoding, MISSING, WaveletShape};

/// Few enough that trips share their paths and come back to their nodes.
const NODES: u32 = 7;
/// A byte can be shifted by fewer bits than this and stay above [`MISSING`].
const TIME_SHIFTS: u8 = 56;
/// The words of a header that hold the file's version and the header's length.
const VERSION_WORD: usize = 1;
const HEADER_LENGTH_WORD: usize = 2;

#[derive(Arbitrary, Debug)]
struct Input<'a> {
    is_tree: bool,
    time_sampling: Option<NonZeroU8>,
    path_sampling: Option<NonZeroU8>,
    store_trip_facts: bool,
    has_time_steps: bool,
    has_text_nodes: bool,
    has_text_ids: bool,
    asked_nodes: [u8; 3],
    window: [Time; 2],
    spoiling: Spoiling,
    /// The bytes of the [`Visit`]s. A derived list could end at each, and would seldom be long.
    visits: &'a [u8],
}

struct Visit {
    symbol: u32,
    time: i64,
    ends_trip: bool,
}

/// A time of any magnitude, in two bytes.
#[derive(Arbitrary, Clone, Copy, Debug)]
struct Time {
    digits: i8,
    shift: u8,
}

#[derive(Arbitrary, Debug)]
enum Spoiling {
    /// Edits the sections before their checksums are taken.
    Contents { numbers: Vec<Edit>, arrays: Vec<Edit> },
    /// Edits the header, and takes its checksum again.
    Header(Vec<Edit>),
    /// Edits the finished file, and may cut it short.
    File { edits: Vec<Edit>, words_kept: Option<u16> },
}

#[derive(Arbitrary, Debug)]
struct Edit {
    word: u16,
    change: Change,
}

#[derive(Arbitrary, Debug)]
enum Change {
    Flip { bits: u8, shift: u8 },
    Add(i8),
    Set(u64),
}

libfuzzer_sys::fuzz_target!(|input: Input<'_>| {
    if input.visits.len() >= Visit::BYTES {
        run(&input);
    }
});

fn run(input: &Input<'_>) {
    let (mut out, summary) = input.write_sections();
    let topic = input.topic();
    match &input.spoiling {
        Spoiling::Contents { numbers, arrays } => {
            let [stored_numbers, stored_arrays] = out.contents_mut();
            apply(numbers, stored_numbers);
            apply(arrays, stored_arrays);
            assert_damaged_or_sound(&out.seal(), &summary, &topic);
        }
        Spoiling::Header(edits) => {
            let mut file = out.seal();
            edit_header(&mut file, edits);
            assert_damaged_or_sound(&file, &summary, &topic);
        }
        Spoiling::File { edits, words_kept } => {
            let mut file = out.seal();
            let whole = open(&file, &summary).unwrap();
            whole.check().unwrap();
            let expected = agreed_answers(&whole, &topic).unwrap();

            apply(edits, &mut file.words);
            file.words.truncate(words_kept.map_or(usize::MAX, usize::from));
            let answers = open(&file, &summary).and_then(|spoilt| agreed_answers(&spoilt, &topic));
            if let Some(found) = unless_damaged(answers) {
                assert_eq!(found, expected);
            }
        }
    }
}

fn assert_damaged_or_sound(file: &Sealed, summary: &Summary, topic: &Topic) {
    let Some(segment) = unless_damaged(open(file, summary)) else { return };
    if unless_damaged(segment.check()).is_some() {
        agreed_answers(&segment, topic).unwrap();
    }
}

/// Panics on any error but damage.
fn unless_damaged<T>(result: Result<T>) -> Option<T> {
    match result {
        Err(Error::Damaged { .. }) => None,
        other => Some(other.unwrap()),
    }
}

/// Opens `file` as a manifest would that expects the version which the file states.
fn open(file: &Sealed, summary: &Summary) -> Result<Segment> {
    let version = file.words.get(VERSION_WORD).copied().unwrap_or_default();
    let identity = SegmentIdentity { file: "fuzz", version, checksum: file.checksum, summary };
    Segment::open(identity, &Arc::new(Memory::Owned(file.words.clone())))
}

fn apply(edits: &[Edit], words: &mut [u64]) {
    for edit in edits {
        let word = &mut words[usize::from(edit.word) % words.len()];
        *word = match edit.change {
            Change::Flip { bits, shift } => *word ^ u64::from(bits).rotate_left(shift.into()),
            Change::Add(amount) => word.wrapping_add_signed(amount.into()),
            Change::Set(value) => value,
        };
    }
}

/// Applies `edits` to the header, and puts a valid checksum where the header then says it ends.
fn edit_header(file: &mut Sealed, edits: &[Edit]) {
    let length = file.words[HEADER_LENGTH_WORD] as usize;
    apply(edits, &mut file.words[..length]);
    let length = file.words[HEADER_LENGTH_WORD] as usize;
    if let Some([content @ .., checksum]) = file.words.get_mut(..length) {
        file.checksum = crc32fast::hash(bytemuck::cast_slice(content));
        *checksum = file.checksum.into();
    }
}

impl Visit {
    /// Few enough that the longest input makes a matrix of more than one 4-ary level.
    const BYTES: usize = 3;
    /// The first byte holds the node in its low bits, and these flags.
    const ENDS_TRIP: u8 = 0x80;
    const LACKS_TIME: u8 = 0x70;

    fn from_bytes([first, digits, shift]: [u8; Self::BYTES]) -> Self {
        let time = Time { digits: digits as i8, shift };
        let lacks_time = first & Self::LACKS_TIME == Self::LACKS_TIME;
        Self {
            symbol: NULL_NODE + u32::from(first) % (NODES + 1),
            time: if lacks_time { MISSING } else { time.value() },
            ends_trip: first & Self::ENDS_TRIP != 0,
        }
    }
}

impl Time {
    fn value(self) -> i64 {
        i64::from(self.digits) << (self.shift % TIME_SHIFTS)
    }
}

impl Input<'_> {
    fn write_sections(&self) -> (ContainerWriter, Summary) {
        let mut offsets = vec![0];
        let mut symbols = Vec::new();
        let mut times = Vec::new();
        let (visits, _) = self.visits.as_chunks();
        for visit in visits.iter().copied().map(Visit::from_bytes) {
            symbols.push(visit.symbol);
            times.push(visit.time);
            if visit.ends_trip || symbols.len() == visits.len() {
                offsets.push(symbols.len() as u32);
            }
        }
        let data = TripData {
            ids: &self.ids(offsets.len() as u32 - 1),
            offsets: &offsets,
            nodes: &self.nodes(),
            symbols: &symbols,
            times: &times,
        };
        let layout = Layout {
            wavelet: if self.is_tree { WaveletShape::HuTucker } else { WaveletShape::Matrix },
            time_bits: bit_coding(self.time_sampling),
            path_bits: bit_coding(self.path_sampling),
            store_trip_facts: self.store_trip_facts,
            step_share: self.has_time_steps.then_some(f64::INFINITY),
        };
        let mut out = ContainerWriter::default();
        let written = segment::write(&mut out, &data, &layout).unwrap();
        let mut columns = CodedColumnsWriter::new(&mut out, Table::Visits);
        for column in sample_columns(times.len()) {
            columns.push(&column).unwrap();
        }
        columns.finish(&[]);
        (out, written.summary)
    }

    fn nodes(&self) -> Keys {
        if self.has_text_nodes { text_keys(NODES) } else { integer_keys(NODES) }
    }

    fn ids(&self, count: u32) -> Keys {
        if self.has_text_ids { text_keys(count) } else { integer_keys(count) }
    }

    fn topic(&self) -> Topic {
        let nodes = self.nodes();
        let [start, end] = self.window.map(Time::value);
        Topic {
            nodes: self.asked_nodes.map(|node| nodes.get(u32::from(node) % NODES)),
            id: self.ids(3).get(2),
            window: start..end,
        }
    }
}

fn integer_keys(count: u32) -> Keys {
    Keys::Ints((0..count.into()).collect())
}

fn text_keys(count: u32) -> Keys {
    Keys::Texts((0..count).map(|key| key.to_string().into()).collect())
}

fn bit_coding(sampling: Option<NonZeroU8>) -> BitCoding {
    match sampling {
        Some(sampling) => BitCoding::Rrr(NonZeroU16::from(sampling)),
        None => BitCoding::Plain,
    }
}
