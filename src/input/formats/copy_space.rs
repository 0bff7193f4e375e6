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

/// Text is parsed in chunks of at most this size. All but the least memory limits allow it.
pub const TEXT_CHUNK_BYTES: usize = 1 << 20;

/// The file takes at most the disk's free space divided by this, which leaves the rest for what a build
/// cannot do without.
const FREE_SPACE_DIVISOR: u64 = 8;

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
    /// A space in `folder`, for text that will be read again in chunks of `chunk_bytes`. If a copy's
    /// chunks would be larger, none is made.
    pub fn new(folder: PathBuf, chunk_bytes: usize) -> Self {
        let is_of_use = chunk_bytes >= TEXT_CHUNK_BYTES;
        let state = if is_of_use { State::Unused(folder) } else { State::Released };
        Self(Arc::new(Mutex::new(state)))
    }

    /// A space that takes no copies.
    pub fn none() -> Self {
        Self(Arc::new(Mutex::new(State::Released)))
    }

    /// Gives the disk's space back, as soon as no part of a copy is being read. No copy is made or
    /// offered from then on.
    pub fn release(&self) {
        *locked(&self.0) = State::Released;
    }

    pub(super) fn is_released(&self) -> bool {
        matches!(*locked(&self.0), State::Released)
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
            let most_bytes = fs4::available_space(folder).ok()? / FREE_SPACE_DIVISOR;
            let file = Mutex::new(tempfile::tempfile_in(folder).ok()?);
            *state = State::Open(Arc::new(CopyFile { file, most_bytes }));
        }
        drop(state);
        self.file()
    }
}

pub struct CopyFile {
    file: Mutex<File>,
    most_bytes: u64,
}

impl CopyFile {
    fn append(&self, bytes: &[u8]) -> io::Result<Range<u64>> {
        let mut file = locked(&self.file);
        let start = file.seek(SeekFrom::End(0))?;
        let end = start + bytes.len() as u64;
        if end > self.most_bytes {
            return Err(io::ErrorKind::StorageFull.into());
        }
        file.write_all(bytes)?;
        Ok(start..end)
    }

    pub(super) fn read(&self, place: &Range<u64>) -> Result<Vec<u8>> {
        let mut bytes = vec![0; (place.end - place.start) as usize];
        let mut file = locked(&self.file);
        let read =
            file.seek(SeekFrom::Start(place.start)).and_then(|_| file.read_exact(&mut bytes));
        read.map_err(Error::io("a temporary copy"))?;
        Ok(bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_space_that_outgrows_its_share_of_the_disk_is_released() {
        let file = CopyFile { file: Mutex::new(tempfile::tempfile().unwrap()), most_bytes: 5 };
        let space = CopySpace(Arc::new(Mutex::new(State::Open(Arc::new(file)))));
        assert_eq!([b"abc", b"def"].map(|bytes| space.append(bytes)), [Some(0..3), None]);
        assert!(space.file().is_none());
    }
}
