//! The segments that one snapshot has open.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::backend::{PartialCopy, SegmentCache, SegmentFile, Storage, lacks_ranges};
use super::manifest::SegmentEntry;
use super::stored_segment::StoredSegment;
use crate::error::{Error, Result};
use crate::format::Memory;
use crate::threads::locked;

/// Its methods take the manifest's entries, and a segment's index among them.
pub struct OpenSegments {
    storage: Arc<dyn Storage>,
    slots: Vec<Slot>,
    /// The cache's count of sweeps when evicted copies were last let go.
    sweeps_seen: AtomicU64,
}

/// What has been loaded of one segment.
struct Slot {
    /// A local file is mapped at once, so that a later commit cannot take it away.
    memory: Option<Arc<Memory>>,
    opened: Opened,
}

/// A segment, once it is open.
pub(super) type Opened = Arc<Mutex<Option<Arc<StoredSegment>>>>;

impl OpenSegments {
    /// `opened` has one for each segment.
    pub fn new(storage: &Arc<dyn Storage>, opened: Vec<Opened>) -> Self {
        Self {
            storage: Arc::clone(storage),
            slots: opened.into_iter().map(|opened| Slot { memory: None, opened }).collect(),
            sweeps_seen: AtomicU64::new(0),
        }
    }

    /// Maps every file, which must be local.
    pub fn map_all(&mut self, entries: &[SegmentEntry]) -> Result<()> {
        for (slot, entry) in self.slots.iter_mut().zip(entries) {
            let mapping = self.storage.map_whole(&entry.file, entry.bytes)?;
            if mapping.len() as u64 != entry.bytes {
                let reason = format!("it has {} bytes, expected {}", mapping.len(), entry.bytes);
                return Err(Error::damaged(self.storage.locate(&entry.file), reason));
            }
            slot.memory = Some(Arc::new(Memory::Mapped(mapping)));
        }
        Ok(())
    }

    pub fn is_at_hand(&self, index: usize) -> bool {
        let is_open = || self.slots[index].opened.try_lock().is_ok_and(|opened| opened.is_some());
        self.storage.is_local() || is_open()
    }

    pub fn get(&self, entries: &[SegmentEntry], index: usize) -> Result<Arc<StoredSegment>> {
        let is_local = self.storage.is_local();
        let mut opened = locked(&self.slots[index].opened);
        let segment = match &*opened {
            Some(segment) => Arc::clone(segment),
            None if is_local => {
                Arc::clone(opened.insert(Arc::new(self.open_uncached(&entries[index], index)?)))
            }
            None => {
                let segment = Arc::new(self.open_remote(&entries[index], index)?);
                // The rest are opened for each use, from the cache.
                if !PartialCopy::are_too_many_open() {
                    *opened = Some(Arc::clone(&segment));
                }
                segment
            }
        };
        drop(opened);
        if !is_local {
            self.close_evicted(entries);
        }
        Ok(segment)
    }

    fn open_remote(&self, entry: &SegmentEntry, index: usize) -> Result<StoredSegment> {
        // A block that cannot be had stops its reader by unwinding.
        if cfg!(panic = "abort") {
            return self.open_uncached(entry, index);
        }
        match self.map_and_open(entry, index) {
            Err(error) if lacks_ranges(&error) => self.open_uncached(entry, index),
            other => other,
        }
    }

    /// Opens a segment as it stands in storage, whatever has been cached or checked before.
    pub fn open_uncached(&self, entry: &SegmentEntry, index: usize) -> Result<StoredSegment> {
        let memory = match &self.slots[index].memory {
            Some(memory) => Arc::clone(memory),
            None => Arc::new(Memory::Mapped(self.storage.map_whole(&entry.file, entry.bytes)?)),
        };
        StoredSegment::open(self.storage.as_ref(), entry, index, &memory)
    }

    fn map_and_open(&self, entry: &SegmentEntry, index: usize) -> Result<StoredSegment> {
        let file = SegmentFile { name: &entry.file, bytes: entry.bytes, checksum: entry.checksum };
        let memory = Arc::new(self.storage.map_segment(file)?);
        StoredSegment::open(self.storage.as_ref(), entry, index, &memory)
    }

    /// Lets go of the copies that have left the cache, which would otherwise still take its disk.
    fn close_evicted(&self, entries: &[SegmentEntry]) {
        let sweeps = SegmentCache::sweep_count();
        if self.sweeps_seen.swap(sweeps, Relaxed) == sweeps {
            return;
        }
        let Ok(cache) = SegmentCache::from_environment() else { return };
        for (slot, entry) in self.slots.iter().zip(entries) {
            if let Ok(mut opened) = slot.opened.try_lock() {
                opened.take_if(|_| !cache.contains(&entry.file));
            }
        }
    }

    /// A local segment is mapped anew and let go: a system that maps files in large pages would
    /// otherwise count most of the index as this process's memory.
    pub fn for_one_pass(
        &self,
        entries: &[SegmentEntry],
        index: usize,
    ) -> Result<Arc<StoredSegment>> {
        if !self.storage.is_local() {
            return self.get(entries, index);
        }
        match self.map_and_open(&entries[index], index) {
            // A later commit has removed the file, but this snapshot still has its mapping.
            Err(Error::Io { .. }) => self.get(entries, index),
            other => other.map(Arc::new),
        }
    }
}
