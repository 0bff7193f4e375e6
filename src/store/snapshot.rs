//! One committed state of an index, whose segments are opened as they are needed.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use arrow::array::ArrayRef;
use arrow::datatypes::SchemaRef;

use super::columns::StoredColumns;
use super::key_counter::{KeyCount, KeyCounter};
use super::manifest::{MANIFEST, Manifest, SegmentEntry};
use super::nodes::NodeNumbers;
use super::rows::keys_array;
use crate::error::{Error, Result, invalid};
use crate::eval::top_k;
use crate::format::{Memory, Reader};
use crate::model::{Count, Filter, Key, KeyKind, Stop, Table, TopK};
use crate::segment::{FIRST_NODE, Segment};
use crate::store::backend::{Storage, Version};

pub(crate) struct StoredSegment {
    pub index: Arc<Segment>,
    columns: [StoredColumns; 2],
    nodes: OnceLock<ArrayRef>,
}

impl StoredSegment {
    pub(super) fn open(
        file: &str,
        entry: &SegmentEntry,
        memory: Arc<Memory>,
        check_all: bool,
    ) -> Result<Self> {
        let mut reader = Reader::open(file, memory)?;
        if reader.checksum() != entry.checksum {
            return Err(Error::damaged(file, "it is not the segment that the manifest describes"));
        }
        let index = Arc::new(Segment::read(file, entry.summary.clone(), &mut reader)?);
        let columns = index.guard(|| {
            if check_all {
                reader.check_all();
            }
            [(); 2].map(|()| StoredColumns::read(&mut reader))
        })?;
        Ok(Self { index, columns, nodes: OnceLock::new() })
    }

    pub(super) fn columns(&self, table: Table) -> &StoredColumns {
        &self.columns[table as usize]
    }

    /// Whether the segment stores the column with this key.
    pub fn stores(&self, table: Table, key: &str) -> Result<bool> {
        self.index.guard(|| self.columns(table).holds(key))?
    }

    /// The segment's nodes in order. Call it inside the segment's guard.
    pub fn nodes(&self) -> &ArrayRef {
        self.nodes.get_or_init(|| keys_array(self.index.nodes().clone()))
    }
}

#[derive(Default)]
struct Slot {
    /// A local file is mapped at once, so that a later commit cannot take it away.
    memory: Option<Arc<Memory>>,
    segment: Mutex<Option<Arc<StoredSegment>>>,
    node_numbers: OnceLock<Vec<u32>>,
}

