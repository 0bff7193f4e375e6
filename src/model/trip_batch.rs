//! Trips, or parts of trips, on their way through a build.

use std::hash::BuildHasher;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, Int64Array, NullArray, RecordBatch, UInt32Array, new_null_array,
};
use arrow::buffer::ScalarBuffer;
use arrow::compute::{concat, take};
use arrow::datatypes::{Int64Type, UInt32Type};
use arrow::ipc::reader::StreamReader;
use arrow::ipc::writer::StreamWriter;

use crate::error::{Result, invalid};

/// The columns with a value for each trip. The other columns follow them.
pub mod head {
    pub const ID: usize = 0;
    pub const SOURCE: usize = 1;
    /// The first row in its file, or one of the marks from [`KEPT`](super::KEPT) on.
    pub const ROW: usize = 2;
    pub const OTHERS: usize = 3;
}

/// The columns with a value for each visit. The other columns follow them.
pub mod visit {
    pub const NODE: usize = 0;
    /// Never NULL: a missing time is the least integer.
    pub const TIME: usize = 1;
    pub const SEQUENCE: usize = 2;
    /// Where it is not the trip's.
    pub const SOURCE: usize = 3;
    /// The place in the trip's input order, where it is not the place in the trip.
    pub const RANK: usize = 4;
    /// For a local time that happens twice, how much later the second reading is.
    pub const LATER: usize = 5;
    pub const OTHERS: usize = 6;
}

/// In place of a row: a whole trip of the index.
pub const KEPT: i64 = -1;
/// A trip of the index, less the visits of a dropped source.
pub const CUT: i64 = -2;
/// The same, where one of the visits that it has lost had no time.
pub const CUT_UNTIMED: i64 = -3;

/// A column that says nothing, and takes no memory.
pub fn absent(len: usize) -> ArrayRef {
    Arc::new(NullArray::new(len))
}

/// Any column may be [`absent`].
#[derive(Clone)]
pub struct Trips {
    pub heads: Vec<ArrayRef>,
    pub visits: Vec<ArrayRef>,
    /// Where each trip's visits begin, from 0, and where the last ends.
    pub offsets: Vec<u32>,
}

pub fn take_all(columns: &[ArrayRef], indices: Vec<u32>) -> Result<Vec<ArrayRef>> {
    let indices = UInt32Array::from(indices);
    Ok(columns.iter().map(|column| take(column, &indices, None)).collect::<Result<_, _>>()?)
}

pub fn offsets_of(lengths: impl Iterator<Item = usize>) -> Vec<u32> {
    let mut end = 0;
    let ends = lengths.map(|length| {
        end += length as u32;
        end
    });
    std::iter::once(0).chain(ends).collect()
}

/// Joins columns, of which some may be absent.
pub fn join(parts: &[ArrayRef]) -> Result<ArrayRef> {
    let Some(typed) = parts.iter().find(|part| !part.data_type().is_null()) else {
        return Ok(absent(parts.iter().map(Array::len).sum()));
    };
    let fill = |part: &ArrayRef| {
        if part.data_type().is_null() {
            new_null_array(typed.data_type(), part.len())
        } else {
            Arc::clone(part)
        }
    };
    let parts: Vec<ArrayRef> = parts.iter().map(fill).collect();
    Ok(concat(&parts.iter().map(AsRef::as_ref).collect::<Vec<_>>())?)
}

