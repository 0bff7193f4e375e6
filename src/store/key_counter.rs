//! Counts distinct nodes or ids exactly, in bounded memory.
//!
//! This is an external merge sort. Keys are gathered in a set. A set that grows too large is
//! written, sorted, to a temporary file called a run, and at the end the runs are merged.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Seek, Write};

use crate::error::{Error, Result};
use crate::model::{Key, Keys};

/// About the memory that the set may take.
const MAX_SET_BYTES: usize = 8 << 20;
/// What a key costs in the set, beyond its own bytes.
const ENTRY_OVERHEAD_BYTES: usize = 48;
/// At this many runs they are merged into one, which bounds the number of open files.
const MAX_RUNS: usize = 64;

/// A tag for the key's kind, and then its bytes; so it is never empty. Encoded keys do not sort as
/// the keys do, but any order brings equal ones together.
type EncodedKey = Box<[u8]>;
const INTEGER_TAG: u8 = 0;
const TEXT_TAG: u8 = 1;

#[derive(Debug, PartialEq)]
pub struct KeyCount {
    pub distinct: u64,
    /// One of the keys that came more than once.
    pub repeated: Option<Key>,
}

pub struct KeyCounter {
    /// The keys that have come since the last run was written.
    set: HashSet<EncodedKey, foldhash::fast::RandomState>,
    set_bytes: usize,
    max_set_bytes: usize,
    /// Each holds distinct keys in order, each after its length. A key may be in several runs.
    runs: Vec<File>,
    /// The first key that was found twice.
    repeated: Option<EncodedKey>,
}

impl KeyCounter {
    pub fn new() -> Self {
        Self {
            set: HashSet::default(),
            set_bytes: 0,
            max_set_bytes: MAX_SET_BYTES,
            runs: Vec::new(),
            repeated: None,
        }
    }

