//! The one temporary file in which all the text tables of a build keep their copies.
//!
//! It has no name, so nothing is left of it if the process is killed. It is shared, since a build
//! may have more tables than a process may have open files.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use crate::error::{Error, Result};
use crate::threads::locked;

/// A handle on the file. Its clones share it.
#[derive(Clone)]
pub struct CopySpace(Arc<Mutex<State>>);

enum State {
    /// The file is to be made in this folder when it is first needed.
    Unused(PathBuf),
    Open(Arc<CopyFile>),
    Released,
}

impl CopySpace {
    pub fn new(folder: PathBuf) -> Self {
        Self(Arc::new(Mutex::new(State::Unused(folder))))
    }

    /// Gives the disk's space back, as soon as no part of a copy is being read. No copy is made or
    /// offered from then on.
    pub fn release(&self) {
        *locked(&self.0) = State::Released;
    }

    pub(super) fn file(&self) -> Option<Arc<CopyFile>> {
        match &*locked(&self.0) {
            State::Open(file) => Some(Arc::clone(file)),
            State::Unused(_) | State::Released => None,
        }
    }

    /// Writes `bytes`, and returns where they are. A failure releases the space, since a full disk
    /// has better uses.
    pub(super) fn append(&self, bytes: &[u8]) -> Option<Range<u64>> {
        let place = self.open().and_then(|file| file.append(bytes).ok());
        if place.is_none() {
            self.release();
        }
        place
    }

    fn open(&self) -> Option<Arc<CopyFile>> {
        let mut state = locked(&self.0);
        if let State::Unused(folder) = &*state {
            let file = tempfile::tempfile_in(folder).ok()?;
            *state = State::Open(Arc::new(CopyFile(Mutex::new(file))));
        }
        drop(state);
        self.file()
    }
}

pub struct CopyFile(Mutex<File>);

impl CopyFile {
    fn append(&self, bytes: &[u8]) -> io::Result<Range<u64>> {
        let mut file = locked(&self.0);
        let start = file.seek(SeekFrom::End(0))?;
        file.write_all(bytes)?;
        Ok(start..start + bytes.len() as u64)
    }

    pub(super) fn read(&self, place: &Range<u64>) -> Result<Vec<u8>> {
        let mut bytes = vec![0; (place.end - place.start) as usize];
        let mut file = locked(&self.0);
        let read =
            file.seek(SeekFrom::Start(place.start)).and_then(|_| file.read_exact(&mut bytes));
        read.map_err(Error::io("a temporary copy"))?;
        Ok(bytes)
    }
}