/// Mixes all the bits of a number, one to one.
pub fn mix(value: u64) -> u64 {
    let value = (value ^ value >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let value = (value ^ value >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    value ^ value >> 31
}

pub fn text_print(text: &str) -> i64 {
    foldhash::quality::FixedState::default().hash_one(text) as i64
}

/// A fingerprint of each key of a column in its working type: an integer itself, or text's hash.
pub fn fingerprints(keys: &ArrayRef) -> ScalarBuffer<i64> {
    match keys.as_primitive_opt::<Int64Type>() {
        Some(keys) => keys.values().clone(),
        None => {
            keys.as_string::<i64>().iter().map(|key| text_print(key.unwrap_or_default())).collect()
        }
    }
}

impl Trips {
    pub fn len(&self) -> usize {
        self.offsets.len() - 1
    }

    pub fn visit_count(&self) -> usize {
        self.offsets[self.len()] as usize
    }

    #[inline]
    pub fn range(&self, trip: usize) -> Range<usize> {
        self.offsets[trip] as usize..self.offsets[trip + 1] as usize
    }

    pub fn ranges(&self) -> impl Iterator<Item = Range<usize>> + '_ {
        self.offsets.windows(2).map(|ends| ends[0] as usize..ends[1] as usize)
    }

    pub fn times(&self) -> &[i64] {
        self.visits[visit::TIME].as_primitive::<Int64Type>().values()
    }

    pub fn sources(&self) -> &[u32] {
        self.heads[head::SOURCE].as_primitive::<UInt32Type>().values()
    }

    pub fn id(&self, trip: usize) -> String {
        super::arrow_types::describe(&self.heads[head::ID], trip)
    }

    /// Each visit's place in its trip, from 1.
    pub fn positions(&self) -> impl Iterator<Item = i64> + '_ {
        self.ranges().flat_map(|range| 1..range.len() as i64 + 1)
    }

    /// About how much memory it takes to group or index these trips.
    pub fn weight(&self) -> usize {
        let bytes: usize = self
            .heads
            .iter()
            .chain(&self.visits)
            .map(|it| it.to_data().get_slice_memory_size().unwrap_or(0))
            .sum();
        2 * bytes + 40 * self.visit_count() + 96 * self.len()
    }

    pub fn take(&self, trips: Vec<u32>) -> Result<Self> {
        let ranges = || {
            trips.iter().map(|&trip| self.offsets[trip as usize]..self.offsets[trip as usize + 1])
        };
        let offsets = offsets_of(ranges().map(|range| range.len()));
        let mut visits = Vec::with_capacity(offsets[trips.len()] as usize);
        ranges().for_each(|range| visits.extend(range));
        Ok(Self {
            offsets,
            visits: take_all(&self.visits, visits)?,
            heads: take_all(&self.heads, trips)?,
        })
    }

    /// Deals the trips out to `count` parts, and gives each part that is not empty to `visit`.
    pub fn deal(
        &self,
        count: usize,
        part_of: impl Iterator<Item = usize>,
        mut visit: impl FnMut(usize, Self) -> Result<()>,
    ) -> Result<()> {
        let mut parts = vec![Vec::new(); count];
        part_of.zip(0..).for_each(|(part, trip)| parts[part].push(trip));
        for (part, trips) in parts.into_iter().enumerate().filter(|part| !part.1.is_empty()) {
            visit(part, self.take(trips)?)?;
        }
        Ok(())
    }

    /// Joins at least one piece, a column at a time so that only one is ever held twice.
    pub fn concat(mut pieces: Vec<Self>) -> Result<Self> {
        let offsets = offsets_of(pieces.iter().flat_map(Self::ranges).map(|range| range.len()));
        let mut side = |columns: fn(&mut Self) -> &mut Vec<ArrayRef>| -> Result<Vec<ArrayRef>> {
            let width = pieces.first_mut().map_or(0, |first| columns(first).len());
            let column = |at: usize| {
                join(
                    &pieces
                        .iter_mut()
                        .map(|it| std::mem::replace(&mut columns(it)[at], absent(0)))
                        .collect::<Vec<_>>(),
                )
            };
            (0..width).map(column).collect()
        };
        Ok(Self { heads: side(|it| &mut it.heads)?, visits: side(|it| &mut it.visits)?, offsets })
    }

    /// As two Arrow IPC streams.
    pub fn encode(&self) -> Result<Vec<u8>> {
        let ends: ArrayRef = Arc::new(UInt32Array::from(self.offsets[1..].to_vec()));
        let mut bytes = Vec::with_capacity(self.weight() / 3);
        for columns in [[&self.heads[..], &[ends]].concat(), self.visits.clone()] {
            let batch = RecordBatch::try_from_iter(columns.into_iter().map(|column| ("", column)))?;
            let mut writer = StreamWriter::try_new(&mut bytes, batch.schema_ref())?;
            writer.write(&batch)?;
            writer.finish()?;
        }
        Ok(bytes)
    }

    pub fn decode(mut from: impl std::io::Read) -> Result<Self> {
        let mut columns = || -> Result<Vec<ArrayRef>> {
            let batches = StreamReader::try_new(&mut from, None)?.collect::<Result<Vec<_>, _>>()?;
            Ok(batches
                .first()
                .ok_or_else(|| invalid!("a temporary file was cut short"))?
                .columns()
                .to_vec())
        };
        let (mut heads, visits) = (columns()?, columns()?);
        let ends = heads.split_off(heads.len() - 1);
        Ok(Self {
            heads,
            visits,
            offsets: [&[0], &ends[0].as_primitive::<UInt32Type>().values()[..]].concat(),
        })
    }
}

pub fn integers(values: Vec<i64>) -> ArrayRef {
    Arc::new(Int64Array::from(values))
}