    pub fn add(&mut self, keys: &Keys) -> Result<()> {
        let mut encoded = Vec::new();
        for index in 0..keys.len() as usize {
            encode_key(keys, index, &mut encoded);
            self.add_encoded(&encoded).map_err(temporary_file_error)?;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<KeyCount> {
        let distinct = self.count_distinct().map_err(temporary_file_error)?;
        Ok(KeyCount { distinct, repeated: self.repeated.as_deref().map(decode_key) })
    }

    fn add_encoded(&mut self, key: &[u8]) -> io::Result<()> {
        if self.set.contains(key) {
            self.note_repeated(key);
            return Ok(());
        }
        self.set.insert(key.into());
        self.set_bytes += key.len() + ENTRY_OVERHEAD_BYTES;
        if self.set_bytes > self.max_set_bytes {
            self.spill_set()?;
        }
        if self.runs.len() == MAX_RUNS {
            let mut merged = BufWriter::new(tempfile::tempfile()?);
            self.merge_runs(|key| write_key(&mut merged, key))?;
            self.runs.push(merged.into_inner()?);
        }
        Ok(())
    }

    fn note_repeated(&mut self, key: &[u8]) {
        if self.repeated.is_none() {
            self.repeated = Some(key.into());
        }
    }

    fn count_distinct(&mut self) -> io::Result<u64> {
        if self.runs.is_empty() {
            return Ok(self.set.len() as u64);
        }
        self.spill_set()?;
        let mut distinct = 0;
        self.merge_runs(|_| {
            distinct += 1;
            Ok(())
        })?;
        Ok(distinct)
    }

    /// Empties the set into a new run.
    fn spill_set(&mut self) -> io::Result<()> {
        let mut keys: Vec<EncodedKey> = self.set.drain().collect();
        self.set_bytes = 0;
        keys.sort_unstable();
        let mut run = BufWriter::new(tempfile::tempfile()?);
        for key in &keys {
            write_key(&mut run, key)?;
        }
        self.runs.push(run.into_inner()?);
        Ok(())
    }

    /// Uses up the runs, and gives `emit` each of their distinct keys in order.
    fn merge_runs(&mut self, mut emit: impl FnMut(&[u8]) -> io::Result<()>) -> io::Result<()> {
        let mut readers = Vec::new();
        // The next key of each run, with the run's number. The least is on top.
        let mut next_keys = BinaryHeap::new();
        for (run, mut file) in self.runs.drain(..).enumerate() {
            file.rewind()?;
            let mut reader = BufReader::new(file);
            if let Some(key) = read_key(&mut reader, Vec::new())? {
                next_keys.push(Reverse((key, run)));
            }
            readers.push(reader);
        }

        let mut previous = Vec::new();
        while let Some(Reverse((key, run))) = next_keys.pop() {
            if key == previous {
                self.note_repeated(&key);
            } else {
                emit(&key)?;
            }
            let buffer = std::mem::replace(&mut previous, key);
            if let Some(key) = read_key(&mut readers[run], buffer)? {
                next_keys.push(Reverse((key, run)));
            }
        }
        Ok(())
    }
}

/// Replaces the contents of `encoded` with one of `keys`.
fn encode_key(keys: &Keys, index: usize, encoded: &mut Vec<u8>) {
    encoded.clear();
    match keys {
        Keys::Ints(integers) => {
            encoded.push(INTEGER_TAG);
            encoded.extend(integers[index].to_le_bytes());
        }
        Keys::Texts(texts) => {
            encoded.push(TEXT_TAG);
            encoded.extend_from_slice(texts[index].as_bytes());
        }
    }
}

fn decode_key(encoded: &[u8]) -> Key {
    let bytes = &encoded[1..];
    if encoded[0] == INTEGER_TAG
        && let Ok(bytes) = bytes.try_into()
    {
        return Key::Int(i64::from_le_bytes(bytes));
    }
    Key::Text(String::from_utf8_lossy(bytes).into_owned())
}

fn write_key(run: &mut impl Write, key: &[u8]) -> io::Result<()> {
    run.write_all(&(key.len() as u32).to_le_bytes())?;
    run.write_all(key)
}

/// Reads a run's next key into `buffer`, which saves an allocation. Returns `None` at its end.
fn read_key(run: &mut impl BufRead, mut buffer: Vec<u8>) -> io::Result<Option<Vec<u8>>> {
    if run.fill_buf()?.is_empty() {
        return Ok(None);
    }
    let mut length = [0; size_of::<u32>()];
    run.read_exact(&mut length)?;
    buffer.resize(u32::from_le_bytes(length) as usize, 0);
    run.read_exact(&mut buffer)?;
    Ok(Some(buffer))
}

fn temporary_file_error(error: io::Error) -> Error {
    Error::io(format!("a temporary file in {}", std::env::temp_dir().display()))(error)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// One text of each length.
    fn texts(lengths: std::ops::Range<usize>) -> Keys {
        Keys::Texts(lengths.map(|length| "x".repeat(length).into()).collect())
    }

    fn count(max_set_bytes: usize, batches: &[Keys]) -> KeyCount {
        let mut counter = KeyCounter { max_set_bytes, ..KeyCounter::new() };
        for keys in batches {
            counter.add(keys).unwrap();
        }
        counter.finish().unwrap()
    }

    #[test]
    fn the_count_is_the_same_however_often_it_spills() {
        for limit in [0, 500, MAX_SET_BYTES] {
            assert_eq!(
                count(limit, &[Keys::Ints((-200..300).collect()), Keys::Ints(vec![-7, 300])]),
                KeyCount { distinct: 501, repeated: Some(Key::Int(-7)) }
            );
            assert_eq!(
                count(limit, &[texts(8..150), texts(0..9)]),
                KeyCount { distinct: 150, repeated: Some("xxxxxxxx".into()) }
            );
            assert_eq!(count(limit, &[texts(0..99)]), KeyCount { distinct: 99, repeated: None });
        }
    }
}
