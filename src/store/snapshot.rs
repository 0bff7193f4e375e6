//! One committed state of an index, whose segments are opened as they are needed.

use std::io::ErrorKind;
use std::sync::{Arc, Mutex, OnceLock};

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::SchemaRef;

use super::backend::{MANIFEST, Revision, Storage};
use super::lookup::{Lookup, LookupEntry};
use super::manifest::Manifest;
use super::nodes::NodeNumbers;
use super::stored_segment::StoredSegment;
use crate::error::{Error, Result, invalid};
use crate::format::Memory;
use crate::model::{Filter, Stop, Table};
use crate::threads::locked;

/// An index as it stood at one commit. Later commits do not change its answers.
pub struct Snapshot {
    pub(crate) storage: Arc<dyn Storage>,
    pub(crate) manifest: Manifest,
    /// That of the stored manifest, if this was read from there.
    revision: Option<Revision>,
    trips_schema: SchemaRef,
    visits_schema: SchemaRef,
    /// One for each segment of the manifest.
    slots: Vec<SegmentSlot>,
    node_numbers: Mutex<NodeNumbers>,
    nodes_schema: Option<SchemaRef>,
    /// The lookup's file, which is mapped at once if it is local, as a segment is.
    lookup_memory: Option<Memory>,
    lookup: Mutex<Option<Arc<Lookup>>>,
}

/// What has been loaded of one segment.
#[derive(Default)]
struct SegmentSlot {
    /// A local file is mapped at once, so that a later commit cannot take it away.
    memory: Option<Arc<Memory>>,
    opened: Mutex<Option<Arc<StoredSegment>>>,
    node_numbers: OnceLock<Vec<u32>>,
}

fn read_manifest(storage: &dyn Storage) -> Result<(Manifest, Revision)> {
    match storage.read_manifest() {
        Ok((bytes, revision)) => {
            Ok((Manifest::decode(&storage.locate(MANIFEST), &bytes)?, revision))
        }
        Err(Error::Io { source, .. })
            if matches!(source.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) =>
        {
            Err(invalid!(
                "there is no index at {}: it has no {MANIFEST}; `dfctr build` makes one",
                storage.location()
            ))
        }
        Err(other) => Err(other),
    }
}

impl Snapshot {
    /// The latest state.
    pub(crate) fn open(storage: &Arc<dyn Storage>) -> Result<Self> {
        loop {
            let (manifest, revision) = read_manifest(storage.as_ref())?;
            let mut snapshot = Self::unmapped(storage, manifest);
            match snapshot.map_local_files() {
                Ok(()) => return Ok(Self { revision: Some(revision), ..snapshot }),
                // A commit came between the manifest and its files.
                Err(error) if error.is_not_found() && storage.manifest_revision()? != revision => {}
                Err(error) => return Err(error),
            }
        }
    }

    /// A state that touches no file before it is needed.
    pub(crate) fn unmapped(storage: &Arc<dyn Storage>, manifest: Manifest) -> Self {
        Self {
            storage: Arc::clone(storage),
            revision: None,
            trips_schema: manifest.schema.arrow(Table::Trips),
            visits_schema: manifest.schema.arrow(Table::Visits),
            slots: manifest.segments.iter().map(|_| SegmentSlot::default()).collect(),
            node_numbers: Mutex::new(NodeNumbers::new(manifest.schema.node)),
            nodes_schema: manifest.lookup.as_ref().map(|entry| entry.schema(manifest.schema.node)),
            lookup_memory: None,
            lookup: Mutex::default(),
            manifest,
        }
    }

    fn map_local_files(&mut self) -> Result<()> {
        if !self.storage.is_local() {
            return Ok(());
        }
        for (slot, entry) in self.slots.iter_mut().zip(&self.manifest.segments) {
            let memory = self.storage.map_segment(&entry.file)?;
            let found = memory.bytes().len() as u64;
            if found != entry.bytes {
                let reason = format!("it has {found} bytes, expected {}", entry.bytes);
                return Err(Error::damaged(self.storage.locate(&entry.file), reason));
            }
            slot.memory = Some(Arc::new(memory));
        }
        if let Some(entry) = &self.manifest.lookup {
            self.lookup_memory = Some(self.storage.map_segment(&entry.table.file)?);
        }
        Ok(())
    }

