//! Finds the tables in a source file. Most files are one, but an archive has one for each member
//! and a workbook one for each sheet, while the files of a GTFS feed make one together.

use std::collections::BTreeMap;
use std::io::Read;

use super::archive::Archive;
use super::compression::{decompress, is_compressed};
use super::geojson::{features_as_lines, looks_like_geojson};
use super::local_file::LocalFile;
use super::signature::Signature;
use super::text::TextFile;
use super::workbook::Workbook;
use crate::error::{Error, Result, invalid};
use crate::input::listing::{
    FEED_FILES, Partition, STOPS, SourceFile, belongs_to_feed, extension, feed_folders,
    is_data_file, is_data_with_underscore, is_ignored, may_hold_trips, partitions, split_folder,
    table_kind_of,
};
use crate::model::Options;

/// Archives may lie within archives this deep, as monthly ones do in a year's.
const MAX_ARCHIVE_DEPTH: usize = 3;

/// The files of a GTFS feed that are read, by their names.
pub type FeedFiles = BTreeMap<String, LocalFile>;

/// The `stops.txt` of a feed.
#[derive(Clone)]
pub struct StopsFile {
    name: String,
    file: LocalFile,
}

impl StopsFile {
    /// That of the feed which messages call `feed`.
    pub(super) fn of(feed: &str, files: &FeedFiles) -> Option<Self> {
        Some(Self { name: format!("{feed}/{STOPS}"), file: files.get(STOPS)?.clone() })
    }

    /// It can be read for as long as `self` lives.
    pub fn as_source(&self) -> SourceFile {
        SourceFile::untracked(&self.name, &self.file.path)
    }
}

pub enum Content {
    File(LocalFile, Signature),
    /// UTF-8 with commas and a header, whatever the options say of text files.
    Sheet(LocalFile),
    Feed(FeedFiles),
}

pub struct Table {
    /// What messages call it.
    pub name: String,
    pub content: Content,
    /// The `key=value` folders that it is in, within its archive.
    pub partitions: Vec<Partition>,
}

impl Table {
    fn new(name: String, content: Content) -> Self {
        Self { name, content, partitions: Vec::new() }
    }

    /// The table as one of nodes: of a feed its stops, and of GeoJSON its features.
    pub fn into_lookup(self, options: &Options) -> Result<Self> {
        let (name, file) = match &self.content {
            Content::Feed(files) => match StopsFile::of(&self.name, files) {
                Some(stops) => (stops.name, stops.file),
                None => return Err(invalid!("the GTFS feed {} has no {STOPS}", self.name)),
            },
            Content::File(file, signature) if signature.is_text() && !signature.is_xls() => {
                let cannot_read = |error: Error| invalid!("cannot read {}: {error}", self.name);
                let text = TextFile::open(&file.path, options).map_err(cannot_read)?;
                if !looks_like_geojson(&text.sample().map_err(cannot_read)?) {
                    return Ok(self);
                }
                (self.name.clone(), features_as_lines(&text).map_err(cannot_read)?)
            }
            _ => return Ok(self),
        };
        let signature = Signature::read(&file.path, &name).map_err(Error::io(&name))?;
        Ok(Self { name, content: Content::File(file, signature), ..self })
    }
}

#[derive(Default)]
pub struct Tables {
    pub found: Vec<Table>,
    /// The members that are in no format that is read, and that may hold trips.
    pub passed_over: Vec<String>,
}

impl Tables {
    pub fn of(source: &SourceFile) -> Result<Self> {
        let mut tables = Self::default();
        if source.feed.is_empty() {
            tables.add_file(source.name.clone(), LocalFile::fetch(source)?, 0)?;
            return Ok(tables);
        }
        let mut files = FeedFiles::new();
        for file in &source.feed {
            files.insert(split_folder(&file.name).1.to_owned(), LocalFile::fetch(file)?);
        }
        let name = split_folder(&source.name).0.to_owned();
        tables.found.push(Table::new(name, Content::Feed(files)));
        Ok(tables)
    }

