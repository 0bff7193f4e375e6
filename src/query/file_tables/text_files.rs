//! Looks over the files of a table of delimited text, and copies those that DataFusion cannot read.

use std::fs::{self, File};
use std::path::Path;
use std::sync::{Arc, Mutex};

use datafusion::datasource::listing::ListingTableUrl;
use object_store::local::LocalFileSystem;
use object_store::{ObjectMeta, ObjectStore};
use tempfile::TempDir;

use crate::error::{Error, Result, invalid};
use crate::input::formats::{Cells, DelimitedFile};
use crate::input::listing::SourceFile;
use crate::store::Location;
use crate::threads::locked;

/// How DataFusion is to read a table.
pub struct TextTable {
    /// Where the files are, or their copies.
    pub url: ListingTableUrl,
    /// What their names end in.
    pub ending: String,
    pub delimiter: u8,
    pub has_short_rows: bool,
    pub columns: Vec<Cells>,
    _copies: Option<TempDir>,
}

/// The tables that a session has looked over. All are kept, since a view may read their copies.
#[derive(Default)]
pub struct TextFiles(Mutex<Vec<SeenTable>>);

struct SeenTable {
    url: ListingTableUrl,
    files: Vec<ObjectMeta>,
    table: Arc<TextTable>,
}

impl TextFiles {
    /// Reads `files`, which are those at `url`, unless they are as they were when last read.
    pub fn look_over(
        &self,
        url: ListingTableUrl,
        store: &Arc<dyn ObjectStore>,
        ending: String,
        mut files: Vec<ObjectMeta>,
    ) -> Result<Arc<TextTable>> {
        files.sort_by(|a, b| a.location.cmp(&b.location));
        let is_same = |seen: &&SeenTable| seen.url == url && seen.files == files;
        if let Some(seen) = locked(&self.0).iter().find(is_same) {
            return Ok(Arc::clone(&seen.table));
        }
        let table = Arc::new(read_table(&url, store, ending, &files)?);
        locked(&self.0).push(SeenTable { url, files, table: Arc::clone(&table) });
        Ok(table)
    }
}

fn read_table(
    url: &ListingTableUrl,
    store: &Arc<dyn ObjectStore>,
    ending: String,
    files: &[ObjectMeta],
) -> Result<TextTable> {
    let mut opened = Vec::new();
    for file in files {
        opened.push(DelimitedFile::open(&source_file(url, store, file)?)?);
    }
    let mut columns = Vec::new();
    let mut has_short_rows = false;
    for file in &opened {
        has_short_rows |= file.look_at_cells(&mut columns)?;
    }
    let delimiter = opened.first().map_or(b',', DelimitedFile::delimiter);
    let table =
        TextTable { url: url.clone(), ending, delimiter, has_short_rows, columns, _copies: None };
    if opened.iter().all(|file| file.is_plain() && file.delimiter() == delimiter) {
        return Ok(table);
    }

    let copies = tempfile::tempdir().map_err(Error::io(std::env::temp_dir().display()))?;
    for (position, (file, meta)) in opened.iter().zip(files).enumerate() {
        // The copy keeps its `key=value` folders, which are columns.
        let folders = meta.location.prefix_match(url.prefix()).into_iter().flatten();
        let mut folder = copies.path().to_owned();
        folder.extend(folders.map(|part| part.as_ref().to_owned()));
        if folder != copies.path() {
            folder.pop();
        }
        write_copy(file, &folder, position, delimiter)?;
    }
    let url = ListingTableUrl::parse(format!("{}/", copies.path().display()))?;
    Ok(TextTable { url, ending: ".csv".to_owned(), _copies: Some(copies), ..table })
}

fn write_copy(file: &DelimitedFile, folder: &Path, position: usize, delimiter: u8) -> Result<()> {
    let path = folder.join(format!("{position:09}.csv"));
    let copy = fs::create_dir_all(folder).and_then(|()| File::create(&path));
    file.write_plain(copy.map_err(Error::io(path.display()))?, delimiter)
}

fn source_file(
    url: &ListingTableUrl,
    store: &Arc<dyn ObjectStore>,
    file: &ObjectMeta,
) -> Result<SourceFile> {
    let location = if url.scheme() == "file" {
        let path = LocalFileSystem::new().path_to_filesystem(&file.location);
        Location::Local(path.map_err(|error| invalid!("{error}"))?)
    } else {
        let root = url.object_store().as_str().trim_end_matches('/').to_owned();
        Location::Remote { store: Arc::clone(store), root, path: file.location.clone() }
    };
    Ok(SourceFile::at(location))
}
