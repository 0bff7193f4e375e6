//! Makes blocks ready to be read: checks those of a whole file, and fetches those of a partial one.
//!
//! A request to an object store takes as long as a megabyte or so does to arrive, and a reader
//! learns of one missing block at a time. So a request asks for more than is missing:
//!
//! - the blocks that readers [expect](Blocks::expect), as all the descents of a wavelet's level do;
//! - neighbours in the same array, ever more of them as that array goes on missing;
//! - the rest of the file, once most of it is wanted.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use super::blocks::Blocks;
use super::damage::or_abandon;
use super::memory::{Contents, PartialFile};

/// How many blocks are fetched around a missing one, at an array's first miss and at each later one.
/// A count misses once or twice in each array that it reads.
const READ_AHEAD_BLOCKS: [usize; 5] = [1, 1, 8, 64, 512];
/// Blocks with no more than this many between them are fetched by one request.
const LONGEST_GAP: usize = 2;
/// The most blocks in a request: 4 MiB.
const LONGEST_REQUEST: usize = 128;
/// The most requests whose bytes are held at once.
const REQUESTS_AT_ONCE: usize = 16;
/// A hole reads as zeros, and among enough blocks one that is not all zeros will have their checksum.
/// So a block that has been fetched and is all zeros gets this mark, after the end of the copy.
const ZEROS_MARK: [u8; 4] = *b"zero";

pub struct Loader {
    pub blocks: Blocks,
    /// How often each array has missed, by its first block. It is held while blocks are fetched, so
    /// that two threads do not fetch the same ones.
    misses: Mutex<HashMap<usize, usize>>,
}

impl Loader {
    pub fn new(blocks: Blocks) -> Self {
        Self { blocks, misses: Mutex::default() }
    }

    /// Makes the `needed` blocks ready, which are among those of `array`.
    pub fn load_in_array(&self, needed: Range<usize>, array: Range<usize>) {
        self.load(needed.collect(), Some(array));
    }

    /// Makes the `needed` blocks ready, wherever they are.
    pub fn load_each(&self, needed: impl Iterator<Item = usize>) {
        self.load(needed.collect(), None);
    }

    fn load(&self, mut needed: BTreeSet<usize>, array: Option<Range<usize>>) {
        let file = match self.blocks.memory.contents() {
            Contents::Whole(file) => return self.check_in_place(file, needed),
            Contents::Partial(file) => file,
        };
        needed.retain(|&block| !self.is_kept(file, block));
        if needed.is_empty() {
            return;
        }
        // This comes first, since whoever has the lock is waiting for the network.
        or_abandon(file.check_may_wait());
        let mut misses = self.misses.lock().unwrap_or_else(PoisonError::into_inner);
        needed.retain(|&block| !self.blocks.is_checked(block));
        if needed.is_empty() {
            return;
        }

        let mut wanted = needed.clone();
        if let Some(array) = array {
            let earlier_misses = misses.entry(array.start).or_default();
            wanted.extend(neighbours(&needed, &array, *earlier_misses));
            *earlier_misses += 1;
        }
        wanted.extend(self.blocks.all().filter(|&block| self.blocks.is_expected(block)));
        if self.makes_most_of_file(&wanted) {
            wanted.extend(self.blocks.all());
        }
        wanted.retain(|&block| !self.is_kept(file, block));
        for requests in coalesced(wanted).chunks(REQUESTS_AT_ONCE) {
            self.fetch(file, requests, &needed);
        }
    }

    fn check_in_place(&self, file: &[u8], needed: BTreeSet<usize>) {
        for block in needed.into_iter().filter(|&block| !self.blocks.is_checked(block)) {
            let bytes = &file[self.blocks.bytes(block)];
            if !self.blocks.matches(block, bytes) {
                self.blocks.report_mismatch(block, bytes);
            }
            self.blocks.mark_checked(block);
        }
    }

    /// Whether the copy has `block`, from this process or any other. Its checksum tells, so the copy
    /// needs no lock and no list of what it has, and mends itself after a crash.
    fn is_kept(&self, file: &dyn PartialFile, block: usize) -> bool {
        if self.blocks.is_checked(block) {
            return true;
        }
        let place = self.blocks.bytes(block);
        let mut bytes = vec![0; place.len()];
        or_abandon(file.read_kept(place.start, &mut bytes));
        let is_kept = self.blocks.matches(block, &bytes)
            && (!is_all_zeros(&bytes) || has_zeros_mark(file, block));
        if is_kept {
            self.blocks.mark_checked(block);
        }
        is_kept
    }

    fn makes_most_of_file(&self, wanted: &BTreeSet<usize>) -> bool {
        let bytes_of = |block: usize| self.blocks.bytes(block).len();
        let will_have = |block: &usize| self.blocks.is_checked(*block) || wanted.contains(block);
        let bytes: usize = self.blocks.all().filter(will_have).map(bytes_of).sum();
        2 * bytes > self.blocks.all().map(bytes_of).sum()
    }

    /// Fetches and keeps the blocks of each request. Damage counts only in those that are `needed`.
    fn fetch(&self, file: &dyn PartialFile, requests: &[Range<usize>], needed: &BTreeSet<usize>) {
        let bytes_of = |request: &Range<usize>| {
            self.blocks.bytes(request.start).start..self.blocks.bytes(request.end - 1).end
        };
        let replies = or_abandon(file.download(requests.iter().map(bytes_of).collect()));
        for (request, reply) in requests.iter().zip(&replies) {
            let reply_start = bytes_of(request).start;
            for block in request.clone().filter(|&block| !self.blocks.is_checked(block)) {
                let place = self.blocks.bytes(block);
                let bytes = &reply[place.start - reply_start..place.end - reply_start];
                if self.blocks.matches(block, bytes) {
                    or_abandon(file.keep(place.start, bytes));
                    if is_all_zeros(bytes) {
                        or_abandon(file.keep(zeros_mark_offset(file, block), &ZEROS_MARK));
                    }
                    self.blocks.mark_checked(block);
                } else if needed.contains(&block) {
                    self.blocks.report_mismatch(block, bytes);
                }
            }
        }
    }
}

fn is_all_zeros(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == 0)
}

fn zeros_mark_offset(file: &dyn PartialFile, block: usize) -> usize {
    file.mapping().len() + block * ZEROS_MARK.len()
}

fn has_zeros_mark(file: &dyn PartialFile, block: usize) -> bool {
    let mut found = [0; ZEROS_MARK.len()];
    // The copy may end before the mark's place.
    file.read_kept(zeros_mark_offset(file, block), &mut found).is_ok() && found == ZEROS_MARK
}

/// The blocks of `array` to fetch with the `needed` ones, after so many `earlier_misses` there.
fn neighbours(needed: &BTreeSet<usize>, array: &Range<usize>, earlier_misses: usize) -> Vec<usize> {
    let span = READ_AHEAD_BLOCKS[earlier_misses.min(READ_AHEAD_BLOCKS.len() - 1)];
    let starts: BTreeSet<usize> =
        needed.iter().map(|block| block - (block - array.start) % span).collect();
    starts.into_iter().flat_map(|start| start..array.end.min(start + span)).collect()
}

/// As few requests as cover `blocks`, within the limits.
fn coalesced(blocks: BTreeSet<usize>) -> Vec<Range<usize>> {
    let mut requests: Vec<Range<usize>> = Vec::new();
    for block in blocks {
        match requests.last_mut() {
            Some(last)
                if block - last.end <= LONGEST_GAP && block - last.start < LONGEST_REQUEST =>
            {
                last.end = block + 1;
            }
            _ => requests.push(block..block + 1),
        }
    }
    requests
}
