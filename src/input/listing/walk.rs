//! Finds the files at or below one place, local or remote.

use std::collections::HashMap;
use std::fs::Metadata;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use futures::{StreamExt, TryStreamExt};
use object_store::ObjectStoreExt;

use super::pipes::is_stream;
use crate::error::{Error, Result, invalid};
use crate::store::{Location, Stamp, block_on, is_own_file};

/// Folders that all link to each other have more names than could ever be listed.
const MOST_NAMES_OF_A_FOLDER: usize = 1000;

/// What is known of a file without reading it.
#[derive(Clone, Debug, Default)]
pub struct Facts {
    pub stamp: Stamp,
    /// The same for every name of one file.
    pub identity: String,
    /// A number that a local file keeps when it is renamed.
    pub file_id: Option<u64>,
    /// A symbolic link led to it.
    pub is_linked: bool,
}

pub struct Found {
    /// Its path from the place that was searched; empty if it is that place.
    pub relative: String,
    pub at: Location,
    /// An error here matters only if the file is wanted.
    pub facts: Result<Facts>,
}

fn is_passed_over(name: &str) -> bool {
    let is_hidden = name.starts_with('.')
        || name.starts_with("~$")
        || name.starts_with('_') && !name.contains('=');
    is_hidden || is_own_file(name)
}

fn is_absence(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory)
}

/// `None` if there is nothing at the path that `outcome` is about.
fn unless_absent<T>(outcome: io::Result<T>, path: &Path) -> Result<Option<T>> {
    match outcome {
        Err(error) if is_absence(&error) => Ok(None),
        other => other.map(Some).map_err(Error::io(path.display())),
    }
}

