//! The hashes by which a deleted trip is known when its file is read again.
//!
//! A trip's *keys* are its id with its start time or, if it has no id of its own, its nodes with their
//! times. A trip is left out if one of its keys is in the set. A *twin* of a deleted trip has the same
//! key and was not deleted, so the set also has a hash that *spares* it. Where times are vague,
//! twins keep coming in later input, and a key by nodes and times counts only with a *confirmation*.
//!
//! The hashes are stored, so what goes into them cannot change. It is the same whatever type a later
//! build gives to ids, nodes, times and numbers.

use std::hash::Hasher;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::{DataType, Int64Type, UInt32Type};
use arrow::util::display::{ArrayFormatter, FormatOptions};
use siphasher::sip128::{Hasher128, SipHasher24};

use crate::error::Result;
use crate::input::infer::Plan;
use crate::input::values::whole_number;
use crate::model::{TripBatch, is_folded, nanoseconds_in, trip_column, visit_column};
use crate::store::{DeletedTrips, TripHash};
use crate::succinct::MISSING;

/// What a hash is of. Its number is the first byte that is hashed.
#[derive(Clone, Copy)]
enum Subject {
    /// An id alone, by which a skipped row is known.
    Id = 0,
    IdAndStart = 1,
    NodesAndTimes = 2,
    /// A key, with the nodes, times and other columns of a twin.
    SparedValues = 3,
    /// A key, with the id of a twin that differs in nothing else.
    SparedId = 4,
    /// A key by vague times, with the deleted trip's values.
    ConfirmedValues = 5,
    /// Such a key, with the deleted trip's automatic id, which stands for its file and row.
    ConfirmedId = 6,
}

// The byte before each node or id.
const NULL_KEY: u8 = 0;
const INTEGER_KEY: u8 = 1;
const TEXT_KEY: u8 = 2;
/// The byte after each text. UTF-8 never has it.
const END_OF_TEXT: u8 = 0xff;

/// One hash while it is being made.
struct Digest(SipHasher24);

impl Digest {
    fn new(deleted: &DeletedTrips, subject: Subject) -> Self {
        let mut hasher = deleted.hasher();
        hasher.write(&[subject as u8]);
        Self(hasher)
    }

    fn text(&mut self, text: &str) {
        self.0.write(text.as_bytes());
        self.0.write(&[END_OF_TEXT]);
    }

    fn integer_key(&mut self, key: i64) {
        self.0.write(&[INTEGER_KEY]);
        self.0.write(&key.to_le_bytes());
    }

    fn text_key(&mut self, key: &str) {
        match whole_number(key) {
            Some(number) => self.integer_key(number),
            None => {
                self.0.write(&[TEXT_KEY]);
                self.text(key);
            }
        }
    }

    /// A node or an id, from a column of `Int64` or `LargeUtf8`.
    fn key(&mut self, keys: &ArrayRef, row: usize) {
        match keys.as_primitive_opt::<Int64Type>() {
            _ if keys.is_null(row) => self.0.write(&[NULL_KEY]),
            Some(integers) => self.integer_key(integers.value(row)),
            None => self.text_key(keys.as_string::<i64>().value(row)),
        }
    }

    fn finish(self) -> TripHash {
        self.0.finish128().as_bytes()
    }
}

/// Whether `text` is the id of a deleted trip.
pub fn is_deleted_id(deleted: &DeletedTrips, text: &str) -> bool {
    let mut digest = Digest::new(deleted, Subject::Id);
    digest.text_key(text);
    deleted.contains(&digest.finish())
}

/// Hashes the trips of one batch, each of which is given by its index.
pub struct TripHasher<'a> {
    pub deleted: &'a DeletedTrips,
    pub plan: &'a Plan<'a>,
    pub trips: &'a TripBatch,
}

