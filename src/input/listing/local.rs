//! Finds files in the local file system.
//!
//! A refresh may prune the trips of a file that is gone. So the code here tells a file that is
//! certainly absent from one that is only out of reach, which is an error.

use std::collections::HashMap;
use std::fs::{DirEntry, Metadata};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::time::{SystemTime, UNIX_EPOCH};

use super::file::{FileFacts, Found, FoundFile};
use super::names::is_ignored;
use super::pipes::is_fifo;
use crate::error::{Error, Result, invalid};
use crate::store::{Location, Stamp};

/// Folders that all link to each other have more names than could ever be listed.
const MAX_NAMES_OF_A_FOLDER: usize = 1000;

/// The file at `path`, or else the files below it. `None` if nothing is there.
pub fn find_files(path: &Path) -> Result<Option<Found>> {
    let Some(metadata) = unless_absent(path.metadata(), path)? else { return Ok(None) };
    let root = Entry {
        path: path.to_owned(),
        relative: String::new(),
        // A link to the root folder leads to all its files alike, so it makes none a second name.
        is_linked: !metadata.is_dir() && path.is_symlink(),
    };
    let mut walk = Walk::default();
    walk.add(root, Ok(metadata))?;
    Ok(Some(walk.found))
}

pub fn exists(path: &Path) -> Result<bool> {
    Ok(unless_absent(path.metadata(), path)?.is_some())
}

/// Fails unless it is certain that a file which was not listed is not there. It is not certain if
/// a link on the way to it dangles, or if a folder on the way cannot be read.
pub fn confirm_gone(file: &Path) -> Result<()> {
    for path in file.ancestors() {
        if target_metadata(path)?.is_some() {
            break;
        }
    }
    Ok(())
}

/// Turns the error that nothing is at `path` into `None`, and names `path` in any other.
fn unless_absent<T>(outcome: io::Result<T>, path: &Path) -> Result<Option<T>> {
    match outcome {
        Ok(value) => Ok(Some(value)),
        Err(error) => match error.kind() {
            ErrorKind::NotFound | ErrorKind::NotADirectory => Ok(None),
            _ => Err(Error::io(path.display())(error)),
        },
    }
}

/// What is at `path`, past any link, or `None` if nothing is. A dangling link is an error, since
/// its target may be on a disk that is not mounted.
fn target_metadata(path: &Path) -> Result<Option<Metadata>> {
    let metadata = unless_absent(path.metadata(), path)?;
    if metadata.is_none()
        && let Ok(target) = path.read_link()
    {
        return Err(invalid!(
            "{} is a link to {}, which is missing; bring that back, or remove the link",
            path.display(),
            target.display()
        ));
    }
    Ok(metadata)
}

/// A file or folder, under the name by which a walk reached it.
struct Entry {
    path: PathBuf,
    /// Its path from the root of the walk, which is empty for the root.
    relative: String,
    /// Whether a symbolic link led to it.
    is_linked: bool,
}

impl Entry {
    /// The entry for `child` of this folder.
    fn child(&self, child: &DirEntry) -> Self {
        let file_name = child.file_name();
        let name = file_name.to_string_lossy();
        let separator = if self.relative.is_empty() { "" } else { "/" };
        Self {
            path: self.path.join(&file_name),
            relative: format!("{}{separator}{name}", self.relative),
            is_linked: self.is_linked || child.file_type().is_ok_and(|kind| kind.is_symlink()),
        }
    }

    /// The facts of an entry that is no folder.
    fn facts(&self, metadata: &Metadata) -> Result<FileFacts> {
        if is_fifo(metadata) {
            return Err(invalid!(
                "{} is a pipe, which is read only as an input of its own",
                self.path.display()
            ));
        }
        let is_linked = self.is_linked;
        let modified = epoch_nanoseconds(metadata.modified());
        let stamp = Stamp { size: metadata.len(), modified, etag: None };

        #[cfg(unix)]
        {
            use std::os::unix::fs::MetadataExt;
            // Some network file systems have no inode numbers. Others use one twice, which is why
            // the stamp is part of the identity.
            if metadata.ino() != 0 {
                let identity = format!("{} {} {stamp:?}", metadata.dev(), metadata.ino());
                // A deleted file's inode is soon another's, but not with the same creation time.
                let file_id = metadata.ino() ^ epoch_nanoseconds(metadata.created()) as u64;
                return Ok(FileFacts { stamp, identity, file_id: Some(file_id), is_linked });
            }
        }

        let real_path = self.path.canonicalize().map_err(Error::io(self.path.display()))?;
        let identity = real_path.display().to_string();
        Ok(FileFacts { stamp, identity, file_id: None, is_linked })
    }
}

/// Nanoseconds since 1970, or 0 where the file system keeps no such time.
fn epoch_nanoseconds(time: io::Result<SystemTime>) -> i64 {
    let Ok(time) = time else { return 0 };
    time.duration_since(UNIX_EPOCH).map_or(0, |elapsed| elapsed.as_nanos() as i64)
}

/// Lists files under every name that they have, since a pattern or an index may know a file by any
/// of them. Whatever is deleted during the walk is passed over.
#[derive(Default)]
struct Walk {
    /// The real paths of the folders that the walk is in. A link to one of them is a cycle.
    ancestors: Vec<PathBuf>,
    /// How often each real path has been entered.
    times_entered: HashMap<PathBuf, usize>,
    found: Found,
}

impl Walk {
    /// Adds a file, or the files below a folder. What has no metadata is taken for a file.
    fn add(&mut self, entry: Entry, metadata: Result<Metadata>) -> Result<()> {
        if metadata.as_ref().is_ok_and(Metadata::is_dir) {
            return self.add_folder(&entry);
        }
        let facts = metadata.and_then(|metadata| entry.facts(&metadata));
        let location = Location::Local(entry.path);
        self.found.files.push(FoundFile { relative: entry.relative, location, facts });
        Ok(())
    }

    fn add_folder(&mut self, folder: &Entry) -> Result<()> {
        let path = &folder.path;
        let Some(real_path) = unless_absent(path.canonicalize(), path)? else { return Ok(()) };
        if self.ancestors.contains(&real_path) {
            return Ok(());
        }
        self.count_name_of(&real_path)?;

        let Some(children) = unless_absent(real_path.read_dir(), path)? else { return Ok(()) };
        let children: io::Result<Vec<DirEntry>> = children.collect();
        let children = children.map_err(Error::io(path.display()))?;

        self.ancestors.push(real_path);
        for child in children {
            let entry = folder.child(&child);
            if is_ignored(&child.file_name().to_string_lossy()) {
                self.found.ignored.insert(entry.relative);
            } else if let Some(metadata) = target_metadata(&entry.path).transpose() {
                self.add(entry, metadata)?;
            }
        }
        self.ancestors.pop();
        Ok(())
    }

    /// Notes that a folder is entered once more, and fails if that is too often.
    fn count_name_of(&mut self, real_path: &Path) -> Result<()> {
        let names = self.times_entered.entry(real_path.to_owned()).or_default();
        *names += 1;
        if *names > MAX_NAMES_OF_A_FOLDER {
            return Err(invalid!(
                "links give {} more than {MAX_NAMES_OF_A_FOLDER} names; remove some of them",
                real_path.display()
            ));
        }
        Ok(())
    }
}
