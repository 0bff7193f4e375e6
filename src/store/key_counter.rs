//! Counts distinct nodes or ids exactly, in bounded memory.
//!
//! Keys are gathered in a set. A set that grows too large is written, sorted, to a temporary file,
//! and the files are merged.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write};

use crate::error::{Error, Result};
use crate::model::{Key, Keys};

/// About the memory that the set may take.
const SET_BYTES: usize = 8 << 20;
/// What a key costs in the set, beyond its own bytes.
const ENTRY_BYTES: usize = 48;
/// At this many files, they are merged into one.
const MOST_FILES: usize = 64;

/// A key's kind, and then its bytes.
type Encoded = Box<[u8]>;
const INTEGER: u8 = 0;
const TEXT: u8 = 1;

#[derive(Debug, PartialEq)]
pub struct KeyCount {
    pub distinct: u64,
    /// One of the keys that came more than once.
    pub repeated: Option<Key>,
}

pub struct KeyCounter {
    set: HashSet<Encoded, foldhash::fast::RandomState>,
    set_bytes: usize,
    most_bytes: usize,
    /// Each holds distinct keys in order, each after its length.
    files: Vec<File>,
    repeated: Option<Encoded>,
}

fn decode(key: &[u8]) -> Key {
    match (key[0], key[1..].try_into()) {
        (INTEGER, Ok(bytes)) => Key::Int(i64::from_le_bytes(bytes)),
        _ => Key::Text(String::from_utf8_lossy(&key[1..]).into_owned()),
    }
}

fn write_key(file: &mut impl Write, key: &[u8]) -> io::Result<()> {
    file.write_all(&(key.len() as u32).to_le_bytes())?;
    file.write_all(key)
}

/// Replaces `key` with the file's next. Returns false at its end.
fn read_key(file: &mut BufReader<File>, key: &mut Vec<u8>) -> io::Result<bool> {
    if file.fill_buf()?.is_empty() {
        return Ok(false);
    }
    let mut len = [0; size_of::<u32>()];
    file.read_exact(&mut len)?;
    key.resize(u32::from_le_bytes(len) as usize, 0);
    file.read_exact(key).map(|()| true)
}

fn failed(error: io::Error) -> Error {
    Error::io(format!("a temporary file in {}", std::env::temp_dir().display()))(error)
}

impl KeyCounter {
    pub fn new() -> Self {
        Self {
            set: HashSet::default(),
            set_bytes: 0,
            most_bytes: SET_BYTES,
            files: Vec::new(),
            repeated: None,
        }
    }

    pub fn add(&mut self, keys: &Keys) -> Result<()> {
        let mut encoded = Vec::new();
        for at in 0..keys.len() as usize {
            encoded.clear();
            match keys {
                Keys::Ints(keys) => {
                    encoded.push(INTEGER);
                    encoded.extend(keys[at].to_le_bytes());
                }
                Keys::Texts(keys) => {
                    encoded.push(TEXT);
                    encoded.extend_from_slice(keys[at].as_bytes());
                }
            }
            self.add_encoded(&encoded).map_err(failed)?;
        }
        Ok(())
    }

    fn add_encoded(&mut self, key: &[u8]) -> io::Result<()> {
        if self.set.contains(key) {
            self.repeated.get_or_insert_with(|| key.into());
            return Ok(());
        }
        self.set.insert(key.into());
        self.set_bytes += key.len() + ENTRY_BYTES;
        if self.set_bytes > self.most_bytes {
            self.spill()?;
        }
        if self.files.len() == MOST_FILES {
            let mut merged = BufWriter::new(tempfile::tempfile()?);
            self.merge(|key| write_key(&mut merged, key))?;
            self.files.push(merged.into_inner()?);
        }
        Ok(())
    }

    fn spill(&mut self) -> io::Result<()> {
        let mut sorted: Vec<Encoded> = self.set.drain().collect();
        sorted.sort_unstable();
        let mut file = BufWriter::new(tempfile::tempfile()?);
        sorted.iter().try_for_each(|key| write_key(&mut file, key))?;
        self.files.push(file.into_inner()?);
        self.set_bytes = 0;
        Ok(())
    }

    /// Uses up the files, and gives `visit` each of their distinct keys in order.
    fn merge(&mut self, mut visit: impl FnMut(&[u8]) -> io::Result<()>) -> io::Result<()> {
        let mut files = Vec::new();
        let mut heads = BinaryHeap::new();
        for (at, mut file) in self.files.drain(..).enumerate() {
            file.rewind()?;
            files.push(BufReader::new(file));
            let mut key = Vec::new();
            if read_key(&mut files[at], &mut key)? {
                heads.push(Reverse((key, at)));
            }
        }
        // No encoded key is empty.
        let mut previous = Vec::new();
        while let Some(Reverse((mut key, at))) = heads.pop() {
            if key == previous {
                self.repeated.get_or_insert_with(|| key[..].into());
            } else {
                visit(&key)?;
                std::mem::swap(&mut key, &mut previous);
            }
            if read_key(&mut files[at], &mut key)? {
                heads.push(Reverse((key, at)));
            }
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<KeyCount> {
        let mut distinct = 0;
        if self.files.is_empty() {
            distinct = self.set.len() as u64;
        } else {
            self.spill().map_err(failed)?;
            let count = |_: &[u8]| {
                distinct += 1;
                Ok(())
            };
            self.merge(count).map_err(failed)?;
        }
        Ok(KeyCount { distinct, repeated: self.repeated.as_deref().map(decode) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_count_is_the_same_however_often_it_spills() {
        let texts = |numbers: std::ops::Range<i64>| {
            Keys::Texts(numbers.map(|number| "x".repeat(number as usize).into()).collect())
        };
        for most_bytes in [0, 500, SET_BYTES] {
            let count = |batches: &[Keys]| {
                let mut counter = KeyCounter { most_bytes, ..KeyCounter::new() };
                batches.iter().for_each(|keys| counter.add(keys).unwrap());
                counter.finish().unwrap()
            };
            assert_eq!(
                count(&[Keys::Ints((-200..300).collect()), Keys::Ints(vec![-7, 300])]),
                KeyCount { distinct: 501, repeated: Some(Key::Int(-7)) }
            );
            assert_eq!(
                count(&[texts(8..150), texts(0..9)]),
                KeyCount { distinct: 150, repeated: Some("xxxxxxxx".into()) }
            );
            assert_eq!(count(&[texts(0..99)]), KeyCount { distinct: 99, repeated: None });
        }
    }
}