impl TripHasher<'_> {
    pub fn id(&self, trip: usize) -> TripHash {
        self.digest_with_id(Subject::Id, trip).finish()
    }

    fn digest_with_id(&self, subject: Subject, trip: usize) -> Digest {
        let mut digest = Digest::new(self.deleted, subject);
        digest.key(&self.trips.trip_columns[trip_column::ID], trip);
        digest
    }

    /// A trip's id with its start. A refresh may read only one of the files that a trip is in, so
    /// there is also a key with its first time in each of the others.
    pub fn keys_by_id(&self, trip: usize) -> Vec<TripHash> {
        let firsts = first_visit_of_each_source(self.trips, trip).into_iter();
        firsts.map(|(_, visit)| self.key_at(trip, visit)).collect()
    }

    fn key_at(&self, trip: usize, visit: usize) -> TripHash {
        let mut digest = self.digest_with_id(Subject::IdAndStart, trip);
        self.add_time(&mut digest, visit);
        digest.finish()
    }

    pub fn key_by_path(&self, trip: usize) -> TripHash {
        let mut digest = Digest::new(self.deleted, Subject::NodesAndTimes);
        self.add_path(&mut digest, trip);
        digest.finish()
    }

    fn add_path(&self, digest: &mut Digest, trip: usize) {
        for visit in self.trips.range(trip) {
            digest.key(&self.trips.visit_columns[visit_column::NODE], visit);
            self.add_time(digest, visit);
        }
    }

    /// A timestamp goes in as nanoseconds. Slots and plain integers stay as they are.
    fn add_time(&self, digest: &mut Digest, visit: usize) {
        let tick = match self.plan.time.data_type {
            DataType::Timestamp(unit, _) if self.plan.options.clock.is_none() => {
                nanoseconds_in(unit)
            }
            _ => 1,
        };
        let time = match self.trips.times()[visit] {
            MISSING => i128::MIN,
            time => i128::from(time) * tick,
        };
        digest.0.write(&time.to_le_bytes());
    }

    pub fn spared_by_id(&self, key: &TripHash, trip: usize) -> TripHash {
        self.key_with_id(Subject::SparedId, key, trip)
    }

    pub fn spared_by_values(&self, key: &TripHash, trip: usize) -> Result<TripHash> {
        Ok(self.key_with_values(Subject::SparedValues, key, trip)?.finish())
    }

    /// The hashes of which one must confirm the trip's `key` by path. There are none if its times are
    /// exact.
    pub fn confirmations(&self, key: &TripHash, trip: usize) -> Result<Vec<TripHash>> {
        let is_dated = self.is_dated(self.trips.range(trip).start);
        if is_dated && self.plan.options.resolution.is_none() {
            return Ok(Vec::new());
        }
        let mut by_values = self.key_with_values(Subject::ConfirmedValues, key, trip)?;
        // With no date, an equal trip in another file is most likely that of another day.
        if !is_dated {
            by_values.0.write(&self.trips.sources()[trip].to_le_bytes());
        }
        Ok(vec![by_values.finish(), self.key_with_id(Subject::ConfirmedId, key, trip)])
    }

    fn key_with_id(&self, subject: Subject, key: &TripHash, trip: usize) -> TripHash {
        let mut digest = Digest::new(self.deleted, subject);
        digest.0.write(key);
        digest.text(&self.trips.id(trip));
        digest.finish()
    }

    fn key_with_values(&self, subject: Subject, key: &TripHash, trip: usize) -> Result<Digest> {
        let mut digest = Digest::new(self.deleted, subject);
        digest.0.write(key);
        self.add_path(&mut digest, trip);
        for (column, values) in self.other_values(trip)? {
            digest.text(column);
            digest.0.write(&(values.len() as u64).to_le_bytes());
            values.iter().for_each(|value| digest.text(value));
        }
        Ok(digest)
    }

    /// The key and the values of each other column that has any, in the order of the keys. NULLs and
    /// repeats are left out, so it does not matter which table has a column, or when it was added.
    fn other_values(&self, trip: usize) -> Result<Vec<(&str, Vec<String>)>> {
        let TripBatch { trip_columns, visit_columns, offsets } = self.trips;
        let planned = |per_visit: bool| {
            self.plan.columns.iter().filter(move |column| column.per_visit == per_visit)
        };
        let mut columns = Vec::new();
        for (column, values) in planned(false).zip(&trip_columns[trip_column::FIRST_OTHER..]) {
            columns.push((column.key.as_str(), texts_of(values, trip..trip + 1)?));
        }
        for (column, values) in planned(true).zip(&visit_columns[visit_column::FIRST_OTHER..]) {
            let rows =
                if is_folded(values, offsets) { trip..trip + 1 } else { self.trips.range(trip) };
            columns.push((column.key.as_str(), texts_of(values, rows)?));
        }
        columns.retain(|(_, values)| !values.is_empty());
        columns.sort_unstable();
        Ok(columns)
    }

    /// Whether a whole, ordered trip is to be left out.
    pub fn is_deleted(&self, trip: usize) -> Result<bool> {
        for key in self.unspared_keys(trip)? {
            let is_by_path = key == self.key_by_path(trip);
            let needed = if is_by_path { self.confirmations(&key, trip)? } else { Vec::new() };
            if needed.is_empty() || needed.iter().any(|hash| self.deleted.contains(hash)) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The keys by id that a trip may have had when it was deleted.
    fn former_keys_by_id(&self, trip: usize) -> Vec<TripHash> {
        let mut keys = self.keys_by_id(trip);
        // Rows may since have come before the one that was its first. A time with no date could as
        // well be another trip's.
        if self.plan.rows_share_ids {
            let dated = self.trips.range(trip).filter(|&visit| self.is_dated(visit));
            keys.extend(dated.map(|visit| self.key_at(trip, visit)));
        }
        keys
    }

    fn is_dated(&self, visit: usize) -> bool {
        self.trips.times()[visit] != MISSING && self.plan.options.clock.is_none()
    }

    /// Those keys of a whole, ordered trip that are a deleted trip's, and do not spare it.
    pub fn unspared_keys(&self, trip: usize) -> Result<Vec<TripHash>> {
        let Self { deleted, .. } = self;
        let mut keys = if deleted.facts.by_ids { self.former_keys_by_id(trip) } else { Vec::new() };
        keys.extend(deleted.facts.by_paths.then(|| self.key_by_path(trip)));
        let mut unspared = Vec::new();
        for key in keys.into_iter().filter(|key| deleted.contains(key)) {
            let spares = [self.spared_by_values(&key, trip)?, self.spared_by_id(&key, trip)];
            if !spares.iter().any(|spare| deleted.contains(spare)) {
                unspared.push(key);
            }
        }
        Ok(unspared)
    }
}

/// Each source that a trip has visits from, with the row of the first of those.
pub fn first_visit_of_each_source(trips: &TripBatch, trip: usize) -> Vec<(u32, usize)> {
    let trip_source = trips.sources()[trip];
    let visits = trips.range(trip);
    let Some(sources) = trips.visit_columns[visit_column::SOURCE].as_primitive_opt::<UInt32Type>()
    else {
        return vec![(trip_source, visits.start)];
    };
    let mut firsts: Vec<(u32, usize)> = Vec::new();
    for visit in visits {
        let source = if sources.is_valid(visit) { sources.value(visit) } else { trip_source };
        if firsts.iter().all(|&(seen, _)| seen != source) {
            firsts.push((source, visit));
        }
    }
    firsts
}

/// The values at `rows` as text, less NULLs and those that repeat the one before.
fn texts_of(values: &ArrayRef, rows: std::ops::Range<usize>) -> Result<Vec<String>> {
    if values.data_type().is_null() {
        return Ok(Vec::new());
    }
    let formatter = ArrayFormatter::try_new(values, &FormatOptions::new())?;
    let mut texts = Vec::new();
    for row in rows.filter(|&row| values.is_valid(row)) {
        let text = formatter.value(row).try_to_string()?;
        // An integer may since have been widened to a float.
        texts.push(whole_number(&text).map_or(text, |number| number.to_string()));
    }
    texts.dedup();
    Ok(texts)
}
