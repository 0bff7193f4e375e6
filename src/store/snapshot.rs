//! One committed state of an index, whose segments are opened as they are needed.

use std::io::ErrorKind;
use std::sync::{Arc, Mutex, OnceLock};

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::SchemaRef;
use memmap2::Mmap;

use super::backend::{MANIFEST, Patience, Revision, Storage};
use super::lookup::{Lookup, LookupEntry};
use super::manifest::Manifest;
use super::nodes::NodeNumbers;
use super::open_segments::{OpenSegments, Opened};
use super::stored_segment::StoredSegment;
use crate::error::{Error, Result, invalid};
use crate::model::{Filter, Stop, Table};
use crate::threads::{locked, parallel};

/// How many threads work on remote segments while each mostly waits for the network.
pub const FETCHING_THREADS: usize = 16;

/// Does `work` for each of `segments` on threads that wait for the network as long as this one would.
pub(super) fn fetch_side_by_side(
    segments: Vec<usize>,
    work: impl Fn(usize) -> Result<()> + Sync,
) -> Result<()> {
    let patience = Patience::current();
    parallel(segments, FETCHING_THREADS, |index| patience.clone().during(|| work(index))).map(drop)
}

/// An index as it stood at one commit. Later commits do not change its answers.
pub struct Snapshot {
    pub(crate) storage: Arc<dyn Storage>,
    pub(crate) manifest: Manifest,
    /// That of the stored manifest, if this was read from there.
    revision: Option<Revision>,
    trips_schema: SchemaRef,
    visits_schema: SchemaRef,
    segments: OpenSegments,
    node_numbers: Mutex<NodeNumbers>,
    /// For each segment, the numbers of its symbols, once they are known.
    numbers_by_segment: Vec<OnceLock<Vec<u32>>>,
    nodes_schema: Option<SchemaRef>,
    /// The lookup's file, which is mapped at once if it is local, as a segment is.
    lookup_memory: Option<Mmap>,
    lookup: OnceLock<Arc<Lookup>>,
    /// Held while the lookup is read, so that only one thread fetches it.
    reading_lookup: Mutex<()>,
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
        let opened = manifest.segments.iter().map(|_| Opened::default()).collect();
        Self::with_opened(storage, manifest, opened)
    }

    pub(super) fn with_opened(
        storage: &Arc<dyn Storage>,
        manifest: Manifest,
        opened: Vec<Opened>,
    ) -> Self {
        Self {
            storage: Arc::clone(storage),
            revision: None,
            trips_schema: manifest.schema.arrow(Table::Trips),
            visits_schema: manifest.schema.arrow(Table::Visits),
            segments: OpenSegments::new(storage, opened),
            numbers_by_segment: vec![OnceLock::new(); manifest.segments.len()],
            node_numbers: Mutex::new(NodeNumbers::new(manifest.schema.node)),
            nodes_schema: manifest.lookup.as_ref().map(|entry| entry.schema(manifest.schema.node)),
            lookup_memory: None,
            lookup: OnceLock::new(),
            reading_lookup: Mutex::default(),
            manifest,
        }
    }

    fn map_local_files(&mut self) -> Result<()> {
        if !self.storage.is_local() {
            return Ok(());
        }
        self.segments.map_all(&self.manifest.segments)?;
        if let Some(entry) = &self.manifest.lookup {
            self.lookup_memory =
                Some(self.storage.map_whole(&entry.table.file, entry.table.bytes)?);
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
        let _reading = locked(&self.reading_lookup);
        self.read_lookup_once()
    }

    /// The caller holds `reading_lookup`.
    fn read_lookup_once(&self) -> Result<Arc<Lookup>> {
        if let Some(lookup) = self.lookup.get() {
            return Ok(Arc::clone(lookup));
        }
        let entry = self.lookup_entry()?;
        let stored = match &self.lookup_memory {
            Some(memory) => entry.table.decode(self.storage.as_ref(), memory)?,
            None => entry.table.read(self.storage.as_ref())?,
        };
        let lookup = Lookup::new(entry, self.manifest.schema.node, &stored)
            .map_err(|error| Error::damaged(self.storage.locate(&entry.table.file), error))?;
        Ok(Arc::clone(self.lookup.get_or_init(|| Arc::new(lookup))))
    }

    /// Reads the lookup, unless another thread is doing so. Returns whether it is now in memory.
    pub(crate) fn try_read_lookup(&self) -> bool {
        if self.lookup.get().is_some() {
            return true;
        }
        let Ok(_reading) = self.reading_lookup.try_lock() else { return false };
        self.read_lookup_once().is_ok()
    }

    /// Whether [`Self::lookup`] can answer without the network. To know that, it reads any copy that
    /// the cache has.
    pub(crate) fn try_lookup_without_network(&self) -> bool {
        self.storage.is_local() || Patience::none().during(|| self.try_read_lookup())
    }

    /// The lookup for a statement, which does not go on waiting for it after its `stop`.
    pub(crate) fn lookup_until(&self, stop: &Stop) -> Result<Arc<Lookup>> {
        Patience::until(stop).during(|| self.lookup())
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

    /// Whether [`Self::segment`] can answer without the network. Reading a remote segment may still
    /// need it.
    pub(crate) fn is_at_hand(&self, index: usize) -> bool {
        self.segments.is_at_hand(index)
    }

    /// The segment at `index` of the manifest, which is opened at first need.
    pub(crate) fn segment(&self, index: usize) -> Result<Arc<StoredSegment>> {
        self.segments.get(&self.manifest.segments, index)
    }

    /// Opens a segment as it stands in storage, whatever has been cached or checked before.
    pub(super) fn open_uncached(&self, index: usize) -> Result<StoredSegment> {
        self.segments.open_uncached(&self.manifest.segments[index], index)
    }

    /// A segment for one pass over many.
    pub(super) fn segment_for_one_pass(&self, index: usize) -> Result<Arc<StoredSegment>> {
        self.segments.for_one_pass(&self.manifest.segments, index)
    }

    /// Opens those of `segments` that need the network for it, side by side.
    pub(super) fn open_ahead(&self, segments: impl Iterator<Item = usize>) -> Result<()> {
        let remote: Vec<usize> = segments.filter(|&index| !self.is_at_hand(index)).collect();
        if remote.is_empty() {
            return Ok(());
        }
        fetch_side_by_side(remote, |index| self.segment(index).map(drop))
    }

    /// For each symbol of a segment, a number that is the same for that node in every segment.
    pub(crate) fn node_numbers(&self, index: usize) -> Result<&[u32]> {
        let known = &self.numbers_by_segment[index];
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
    /// than `most`, or if it would take the network to know them.
    pub(crate) fn nodes_of(
        &self,
        segments: &[usize],
        most: usize,
        stop: &Stop,
    ) -> Result<Option<ArrayRef>> {
        for &index in segments {
            if self.numbers_by_segment[index].get().is_some() {
                continue;
            }
            stop.check()?;
            if !self.storage.is_local() {
                return Ok(None);
            }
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
