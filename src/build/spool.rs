//! Pieces of trips sorted into parts: in memory while they are few, and then on disk.

use std::fs::File;
use std::io::{BufReader, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use crate::error::{Error, Result};
use crate::model::Trips;
use crate::threads::locked;

/// Parts share files, which have no name and go away with their last piece.
const FILES: usize = 16;

enum Held {
    Memory(Trips),
    Disk(Arc<Mutex<File>>, u64),
}

pub struct Piece {
    held: Held,
    pub weight: usize,
    pub visits: usize,
}

impl Piece {
    pub fn load(self) -> Result<Trips> {
        match self.held {
            Held::Memory(trips) => Ok(trips),
            Held::Disk(file, offset) => {
                let mut file = locked(&file);
                file.seek(SeekFrom::Start(offset)).map_err(Error::io("a temporary file"))?;
                Trips::decode(BufReader::new(&mut *file))
            }
        }
    }
}

pub struct Spool {
    parts: Vec<Mutex<Vec<Piece>>>,
    files: [Mutex<Option<Arc<Mutex<File>>>>; FILES],
    folder: PathBuf,
    weight: AtomicUsize,
    /// The weight that may stay in memory.
    allowance: usize,
}

impl Spool {
    pub fn new(parts: usize, folder: &Path, allowance: usize) -> Self {
        let parts = (0..parts).map(|_| Mutex::default()).collect();
        Self {
            parts,
            files: Default::default(),
            folder: folder.to_owned(),
            weight: AtomicUsize::new(0),
            allowance,
        }
    }

    pub fn part_count(&self) -> usize {
        self.parts.len()
    }

    pub fn weight(&self) -> usize {
        self.weight.load(Relaxed)
    }

    pub fn push(&self, part: usize, trips: Trips) -> Result<()> {
        let (weight, visits) = (trips.weight(), trips.visit_count());
        let fits = self.weight.fetch_add(weight, Relaxed) + weight <= self.allowance;
        let held = if fits { Held::Memory(trips) } else { self.spill(part, &trips.encode()?)? };
        locked(&self.parts[part]).push(Piece { held, weight, visits });
        Ok(())
    }

    fn spill(&self, part: usize, bytes: &[u8]) -> Result<Held> {
        let write = || {
            let mut slot = locked(&self.files[part * FILES / self.parts.len()]);
            let shared = match &*slot {
                Some(file) => Arc::clone(file),
                None => Arc::clone(
                    slot.insert(Arc::new(Mutex::new(tempfile::tempfile_in(&self.folder)?))),
                ),
            };
            let mut file = locked(&shared);
            let offset = file.stream_position()?;
            file.write_all(bytes)?;
            drop(file);
            Ok::<_, std::io::Error>(Held::Disk(shared, offset))
        };
        write().map_err(Error::io(format!("a temporary file in {}", self.folder.display())))
    }

    /// The parts that are not empty, in order.
    pub fn into_parts(self) -> Vec<Vec<Piece>> {
        self.parts
            .iter()
            .map(|part| std::mem::take(&mut *locked(part)))
            .filter(|part| !part.is_empty())
            .collect()
    }
}