/// What is at `path`, past any link. `None` only if nothing is: the target of a dangling link may
/// be on a disk that is not mounted.
fn examine(path: &Path) -> Result<Option<Metadata>> {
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

/// Since 1970, or 0 where the file system keeps no such time.
fn nanoseconds(time: io::Result<SystemTime>) -> i64 {
    let since = time.ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
    since.map_or(0, |it| it.as_nanos() as i64)
}

fn local_facts(path: &Path, metadata: &Metadata, is_linked: bool) -> Result<Facts> {
    if is_stream(metadata) {
        return Err(invalid!(
            "{} is a pipe, which is read only as an input of its own",
            path.display()
        ));
    }
    let modified = nanoseconds(metadata.modified());
    let stamp = Stamp { size: metadata.len(), modified, etag: None };
    #[cfg(unix)]
    {
        use std::os::unix::fs::MetadataExt;
        // Some network file systems have no numbers, or use one twice; the stamp guards that.
        if metadata.ino() != 0 {
            let identity = format!("{} {} {stamp:?}", metadata.dev(), metadata.ino());
            // A deleted file's inode is soon another's, but not with the same time of birth.
            let file_id = Some(metadata.ino() ^ nanoseconds(metadata.created()) as u64);
            return Ok(Facts { stamp, identity, file_id, is_linked });
        }
    }
    let real = path.canonicalize().map_err(Error::io(path.display()))?;
    Ok(Facts { stamp, identity: real.display().to_string(), file_id: None, is_linked })
}

/// Lists local files under every name that they have, since a pattern or an index may know a file
/// by any of them.
#[derive(Default)]
struct Walk {
    /// The real paths of the folders that the walk is in. A link to one of them is a circle.
    open: Vec<PathBuf>,
    /// How often each real path has been entered.
    entries: HashMap<PathBuf, usize>,
    found: Vec<Found>,
}

impl Walk {
    /// `prefix` is the path of `folder` from the root, with a final slash unless it is the root.
    fn enter(&mut self, folder: &Path, prefix: &str, is_linked: bool) -> Result<()> {
        // Whatever is deleted during the walk is passed over.
        let Some(real) = unless_absent(folder.canonicalize(), folder)? else { return Ok(()) };
        if self.open.contains(&real) {
            return Ok(());
        }
        let names = self.entries.entry(real.clone()).or_default();
        *names += 1;
        if *names > MOST_NAMES_OF_A_FOLDER {
            return Err(invalid!(
                "links give {} more than {MOST_NAMES_OF_A_FOLDER} names; remove some of them",
                real.display()
            ));
        }
        let Some(entries) = unless_absent(real.read_dir(), folder)? else { return Ok(()) };
        let entries = entries.collect::<io::Result<Vec<_>>>();
        self.open.push(real);
        for entry in entries.map_err(Error::io(folder.display()))? {
            let name = entry.file_name().to_string_lossy().into_owned();
            if is_passed_over(&name) {
                continue;
            }
            let path = folder.join(entry.file_name());
            let relative = format!("{prefix}{name}");
            let is_linked = is_linked || entry.file_type().is_ok_and(|it| it.is_symlink());
            let Some(metadata) = examine(&path).transpose() else { continue };
            if metadata.as_ref().is_ok_and(Metadata::is_dir) {
                self.enter(&path, &(relative + "/"), is_linked)?;
            } else {
                let facts = metadata.and_then(|metadata| local_facts(&path, &metadata, is_linked));
                self.found.push(Found { relative, at: Location::Local(path), facts });
            }
        }
        self.open.pop();
        Ok(())
    }
}

/// The file at `place`, or else the files below it. `None` if there is no such place. `patience`
/// bounds the wait for an object store.
pub fn find(place: &Location, patience: Option<Duration>) -> Result<Option<Vec<Found>>> {
    let (store, root, prefix) = match place {
        Location::Local(path) => {
            let Some(metadata) = unless_absent(path.metadata(), path)? else { return Ok(None) };
            if metadata.is_dir() {
                let mut walk = Walk::default();
                walk.enter(path, "", false)?;
                return Ok(Some(walk.found));
            }
            let facts = local_facts(path, &metadata, path.is_symlink());
            return Ok(Some(vec![Found { relative: String::new(), at: place.clone(), facts }]));
        }
        Location::Remote { store, root, path } => (store, root, path),
    };
    let client = store.clone();
    let path = prefix.clone();
    let list = async move {
        let below: Vec<_> = client.list(Some(&path)).try_collect().await?;
        if !below.is_empty() {
            return Ok(Some(below));
        }
        match client.head(&path).await {
            Err(object_store::Error::NotFound { .. }) => Ok(None),
            other => other.map(|object| Some(vec![object])),
        }
    };
    let patience = patience.unwrap_or(Duration::MAX);
    let listed = block_on(async move { Ok(tokio::time::timeout(patience, list).await??) });
    let describe = |object: object_store::ObjectMeta| {
        let relative = object.location.as_ref()[prefix.as_ref().len()..].trim_start_matches('/');
        let relative = relative.to_owned();
        let modified = object.last_modified.timestamp_nanos_opt().unwrap_or(0);
        let stamp = Stamp { size: object.size, modified, etag: object.e_tag };
        let at =
            Location::Remote { store: store.clone(), root: root.clone(), path: object.location };
        let identity = at.to_string().replacen("s3a://", "s3://", 1);
        Found { relative, at, facts: Ok(Facts { stamp, identity, ..Facts::default() }) }
    };
    let is_shown = |found: &Found| !found.relative.split('/').any(is_passed_over);
    let objects = listed.map_err(Error::io(place))?;
    Ok(objects.map(|objects| objects.into_iter().map(describe).filter(is_shown).collect()))
}

/// Whether there is such a folder. In an object store, it is there while anything is below it.
pub fn has_folder(folder: &Location) -> Result<bool> {
    match folder {
        Location::Local(path) => Ok(unless_absent(path.metadata(), path)?.is_some()),
        Location::Remote { store, path, .. } => {
            let mut below = store.list(Some(path));
            let first = block_on(async move { Ok(below.next().await.transpose()?) });
            Ok(first.map_err(Error::io(folder))?.is_some())
        }
    }
}

/// Fails unless it is certain that a local file which was not listed is not there. It is not if
/// a link on the way to it dangles, or if a folder on the way cannot be read.
pub fn confirm_gone(file: &Path) -> Result<()> {
    for path in file.ancestors() {
        if examine(path)?.is_some() {
            break;
        }
    }
    Ok(())
}
