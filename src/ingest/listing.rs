//! Turns files, folders and patterns, local or remote, into a list of source files.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, UNIX_EPOCH};

use futures::TryStreamExt;
use glob::{MatchOptions, Pattern};
use object_store::ObjectStoreExt;

use crate::error::{Error, Result, invalid};
use crate::store::{Location, Stamp, Stores, block_on, is_own_file};

const EXTENSIONS: [&str; 14] = [
    "parquet", "parq", "pq", "csv", "tsv", "tab", "txt", "json", "jsonl", "ndjson", "arrow",
    "arrows", "feather", "ipc",
];

/// Formats that may well hold trips, and are not read.
const UNREAD: [&str; 10] = ["zip", "7z", "tar", "tgz", "bz2", "xz", "xls", "xlsx", "orc", "avro"];

#[derive(Clone, Debug)]
pub struct SourceFile {
    pub at: Location,
    pub stamp: Stamp,
    /// The `key=value` folders that the file is in.
    pub partitions: Vec<(String, Option<String>)>,
}

/// An input as it is recorded for later refreshes.
pub fn absolute(input: &str, stores: &Stores) -> Result<String> {
    if input.contains("://") && !input.starts_with("file:") {
        Ok(input.to_owned())
    } else {
        Ok(Location::parse(input, stores)?.to_string())
    }
}

/// A file's format by its name, past any compression.
pub fn extension(name: &str) -> Option<String> {
    let name = name.to_lowercase();
    let name = [".gz", ".zst"].iter().find_map(|suffix| name.strip_suffix(suffix)).unwrap_or(&name);
    Some(name.rsplit_once('.')?.1.to_owned()).filter(|it| !it.contains('/'))
}

fn is_hidden(name: &str) -> bool {
    name.starts_with('.') || name.starts_with("~$") || name.starts_with('_') && !name.contains('=')
}

/// The files below a folder that hold data. Hive and Trino write theirs with no extension.
fn is_data(name: &str) -> bool {
    let bare = name.starts_with(|c: char| c.is_ascii_digit()) || name.starts_with("part-");
    // Spark ends some names in a counter, such as `.c000`.
    let is_counter = |it: &String| it.strip_prefix('c').is_some_and(|it| it.parse::<u32>().is_ok());
    extension(name)
        .filter(|it| !is_counter(it))
        .map_or(bare, |it| EXTENSIONS.contains(&it.as_str()) && name.to_lowercase() != "readme.txt")
}

fn partitions(relative: &str) -> Vec<(String, Option<String>)> {
    let folders = relative.split('/').rev().skip(1).filter_map(|folder| folder.split_once('='));
    let decode = |text: &str| {
        let escaped = text.replace('+', "%2B").replace('&', "%26").replace('=', "%3D");
        url::form_urlencoded::parse(escaped.as_bytes()).map(|pair| pair.0).collect::<String>()
    };
    let value =
        |text: &str| (!["", "__HIVE_DEFAULT_PARTITION__"].contains(&text)).then(|| decode(text));
    let mut found: Vec<_> = folders.map(|(key, text)| (decode(key), value(text))).collect();
    found.reverse();
    found
}

fn stamp(path: &Path) -> Result<Stamp> {
    let metadata = path.metadata().map_err(Error::io(path.display()))?;
    let since = metadata.modified().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
    Ok(Stamp {
        size: metadata.len(),
        modified: since.map_or(0, |it| it.as_nanos() as i64),
        etag: None,
    })
}

/// Every file below `folder`, by its path from there. Linked folders are entered once.
fn walk(
    folder: &Path,
    prefix: &str,
    seen: &mut Vec<PathBuf>,
    found: &mut Vec<(String, Location, Stamp)>,
) -> Result<()> {
    let io = || Error::io::<std::io::Error>(folder.display());
    let real = folder.canonicalize().map_err(io())?;
    if seen.contains(&real) {
        return Ok(());
    }
    seen.push(real);
    for entry in std::fs::read_dir(folder).map_err(io())? {
        let entry = entry.map_err(io())?;
        let (path, name) = (entry.path(), entry.file_name().to_string_lossy().into_owned());
        if is_hidden(&name) || is_own_file(&name) {
            continue;
        } else if path.is_dir() {
            walk(&path, &format!("{prefix}{name}/"), seen, found)?;
        } else if path.exists() || is_data(&name) {
            found.push((format!("{prefix}{name}"), Location::Local(path.clone()), stamp(&path)?));
        }
    }
    Ok(())
}

