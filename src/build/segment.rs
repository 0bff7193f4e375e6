//! Makes one segment file of whole, ordered trips.

use std::collections::{BTreeSet, HashMap};
use std::hash::Hash;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Int64Array};
use arrow::datatypes::{Int64Type, UInt32Type};

use crate::error::Result;
use crate::format::Writer;
use crate::input::infer::Plan;
use crate::model::{
    BACKWARD_TRIPS, FAR_OFF_DATES, Findings, IndexSchema, Keys, MISSING_NODES, MISSING_TIMES,
    REPEATED_SEQUENCE, Table, TripBatch, absent_column, take_all, trip_column, visit_column,
};
use crate::segment;
use crate::segment::{FIRST_NODE, NULL_NODE, TripData};
use crate::store::{RANK, SEQUENCE, SOURCE, SegmentEntry, Transaction, show_time, write_columns};
use crate::succinct::MISSING;

pub struct SegmentWriter<'a> {
    pub plan: &'a Plan<'a>,
    pub schema: &'a IndexSchema,
    pub transaction: &'a Transaction,
    /// The times that are not far off.
    pub usual_times: Range<i64>,
}

/// The distinct values in order, and each value's symbol.
fn to_symbols<K: Copy + Ord + Hash>(values: impl Iterator<Item = Option<K>>) -> (Vec<K>, Vec<u32>) {
    let mut numbers: HashMap<K, u32, foldhash::fast::RandomState> = HashMap::default();
    let number = |value: Option<K>| {
        let next = FIRST_NODE + numbers.len() as u32;
        value.map_or(NULL_NODE, |value| *numbers.entry(value).or_insert(next))
    };
    let mut symbols: Vec<u32> = values.map(number).collect();
    let mut sorted: Vec<(K, u32)> = numbers.into_iter().collect();
    sorted.sort_unstable();
    let mut renumbered = vec![NULL_NODE; sorted.len() + FIRST_NODE as usize];
    sorted
        .iter()
        .zip(FIRST_NODE..)
        .for_each(|(&(_, number), symbol)| renumbered[number as usize] = symbol);
    symbols.iter_mut().for_each(|symbol| *symbol = renumbered[*symbol as usize]);
    (sorted.into_iter().map(|node| node.0).collect(), symbols)
}

fn node_symbols(nodes: &ArrayRef) -> (Keys, Vec<u32>) {
    if let Some(nodes) = nodes.as_primitive_opt::<Int64Type>() {
        let (nodes, symbols) = to_symbols(nodes.iter());
        return (Keys::Ints(nodes), symbols);
    }
    let (nodes, symbols) = to_symbols(nodes.as_string::<i64>().iter());
    (Keys::Texts(nodes.into_iter().map(Into::into).collect()), symbols)
}

fn id_keys(ids: &ArrayRef) -> Keys {
    match ids.as_primitive_opt::<Int64Type>() {
        Some(ids) => Keys::Ints(ids.values().to_vec()),
        None => Keys::Texts(ids.as_string::<i64>().iter().flatten().map(Into::into).collect()),
    }
}

/// A finished segment's words, seen as bytes.
struct Image(Vec<u64>);

impl AsRef<[u8]> for Image {
    fn as_ref(&self) -> &[u8] {
        bytemuck::cast_slice(&self.0)
    }
}