/// An index as it stood at one commit. Later commits do not change its answers.
pub struct Snapshot {
    pub(crate) storage: Arc<dyn Storage>,
    pub(crate) manifest: Manifest,
    version: Option<Version>,
    schemas: [SchemaRef; 2],
    slots: Vec<Slot>,
    node_numbers: Mutex<NodeNumbers>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Snapshot {
    /// The latest state.
    pub(crate) fn open(storage: &Arc<dyn Storage>) -> Result<Self> {
        loop {
            let (bytes, version) = storage.read_manifest().map_err(|error| match &error {
                Error::Io { source, .. }
                    if error.is_not_found()
                        || source.kind() == std::io::ErrorKind::NotADirectory =>
                {
                    invalid!(
                        "there is no index at {}: it has no {MANIFEST}; `dfctr build` makes one",
                        storage.location()
                    )
                }
                _ => error,
            })?;
            let mut snapshot =
                Self::unmapped(storage, Manifest::decode(&storage.locate(MANIFEST), &bytes)?);
            match snapshot.map_local_files() {
                // A commit came between the manifest and its files.
                Err(error) if error.is_not_found() && storage.manifest_version()? != version => {}
                mapped => return mapped.map(|()| Self { version: Some(version), ..snapshot }),
            }
        }
    }

    /// A state that touches no file before it is needed.
    pub(crate) fn unmapped(storage: &Arc<dyn Storage>, manifest: Manifest) -> Self {
        Self {
            storage: Arc::clone(storage),
            version: None,
            schemas: [Table::Trips, Table::Visits].map(|table| manifest.schema.arrow(table)),
            slots: manifest.segments.iter().map(|_| Slot::default()).collect(),
            node_numbers: Mutex::new(NodeNumbers::new(manifest.schema.node)),
            manifest,
        }
    }

    fn map_local_files(&mut self) -> Result<()> {
        for (slot, entry) in
            self.slots.iter_mut().zip(&self.manifest.segments).filter(|_| self.storage.is_local())
        {
            let memory = self.storage.map(&entry.file, false)?;
            if memory.bytes().len() as u64 != entry.bytes {
                let reason =
                    format!("it has {} bytes, expected {}", memory.bytes().len(), entry.bytes);
                return Err(Error::damaged(self.storage.locate(&entry.file), reason));
            }
            slot.memory = Some(Arc::new(memory));
        }
        Ok(())
    }

    pub(crate) fn is_latest(&self) -> Result<bool> {
        Ok(self.version == Some(self.storage.manifest_version()?))
    }

    /// The columns of one of the two tables.
    pub fn schema(&self, table: Table) -> SchemaRef {
        Arc::clone(&self.schemas[table as usize])
    }

    /// The segments that may hold a row that passes `filter`.
    pub(crate) fn segments_for(&self, filter: &Filter) -> Vec<usize> {
        (0..self.slots.len())
            .filter(|&at| self.manifest.segments[at].summary.may_match(filter))
            .collect()
    }

    /// Whether [`Self::segment`] can answer without the network.
    pub(crate) fn is_at_hand(&self, index: usize) -> bool {
        self.storage.is_local() || self.slots[index].segment.try_lock().is_ok_and(|it| it.is_some())
    }

    pub(crate) fn segment(&self, index: usize) -> Result<Arc<StoredSegment>> {
        let mut slot = lock(&self.slots[index].segment);
        if let Some(segment) = &*slot {
            return Ok(Arc::clone(segment));
        }
        let segment = Arc::new(match self.storage.is_local() {
            true => self.load(index, false, false)?,
            // A damaged copy in the cache must not outlive its discovery.
            false => self.load(index, false, true).or_else(|error| match error {
                Error::Damaged { .. } => self.load(index, true, true),
                other => Err(other),
            })?,
        });
        *slot = Some(Arc::clone(&segment));
        drop(slot);
        for (slot, entry) in
            self.slots.iter().zip(&self.manifest.segments).filter(|_| !self.storage.is_local())
        {
            if let Ok(mut held) = slot.segment.try_lock() {
                held.take_if(|_| !self.storage.holds(&entry.file));
            }
        }
        Ok(segment)
    }

    pub(super) fn load(
        &self,
        index: usize,
        afresh: bool,
        check_all: bool,
    ) -> Result<StoredSegment> {
        let entry = &self.manifest.segments[index];
        let memory = match &self.slots[index].memory {
            Some(memory) => Arc::clone(memory),
            None => Arc::new(self.storage.map(&entry.file, afresh)?),
        };
        StoredSegment::open(&self.storage.locate(&entry.file), entry, memory, check_all)
    }

    /// For each symbol of a segment, a number that is the same for that node in every segment.
    pub(crate) fn node_numbers(&self, index: usize) -> Result<&[u32]> {
        let slot = &self.slots[index].node_numbers;
        if let Some(numbers) = slot.get() {
            return Ok(numbers);
        }
        let segment = &self.segment(index)?.index;
        let nodes = segment.guard(|| segment.nodes())?;
        let numbers = lock(&self.node_numbers).number(nodes)?;
        Ok(slot.get_or_init(|| numbers))
    }

    /// The nodes that [`Self::node_numbers`] has numbered.
    pub(crate) fn numbered_nodes(&self) -> ArrayRef {
        lock(&self.node_numbers).nodes()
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
            let own = (self.segment(index)?.index.alphabet() - FIRST_NODE) as usize;
            if own.max(self.numbered_nodes().len()) > most {
                return Ok(None);
            }
            self.node_numbers(index)?;
        }
        Ok(Some(self.numbered_nodes()).filter(|nodes| nodes.len() <= most))
    }