    /// `depth` is the number of archives that the file is in.
    fn add_file(&mut self, name: String, file: LocalFile, depth: usize) -> Result<()> {
        let mut signature = Signature::read(&file.path, &name).map_err(Error::io(&name))?;
        let mut file = file;
        if is_compressed(signature.first_bytes()) {
            (file, signature) = with_seeks(&name, file, signature)?;
        }
        if !signature.is_zip() {
            self.found.push(Table::new(name, Content::File(file, signature)));
            return Ok(());
        }
        let cannot_read = |error: Error| invalid!("cannot read {name}: {error}");
        if depth == MAX_ARCHIVE_DEPTH {
            return Err(invalid!("{name} lies within {depth} other archives; unpack them"));
        }
        let archive = Archive::open(&file.path).map_err(cannot_read)?;
        if archive.is_workbook() {
            return self.add_sheets(&name, &file).map_err(cannot_read);
        }
        let found_before = self.found.len();
        self.add_members(&name, archive, depth)?;
        if self.found.len() == found_before {
            return Err(invalid!("the archive {name} holds no trip files"));
        }
        Ok(())
    }

    fn add_sheets(&mut self, name: &str, file: &LocalFile) -> Result<()> {
        let mut workbook = Workbook::open(&file.path)?;
        for sheet in workbook.sheets() {
            let content = Content::Sheet(workbook.write_csv(&sheet)?);
            self.found.push(Table::new(format!("{name}, sheet {sheet:?}"), content));
        }
        Ok(())
    }

    fn add_members(&mut self, name: &str, mut archive: Archive, depth: usize) -> Result<()> {
        let members = self.members_to_look_at(name, &archive)?;
        let folders = feed_folders(members.iter().map(|(path, _)| path.as_str()));
        let mut feeds: BTreeMap<&str, FeedFiles> = BTreeMap::new();
        for (path, index) in &members {
            let member = format!("{name}/{path}");
            let mut unpack = || {
                archive.unpack(*index).map_err(|error| invalid!("cannot read {member}: {error}"))
            };
            let (folder, file_name) = split_folder(path);
            let is_packed = matches!(extension(path).as_deref(), Some("zip" | "xlsx"));
            // pandas names the member of `trips.zip` just `trips`.
            let is_sole_member = members.len() == 1 && extension(path).is_none();
            if folders.contains(folder) {
                if FEED_FILES.contains(&file_name) {
                    feeds.entry(folder).or_default().insert(file_name.to_owned(), unpack()?);
                } else if !belongs_to_feed(file_name) && may_hold_trips(path) {
                    self.passed_over.push(member);
                }
            } else if is_data_file(path) || is_packed || is_sole_member {
                let (file, first) = (unpack()?, self.found.len());
                self.add_file(member, file, depth + 1)?;
                for table in &mut self.found[first..] {
                    table.partitions.splice(..0, partitions(path, path));
                }
            } else if may_hold_trips(path) {
                self.passed_over.push(member);
            }
        }
        for (folder, files) in feeds {
            let name = if folder.is_empty() { name.to_owned() } else { format!("{name}/{folder}") };
            self.found.push(Table::new(name, Content::Feed(files)));
        }
        Ok(())
    }

    /// The members that a search of a folder would not ignore.
    fn members_to_look_at(
        &mut self,
        name: &str,
        archive: &Archive,
    ) -> Result<Vec<(String, usize)>> {
        let all = archive.members().map_err(|error| invalid!("cannot read {name}: {error}"))?;
        let mut members = Vec::new();
        for (path, index) in all {
            if let Some(kind) = table_kind_of(&path) {
                return Err(invalid!(
                    "the archive {name} holds {kind} table, whose files may hold deleted rows; \
                     unpack it"
                ));
            }
            if !path.split('/').any(is_ignored) {
                members.push((path, index));
            } else if is_data_with_underscore(&path) {
                self.passed_over.push(format!("{name}/{path}"));
            }
        }
        Ok(members)
    }
}

/// Text is decompressed as it is read. Any other format needs a decompressed copy to seek in.
fn with_seeks(name: &str, file: LocalFile, outer: Signature) -> Result<(LocalFile, Signature)> {
    let bytes = || decompress(&file.path).map_err(Error::io(name));
    // Damage is left to the reader of text, which can say where it is.
    let inner = Signature::of(bytes()?.by_ref(), name).unwrap_or(outer);
    if inner.is_text() {
        return Ok((file, inner));
    }
    let copy =
        LocalFile::copy_of(bytes()?).map_err(|error| invalid!("cannot read {name}: {error}"))?;
    Ok((copy, inner))
}