    pub(crate) fn is_latest(&self) -> Result<bool> {
        Ok(self.revision == Some(self.storage.manifest_revision()?))
    }

    /// The columns of one of the two tables.
    pub fn schema(&self, table: Table) -> SchemaRef {
        Arc::clone(match table {
            Table::Trips => &self.trips_schema,
            Table::Visits => &self.visits_schema,
        })
    }

    /// The rows of the `nodes` table, if the index has one. The first call reads them.
    pub fn nodes(&self) -> Result<Option<RecordBatch>> {
        Ok(self.lookup_if_any()?.map(|lookup| lookup.rows.clone()))
    }

    pub(super) fn lookup_if_any(&self) -> Result<Option<Arc<Lookup>>> {
        self.manifest.lookup.is_some().then(|| self.lookup()).transpose()
    }

    /// The columns of the `nodes` table, if the index has one.
    pub(crate) fn nodes_schema(&self) -> Option<&SchemaRef> {
        self.nodes_schema.as_ref()
    }

    /// What the manifest says of the lookup. It is an error if there is none.
    pub(crate) fn lookup_entry(&self) -> Result<&LookupEntry> {
        self.manifest.lookup.as_ref().ok_or_else(|| {
            let location = self.storage.location();
            invalid!("the index at {location} has no nodes table; `dfctr nodes` gives it one")
        })
    }

    /// The lookup, which is read, and perhaps fetched, at first need.
    pub(crate) fn lookup(&self) -> Result<Arc<Lookup>> {
        let entry = self.lookup_entry()?;
        let mut loaded = locked(&self.lookup);
        if let Some(lookup) = &*loaded {
            return Ok(Arc::clone(lookup));
        }
        let stored = match &self.lookup_memory {
            Some(memory) => entry.table.decode(self.storage.as_ref(), memory.bytes())?,
            None => entry.table.read(self.storage.as_ref())?,
        };
        let lookup = Lookup::new(entry, self.manifest.schema.node, &stored)
            .map_err(|error| Error::damaged(self.storage.locate(&entry.table.file), error))?;
        Ok(Arc::clone(loaded.insert(Arc::new(lookup))))
    }

    /// The indices of the segments that may hold a row that passes `filter`.
    pub(crate) fn segments_for(&self, filter: &Filter) -> Vec<usize> {
        let segments = &self.manifest.segments;
        (0..segments.len()).filter(|&index| segments[index].summary.may_match(filter)).collect()
    }

    /// How many rows of `table` some `segments` have.
    pub(crate) fn rows_in(&self, table: Table, segments: &[usize]) -> usize {
        let rows_of = |&index: &usize| self.manifest.segments[index].summary.rows(table) as usize;
        segments.iter().map(rows_of).sum()
    }

    /// Whether [`Self::segment`] can answer without the network.
    pub(crate) fn is_at_hand(&self, index: usize) -> bool {
        let is_open = || self.slots[index].opened.try_lock().is_ok_and(|opened| opened.is_some());
        self.storage.is_local() || is_open()
    }

    /// The segment at `index` of the manifest, which is opened, and perhaps fetched, at first need.
    pub(crate) fn segment(&self, index: usize) -> Result<Arc<StoredSegment>> {
        let mut opened = locked(&self.slots[index].opened);
        if let Some(segment) = &*opened {
            return Ok(Arc::clone(segment));
        }
        if self.storage.is_local() {
            return Ok(Arc::clone(opened.insert(Arc::new(self.open_local(index)?))));
        }
        let segment = Arc::clone(opened.insert(Arc::new(self.open_remote(index)?)));
        drop(opened);
        self.close_evicted_segments();
        Ok(segment)
    }