impl SegmentWriter<'_> {
    pub fn write(&self, mut pieces: Vec<TripBatch>) -> Result<SegmentEntry> {
        let is_numbered =
            |piece: &TripBatch| !piece.visits[visit_column::SEQUENCE].data_type().is_null();
        if pieces.iter().any(is_numbered) {
            for piece in pieces.iter_mut().filter(|piece| !is_numbered(piece)) {
                piece.visits[visit_column::SEQUENCE] =
                    Arc::new(Int64Array::from_iter_values(piece.positions()));
            }
        }
        let mut trips = TripBatch::concat(pieces)?;
        let findings = self.findings(&trips);
        let (nodes, symbols) = node_symbols(&std::mem::replace(
            &mut trips.visits[visit_column::NODE],
            absent_column(0),
        ));
        let ids = id_keys(&trips.heads[trip_column::ID]);
        let data = TripData {
            ids: &ids,
            offsets: &trips.offsets,
            nodes: &nodes,
            symbols: &symbols,
            times: trips.times(),
        };
        let mut out = Writer::default();
        let segment::Written { summary, order, mut parts } =
            segment::write(&mut out, &data, &self.plan.options.layout())?;

        let own_sources = trips.visits[visit_column::SOURCE]
            .as_primitive_opt::<UInt32Type>()
            .into_iter()
            .flatten()
            .flatten();
        let sources: BTreeSet<u32> = trips.sources().iter().copied().chain(own_sources).fold(
            BTreeSet::new(),
            |mut all, source| {
                all.insert(source);
                all
            },
        );
        let before = out.bytes_written();
        let [on_trips, on_visits] = self.columns(&trips, sources.len() > 1)?;
        write_columns(&mut out, on_trips, &order.trips)?;
        write_columns(&mut out, on_visits, &order.visits)?;
        parts.insert("other columns".to_owned(), out.bytes_written() - before);

        let sealed = out.seal();
        let bytes = 8 * sealed.words.len() as u64;
        let file = self.transaction.put(".seg", bytes::Bytes::from_owner(Image(sealed.words)))?;
        Ok(SegmentEntry {
            file,
            bytes,
            checksum: sealed.checksum,
            summary,
            parts,
            sources: sources.into_iter().collect(),
            findings,
        })
    }

    /// The columns to store for trips and for visits, by key.
    fn columns(
        &self,
        trips: &TripBatch,
        many_sources: bool,
    ) -> Result<[Vec<(String, ArrayRef)>; 2]> {
        let hidden = [
            (SEQUENCE, visit_column::SEQUENCE),
            (SOURCE, visit_column::SOURCE),
            (RANK, visit_column::RANK),
        ];
        let mut on_visits: Vec<_> = hidden
            .iter()
            .map(|&(key, at)| (key.to_owned(), Arc::clone(&trips.visits[at])))
            .collect();
        let mut on_trips = Vec::from_iter(
            many_sources
                .then(|| (SOURCE.to_owned(), Arc::clone(&trips.heads[trip_column::SOURCE]))),
        );
        let (mut heads, mut visits) = (
            trips.heads[trip_column::OTHERS..].iter(),
            trips.visits[visit_column::OTHERS..].iter(),
        );
        for column in &self.plan.columns {
            let Some(values) = (if column.per_visit { visits.next() } else { heads.next() }) else {
                continue;
            };
            let (key, values) = (column.key.clone(), Arc::clone(values));
            match self.schema.columns_of(Table::Visits).any(|it| it.key == key) {
                true => on_visits.push((key, values)),
                false if column.per_visit => on_trips.push((
                    key,
                    take_all(&[values], trips.offsets[..trips.len()].to_vec())?.swap_remove(0),
                )),
                false => on_trips.push((key, values)),
            }
        }
        // An absent column reads as NULL, save that absent sequence numbers count from 1.
        let says_something = |(key, values): &(String, ArrayRef)| {
            !values.data_type().is_null() && (key == SEQUENCE || values.null_count() < values.len())
        };
        Ok([on_trips, on_visits]
            .map(|columns| columns.into_iter().filter(says_something).collect()))
    }

    fn findings(&self, trips: &TripBatch) -> Findings {
        let (mut findings, nodes, times) =
            (Findings::default(), &trips.visits[visit_column::NODE], trips.times());
        let sequence = trips.visits[visit_column::SEQUENCE].as_primitive_opt::<Int64Type>();
        let shown = |time: i64| show_time(time, &self.schema.time);
        for (trip, range) in trips.ranges().enumerate() {
            let (own, example) = (&times[range.clone()], || format!("trip {}", trips.id(trip)));
            let mut note = |kind: &str, count: usize, detail: &dyn Fn() -> String| {
                if count > 0 {
                    findings.note(kind, count as u64, || example() + &detail());
                }
            };
            let known = || own.iter().copied().filter(|&time| time != MISSING);
            let far_off = || known().filter(|time| !self.usual_times.contains(time));
            let missing_nodes = nodes
                .nulls()
                .map_or(0, |nulls| range.clone().filter(|&at| nulls.is_null(at)).count());
            note(MISSING_NODES, missing_nodes, &String::new);
            note(MISSING_TIMES, own.len() - known().count(), &String::new);
            note(
                BACKWARD_TRIPS,
                usize::from(self.plan.options.clock.is_none() && !known().is_sorted()),
                &String::new,
            );
            note(FAR_OFF_DATES, far_off().count(), &|| {
                format!(" at {}", shown(far_off().next().unwrap_or(0)))
            });
            if let Some(numbers) = sequence {
                let repeats = range.clone().skip(1).filter(|&at| {
                    numbers.is_valid(at) && numbers.value(at) == numbers.value(at - 1)
                });
                note(REPEATED_SEQUENCE, repeats.count(), &|| {
                    "; if an id is used again, as on another day, give --trip a composite key such as day,trip_id".to_owned()
                });
            }
        }
        findings
    }
}