    /// A segment for one pass over many. It is mapped anew and let go: a system that maps files in
    /// large pages would otherwise count most of the index as this process's memory.
    fn passing_segment(&self, index: usize) -> Result<Arc<Segment>> {
        let entry = &self.manifest.segments[index];
        match self.storage.is_local().then(|| self.storage.map(&entry.file, false)) {
            Some(Ok(memory)) => {
                let file = self.storage.locate(&entry.file);
                Ok(StoredSegment::open(&file, entry, Arc::new(memory), false)?.index)
            }
            // It is remote, or a later commit has removed it.
            _ => Ok(Arc::clone(&self.segment(index)?.index)),
        }
    }

    /// The number of distinct nodes.
    pub(crate) fn node_count(&self) -> Result<u64> {
        let mut counter = KeyCounter::new();
        for index in 0..self.slots.len() {
            let segment = self.passing_segment(index)?;
            segment
                .guard(|| segment.node_batches().try_for_each(|nodes| counter.add(&nodes)))??;
        }
        Ok(counter.finish()?.distinct)
    }

    /// Counts the distinct trip ids. Before each segment it calls `go_on`, whose error ends it.
    pub(crate) fn count_ids(&self, go_on: impl Fn() -> Result<()>) -> Result<KeyCount> {
        let mut counter = KeyCounter::new();
        for index in 0..self.slots.len() {
            go_on()?;
            let segment = self.passing_segment(index)?;
            counter.add(&segment.guard(|| segment.ids())?)?;
        }
        counter.finish()
    }

    /// Answers one question.
    pub fn count(&self, count: &Count) -> Result<u64> {
        let mut total = [0];
        self.add_counts(std::slice::from_ref(count), &mut total, &Stop::default())?;
        Ok(total[0])
    }

    /// Answers many questions, several times faster each than one at a time.
    pub fn count_batch(&self, counts: &[Count]) -> Result<Vec<u64>> {
        self.count_batch_until(counts, &Stop::default())
    }

    pub(crate) fn count_batch_until(&self, counts: &[Count], stop: &Stop) -> Result<Vec<u64>> {
        let mut totals = vec![0; counts.len()];
        self.add_counts(counts, &mut totals, stop)?;
        Ok(totals)
    }

    fn add_counts(&self, counts: &[Count], totals: &mut [u64], stop: &Stop) -> Result<()> {
        let is_text = self.manifest.schema.node == KeyKind::Text;
        if let Some(node) = counts
            .iter()
            .flat_map(Count::nodes)
            .find(|node| matches!(node, Key::Text(_)) != is_text)
        {
            let kind = if is_text { "text" } else { "integers" };
            return Err(invalid!("this index's nodes are {kind}, and {node:?} is not"));
        }
        for (index, entry) in self.manifest.segments.iter().enumerate() {
            if counts.iter().any(|count| count.may_match(&entry.summary)) {
                stop.check()?;
                let segment = &self.segment(index)?.index;
                segment.guard(|| segment.add_counts(counts, totals, stop))??;
            }
        }
        Ok(())
    }

    /// The busiest nodes, busiest first, each with its count.
    pub fn top_k(&self, question: &TopK) -> Result<Vec<(Key, u64)>> {
        let wanted = (0..self.slots.len())
            .filter(|&at| question.may_match(&self.manifest.segments[at].summary));
        let segments: Result<Vec<_>> =
            wanted.map(|at| Ok(Arc::clone(&self.segment(at)?.index))).collect();
        top_k(&segments?, question)
    }
}

impl std::fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "Snapshot({} at generation {})",
            self.storage.location(),
            self.manifest.generation
        )
    }
}