    fn open_local(&self, index: usize) -> Result<StoredSegment> {
        match &self.slots[index].memory {
            Some(memory) => self.open_mapped(index, memory),
            None => self.map_and_open(index),
        }
    }

    /// A remote segment is checked whole, so that a damaged copy in the cache is replaced at once.
    fn open_remote(&self, index: usize) -> Result<StoredSegment> {
        let checked = |segment: StoredSegment| segment.index.check_checksums().map(|()| segment);
        match self.map_and_open(index).and_then(checked) {
            Err(Error::Damaged { .. }) => self.open_uncached(index).and_then(checked),
            other => other,
        }
    }

    /// Opens a segment as it stands in storage, whatever has been cached or checked before.
    pub(super) fn open_uncached(&self, index: usize) -> Result<StoredSegment> {
        if let Some(memory) = &self.slots[index].memory {
            return self.open_mapped(index, memory);
        }
        let memory = self.storage.map_segment_uncached(&self.manifest.segments[index].file)?;
        self.open_mapped(index, &Arc::new(memory))
    }

    fn map_and_open(&self, index: usize) -> Result<StoredSegment> {
        let memory = self.storage.map_segment(&self.manifest.segments[index].file)?;
        self.open_mapped(index, &Arc::new(memory))
    }

    fn open_mapped(&self, index: usize, memory: &Arc<Memory>) -> Result<StoredSegment> {
        StoredSegment::open(self.storage.as_ref(), &self.manifest.segments[index], memory)
    }

    /// Lets go of the copies that have left the cache, which would otherwise still take its disk.
    fn close_evicted_segments(&self) {
        for (slot, entry) in self.slots.iter().zip(&self.manifest.segments) {
            if let Ok(mut opened) = slot.opened.try_lock() {
                opened.take_if(|_| self.storage.is_evicted(&entry.file));
            }
        }
    }

    /// A segment for one pass over many. It is mapped anew and let go: a system that maps files in
    /// large pages would otherwise count most of the index as this process's memory.
    pub(super) fn segment_for_one_pass(&self, index: usize) -> Result<Arc<StoredSegment>> {
        if !self.storage.is_local() {
            return self.segment(index);
        }
        match self.map_and_open(index) {
            // A later commit has removed the file, but this snapshot still has its mapping.
            Err(Error::Io { .. }) => self.segment(index),
            other => other.map(Arc::new),
        }
    }

    /// For each symbol of a segment, a number that is the same for that node in every segment.
    pub(crate) fn node_numbers(&self, index: usize) -> Result<&[u32]> {
        let known = &self.slots[index].node_numbers;
        if let Some(numbers) = known.get() {
            return Ok(numbers);
        }
        let segment = &self.segment(index)?.index;
        let nodes = segment.guard(|| segment.nodes())?;
        let numbers = locked(&self.node_numbers).number_symbols(nodes)?;
        Ok(known.get_or_init(|| numbers))
    }

    /// The nodes that [`Self::node_numbers`] has numbered.
    pub(crate) fn numbered_nodes(&self) -> ArrayRef {
        locked(&self.node_numbers).nodes()
    }

    /// Every node of `segments` but NULL, and perhaps others, in no order. `None` if they are more
    /// than `most`.
    pub(crate) fn nodes_of(
        &self,
        segments: &[usize],
        most: usize,
        stop: &Stop,
    ) -> Result<Option<ArrayRef>> {
        for &index in segments {
            if self.slots[index].node_numbers.get().is_some() {
                continue;
            }
            stop.check()?;
            let in_segment = self.segment(index)?.index.node_symbols().len();
            if in_segment > most || self.numbered_nodes().len() > most {
                return Ok(None);
            }
            self.node_numbers(index)?;
        }
        let nodes = self.numbered_nodes();
        Ok((nodes.len() <= most).then_some(nodes))
    }
}

impl std::fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let location = self.storage.location();
        write!(f, "Snapshot({location} at generation {})", self.manifest.generation)
    }
}
