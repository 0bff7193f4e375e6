//! A partial file fetches little more than is read, in few requests, and keeps only what is sound.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::{Arc, Mutex};

use memmap2::{MmapOptions, MmapRaw};

use super::units::{BLOCK_WORDS, WORD_BYTES};
use super::*;
use crate::error::{Error, Result};

const BLOCK_BYTES: usize = BLOCK_WORDS * WORD_BYTES;
const ARRAY_BLOCKS: usize = 100;
const ARRAYS: [&str; 3] = ["a", "b", "c"];

/// A remote file, the copy that all its readers share, and their rounds of requests.
struct Remote {
    sealed: Mutex<Sealed>,
    copy: Mutex<File>,
    rounds: Mutex<Vec<Vec<Range<usize>>>>,
}

struct Copy {
    remote: Arc<Remote>,
    mapping: MmapRaw,
}

impl Copy {
    fn at<T>(
        &self,
        offset: usize,
        work: impl FnOnce(&mut File) -> std::io::Result<T>,
    ) -> Result<T> {
        let mut file = self.remote.copy.lock().unwrap();
        file.seek(SeekFrom::Start(offset as u64)).unwrap();
        work(&mut file).map_err(Error::io("the copy"))
    }
}

impl PartialFile for Copy {
    fn mapping(&self) -> &MmapRaw {
        &self.mapping
    }

    fn header_checksum(&self) -> u32 {
        self.remote.sealed.lock().unwrap().checksum
    }

    fn read_kept(&self, offset: usize, into: &mut [u8]) -> Result<()> {
        self.at(offset, |file| file.read_exact(into))
    }

    fn check_may_wait(&self) -> Result<()> {
        Ok(())
    }

    fn download(&self, ranges: Vec<Range<usize>>) -> Result<Vec<Vec<u8>>> {
        self.remote.rounds.lock().unwrap().push(ranges.clone());
        let sealed = self.remote.sealed.lock().unwrap();
        Ok(ranges.into_iter().map(|range| sealed.as_ref()[range].to_vec()).collect())
    }

    fn keep(&self, offset: usize, bytes: &[u8]) -> Result<()> {
        self.at(offset, |file| file.write_all(bytes))
    }
}

impl Remote {
    /// Three arrays in which each word is its index plus 1. Opening reads one word of each.
    fn new() -> Arc<Self> {
        let mut out = ContainerWriter::default();
        let words: Vec<u64> = (1..=(ARRAY_BLOCKS * BLOCK_WORDS) as u64).collect();
        for name in ARRAYS {
            out.section(name).words(&words);
        }
        let sealed = out.seal_after_opening(|mut container| {
            for name in ARRAYS {
                container.section(name).words().slice(0..1);
            }
            container
        });
        let copy = tempfile::tempfile().unwrap();
        copy.set_len(sealed.as_ref().len() as u64).unwrap();
        Arc::new(Self { sealed: sealed.into(), copy: copy.into(), rounds: Mutex::default() })
    }

    /// The arrays, as a new process would have them.
    fn open(self: &Arc<Self>) -> [Words; 3] {
        let mapping = MmapOptions::new().map_raw_read_only(&*self.copy.lock().unwrap()).unwrap();
        let copy = Copy { remote: Arc::clone(self), mapping };
        let mut container = Container::open(&Arc::new(Memory::Partial(Box::new(copy))));
        ARRAYS.map(|name| container.section(name).words())
    }

    /// The whole blocks in each request of each round, since this was last called.
    fn take_rounds(&self) -> Vec<Vec<usize>> {
        let rounds = std::mem::take(&mut *self.rounds.lock().unwrap());
        let blocks = |range: &Range<usize>| range.len() / BLOCK_BYTES;
        rounds.iter().map(|round| round.iter().map(blocks).collect()).collect()
    }
}

fn read_block(array: &Words, block: usize) {
    let index = block * BLOCK_WORDS;
    assert_eq!(array.slice(index..index + 1), [index as u64 + 1]);
}

#[test]
fn opening_takes_two_rounds_and_a_later_process_none() {
    let remote = Remote::new();
    for rounds in [vec![vec![0], vec![1, 1, 1]], vec![]] {
        remote.open().iter().for_each(|array| read_block(array, 0));
        assert_eq!(remote.take_rounds(), rounds);
    }
}

#[test]
fn expected_blocks_come_with_a_missing_one_and_close_ones_in_one_request() {
    let remote = Remote::new();
    let [a, b, _] = remote.open();
    remote.take_rounds();
    let wanted = [(&a, 10), (&a, 12), (&a, 50), (&b, 70)];
    wanted.iter().for_each(|(array, block)| array.prefetch(block * BLOCK_WORDS));
    wanted.iter().for_each(|(array, block)| read_block(array, *block));
    assert_eq!(remote.take_rounds(), [[3, 1, 1]]);
}

#[test]
fn an_array_that_is_read_through_takes_few_rounds_and_most_of_a_file_brings_the_rest() {
    let remote = Remote::new();
    let [a, b, c] = remote.open();
    remote.take_rounds();
    (0..ARRAY_BLOCKS).for_each(|block| read_block(&a, block));
    assert_eq!(remote.take_rounds(), [[1], [1], [5], [56], [36]]);

    b.slice(0..b.len());
    assert_eq!(remote.take_rounds().len(), 1);
    (0..ARRAY_BLOCKS).for_each(|block| read_block(&c, block));
    assert!(remote.take_rounds().is_empty());
}

#[test]
fn a_damaged_block_fails_only_its_reader_and_is_not_kept() {
    let remote = Remote::new();
    let flip = || {
        let words = &mut remote.sealed.lock().unwrap().words;
        let last = words.len() - 1;
        words[last] ^= 1;
    };
    flip();
    let [a, b, c] = remote.open();
    a.slice(0..a.len());
    b.slice(0..b.len());
    let outcome = catch_damage("x.seg", || read_block(&c, ARRAY_BLOCKS - 1)).map_err(Error::from);
    assert!(outcome.unwrap_err().to_string().contains("block 99 of \"c\""));

    flip();
    assert_eq!(c.slice(c.len() - 1..c.len()), [c.len() as u64]);
}

#[test]
fn a_damaged_copy_is_mended() {
    let remote = Remote::new();
    remote.open();
    let mut copy = remote.copy.lock().unwrap();
    copy.rewind().unwrap();
    copy.write_all(&[7; BLOCK_BYTES]).unwrap();
    drop(copy);
    remote.take_rounds();

    read_block(&remote.open()[0], 0);
    assert_eq!(remote.take_rounds(), [[0], [1]]);
}