/// The file at `root`, with an empty path, or else the files below it.
fn enumerate(root: Location, patience: Option<Duration>) -> Result<Vec<(String, Location, Stamp)>> {
    let (name, mut found) = (root.to_string(), Vec::new());
    match &root {
        Location::Local(path) if path.is_dir() => walk(path, "", &mut Vec::new(), &mut found)?,
        Location::Local(path) => found.push((String::new(), root.clone(), stamp(path)?)),
        Location::Remote { store, root, path } => {
            let (client, prefix) = (store.clone(), path.clone());
            let list = async move {
                let below: Vec<_> = client.list(Some(&prefix)).try_collect().await?;
                Ok::<_, object_store::Error>(if below.is_empty() {
                    vec![client.head(&prefix).await?]
                } else {
                    below
                })
            };
            let patience = patience.unwrap_or(Duration::MAX);
            for object in block_on(async move { Ok(tokio::time::timeout(patience, list).await??) })
                .map_err(Error::io(name))?
            {
                let relative = object.location.as_ref()[path.as_ref().len()..]
                    .trim_start_matches('/')
                    .to_owned();
                let modified = object.last_modified.timestamp_nanos_opt().unwrap_or(0);
                let at = Location::Remote {
                    store: store.clone(),
                    root: root.clone(),
                    path: object.location,
                };
                if !relative.split('/').any(|name| is_hidden(name) || is_own_file(name)) {
                    found.push((
                        relative,
                        at,
                        Stamp { size: object.size, modified, etag: object.e_tag },
                    ));
                }
            }
        }
    }
    Ok(found)
}

/// The files of one input. `patience` bounds the wait for an object store.
fn list(input: &str, stores: &Stores, patience: Option<Duration>) -> Result<Vec<SourceFile>> {
    let wildcard = input.find(['*', '?', '[']).filter(|_| !Path::new(input).exists());
    let (root, pattern) = input.split_at(
        wildcard.map_or(input.len(), |at| input[..at].rfind('/').map_or(0, |slash| slash + 1)),
    );
    let pattern = wildcard
        .map(|_| Pattern::new(pattern.trim_end_matches('/')))
        .transpose()
        .map_err(|error| invalid!("{input}: {error}"))?;
    let options = MatchOptions { require_literal_separator: true, ..MatchOptions::new() };
    let wanted = |relative: &str| {
        let is_data = is_data(relative.rsplit('/').next().unwrap_or(relative));
        pattern.as_ref().map_or(relative.is_empty() || is_data, |pattern| {
            let mut folders = relative.match_indices('/').map(|(at, _)| &relative[..at]);
            pattern.matches_with(relative, options)
                || is_data && folders.any(|it| pattern.matches_with(it, options))
        })
    };
    let (found, others): (Vec<_>, Vec<_>) = enumerate(Location::parse(root, stores)?, patience)?
        .into_iter()
        .partition(|file| wanted(&file.0));
    let unread = others
        .iter()
        .find(|file| extension(&file.0).is_some_and(|it| UNREAD.contains(&it.as_str())));
    if let Some(file) = unread.filter(|_| pattern.is_none() && patience.is_none()) {
        log::warn!(
            "files such as {} are passed over; unpack or convert them to have them indexed",
            file.1
        );
    }
    let describe = |(relative, at, stamp): (String, Location, Stamp)| {
        // A file that is named itself, as when a shell expands a pattern, keeps its partitions too.
        let name = at.to_string();
        let folders = name.rsplit('/').skip(1).take_while(|folder| folder.contains('=')).count();
        let own =
            name.rmatch_indices('/').nth(folders).map_or(&name[..], |(at, _)| &name[at + 1..]);
        SourceFile {
            partitions: partitions(if own.len() > relative.len() { own } else { &relative }),
            at,
            stamp,
        }
    };
    Ok(found.into_iter().map(describe).collect())
}

/// Files by name, in name order.
pub type Listing = BTreeMap<String, SourceFile>;

/// The files of all `inputs`, each of which must have some.
pub fn list_required(inputs: &[String], stores: &Stores) -> Result<Listing> {
    let mut files = Listing::new();
    for input in inputs {
        let found = list(&absolute(input, stores)?, stores, None)?;
        if found.is_empty() {
            return Err(invalid!(
                "{input} holds no trip files; these are read: .{}",
                EXTENSIONS.join(", .")
            ));
        }
        files.extend(found.into_iter().map(|file| (file.at.to_string(), file)));
    }
    Ok(files)
}

/// The files that `inputs` have now. One that is gone has none.
pub fn list_present(
    inputs: &[String],
    stores: &Stores,
    patience: Option<Duration>,
) -> Result<Listing> {
    let mut files = Listing::new();
    for input in inputs {
        let found = list(input, stores, patience)
            .or_else(|error| if error.is_not_found() { Ok(Vec::new()) } else { Err(error) })?;
        files.extend(found.into_iter().map(|file| (file.at.to_string(), file)));
    }
    Ok(files)
}
