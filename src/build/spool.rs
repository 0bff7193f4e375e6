//! Holds batches of trips in numbered partitions between two passes of a build: in memory while
//! they are few, and then on disk.

use std::fs::File;
use std::io::{self, BufReader, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::spill;
use crate::error::{Error, Result};
use crate::model::TripBatch;
use crate::threads::locked;

/// Neighbouring partitions share one of this many files. That bounds the open files, and still
/// gives disk space back while the partitions are used up in order.
const FILE_COUNT: usize = 16;

/// A temporary file. It has no name, and goes away with the last batch that is in it.
type SpillFile = Arc<Mutex<File>>;

/// A batch in a spool, with the sizes by which work is planned before the batch is loaded.
pub struct SpooledBatch {
    contents: Contents,
    /// See [`TripBatch::weight`].
    pub weight: usize,
    pub visits: usize,
}

enum Contents {
    InMemory(TripBatch),
    OnDisk { file: SpillFile, offset: u64 },
}

impl SpooledBatch {
    pub fn load(self) -> Result<TripBatch> {
        match self.contents {
            Contents::InMemory(trips) => Ok(trips),
            Contents::OnDisk { file, offset } => {
                let mut file = locked(&file);
                file.seek(SeekFrom::Start(offset)).map_err(Error::io("a temporary file"))?;
                spill::decode(BufReader::new(&mut *file))
            }
        }
    }
}

/// Any number of threads may add batches. None can be loaded before [`Self::into_partitions`] ends
/// the adding, so until then each file's position is its end.
pub struct Spool {
    partitions: Vec<Mutex<Vec<SpooledBatch>>>,
    /// Each is made when it is first needed.
    files: [Mutex<Option<SpillFile>>; FILE_COUNT],
    /// Where the files are made.
    folder: PathBuf,
    /// The weight of all batches, in memory or not.
    total_weight: AtomicUsize,
    /// Once the total weight passes this, all further batches go to disk.
    max_weight_in_memory: usize,
}

impl Spool {
    pub fn new(partition_count: usize, folder: &Path, max_weight_in_memory: usize) -> Self {
        Self {
            partitions: (0..partition_count).map(|_| Mutex::default()).collect(),
            files: Default::default(),
            folder: folder.to_owned(),
            total_weight: AtomicUsize::new(0),
            max_weight_in_memory,
        }
    }

    pub fn partition_count(&self) -> usize {
        self.partitions.len()
    }

    /// The weight of all batches, in memory or not.
    pub fn weight(&self) -> usize {
        self.total_weight.load(Relaxed)
    }

    pub fn push(&self, partition: usize, trips: TripBatch) -> Result<()> {
        let weight = trips.weight();
        let visits = trips.visit_count();
        let total_weight = self.total_weight.fetch_add(weight, Relaxed) + weight;
        let contents = if total_weight <= self.max_weight_in_memory {
            Contents::InMemory(trips)
        } else {
            self.spill(partition, &spill::encode(&trips)?).map_err(|error| {
                Error::io(format!("a temporary file in {}", self.folder.display()))(error)
            })?
        };
        locked(&self.partitions[partition]).push(SpooledBatch { contents, weight, visits });
        Ok(())
    }

    /// The batches of each partition that is not empty, in the order of the partitions.
    pub fn into_partitions(self) -> Vec<Vec<SpooledBatch>> {
        self.partitions
            .iter()
            .map(|partition| std::mem::take(&mut *locked(partition)))
            .filter(|batches| !batches.is_empty())
            .collect()
    }

    /// Appends an encoded batch to the file of its partition.
    fn spill(&self, partition: usize, encoded: &[u8]) -> io::Result<Contents> {
        let file = self.file_of(partition)?;
        let mut writer = locked(&file);
        let offset = writer.stream_position()?;
        writer.write_all(encoded)?;
        Ok(Contents::OnDisk { file: Arc::clone(&file), offset })
    }

    fn file_of(&self, partition: usize) -> io::Result<SpillFile> {
        let mut slot = locked(&self.files[partition * FILE_COUNT / self.partition_count()]);
        if let Some(file) = &*slot {
            return Ok(Arc::clone(file));
        }
        let file = Arc::new(Mutex::new(tempfile::tempfile_in(&self.folder)?));
        *slot = Some(Arc::clone(&file));
        Ok(file)
    }
}
