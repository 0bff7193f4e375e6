//! Surveys the files of a table of delimited text, and copies those that DataFusion cannot read.

use std::fs::{self, File};
use std::path::Path;
use std::sync::{Arc, Mutex};

use arrow::datatypes::SchemaRef;
use datafusion::catalog::TableProvider;
use datafusion::datasource::file_format::csv::CsvFormat;
use datafusion::datasource::listing::{
    ListingOptions, ListingTable, ListingTableConfig, ListingTableUrl,
};
use datafusion::execution::SessionState;
use futures::{StreamExt, TryStreamExt};
use object_store::local::LocalFileSystem;
use object_store::{ObjectMeta, ObjectStore};
use tempfile::TempDir;

use crate::error::{Error, Result, invalid};
use crate::input::formats::{DelimitedFile, FileContent};
use crate::input::listing::{DELIMITED_EXTENSIONS, SourceFile, extension};
use crate::store::Location;
use crate::threads::{locked, unblock};

/// How DataFusion is to read a table.
pub struct TextTable {
    /// Where the files are, or their copies.
    url: ListingTableUrl,
    /// What their names end in.
    ending: String,
    delimiter: u8,
    pub content: FileContent,
    copies: Option<TempDir>,
}

impl TextTable {
    /// How to list and parse the files, which still lacks their schema.
    pub async fn listing_config(&self, state: &SessionState) -> Result<ListingTableConfig> {
        let format = CsvFormat::default()
            .with_options(state.default_table_options().csv)
            .with_delimiter(self.delimiter)
            .with_truncated_rows(self.content.has_short_rows)
            .with_newlines_in_values(self.content.has_values_of_several_lines);
        let options = ListingOptions::new(Arc::new(format)).with_file_extension(&self.ending);
        let config = ListingTableConfig::new(self.url.clone()).with_listing_options(options);
        Ok(config.infer_partitions_from_path(state).await?)
    }

    pub async fn listing_table(
        &self,
        state: &SessionState,
        file_schema: SchemaRef,
    ) -> Result<Arc<dyn TableProvider>> {
        let config = self.listing_config(state).await?.with_schema(file_schema);
        Ok(Arc::new(ListingTable::try_new(config)?))
    }

    pub fn is_copied(&self) -> bool {
        self.copies.is_some()
    }
}

/// The tables that a session has surveyed. All are kept, since a statement that is still running
/// may read their copies.
#[derive(Default)]
pub struct TextFiles(Mutex<Vec<SeenTable>>);

struct SeenTable {
    url: ListingTableUrl,
    files: Vec<ObjectMeta>,
    table: Arc<TextTable>,
}

impl TextFiles {
    /// The delimited text at `url`, or `None` if there is none.
    pub async fn survey(
        self: &Arc<Self>,
        state: &SessionState,
        url: &ListingTableUrl,
    ) -> Result<Option<Arc<TextTable>>> {
        let Ok(store) = state.runtime_env().object_store(url) else { return Ok(None) };
        let Ok(mut listing) = url.list_all_files(state, store.as_ref(), "").await else {
            return Ok(None);
        };
        // As in DataFusion, the first file gives the format, and those with its ending are read.
        let Some(Ok(first)) = listing.next().await else { return Ok(None) };
        if delimited_ending(&first).is_none() {
            return Ok(None);
        }
        let mut files: Vec<ObjectMeta> = listing.try_collect().await?;
        files.insert(0, first);
        // But a `.txt` beside other files is likelier a note on them.
        let is_txt = |file: &&ObjectMeta| file.location.extension() == Some("txt");
        let first = files.iter().find(|file| !is_txt(file)).unwrap_or(&files[0]);
        let Some(ending) = delimited_ending(first) else { return Ok(None) };
        files.retain(|file| file.location.as_ref().ends_with(&ending));

        let (this, url) = (Arc::clone(self), url.clone());
        unblock(Arc::default(), move || this.survey_once(url, &store, ending, files))
            .await
            .map(Some)
    }

    /// Reads `files`, which are those at `url`, unless they are as they were when last read.
    fn survey_once(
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
        let table = Arc::new(survey_files(&url, store, ending, &files)?);
        locked(&self.0).push(SeenTable { url, files, table: Arc::clone(&table) });
        Ok(table)
    }
}

/// The end of the file's name from its extension on, if that is one of delimited text.
fn delimited_ending(file: &ObjectMeta) -> Option<String> {
    let name = file.location.filename()?;
    let extension = extension(name).filter(|found| DELIMITED_EXTENSIONS.contains(&&**found))?;
    let start = name.to_ascii_lowercase().rfind(&format!(".{extension}"))?;
    Some(name[start..].to_owned())
}

fn survey_files(
    url: &ListingTableUrl,
    store: &Arc<dyn ObjectStore>,
    ending: String,
    files: &[ObjectMeta],
) -> Result<TextTable> {
    let mut opened = Vec::new();
    for file in files {
        opened.push(DelimitedFile::open(&source_file(url, store, file)?)?);
    }
    let mut content = FileContent::default();
    for file in &opened {
        file.survey(&mut content)?;
    }
    let delimiter = opened.first().map_or(b',', DelimitedFile::delimiter);
    let table = TextTable { url: url.clone(), ending, delimiter, content, copies: None };
    if !table.content.needs_copy && opened.iter().all(|file| file.delimiter() == delimiter) {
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
    Ok(TextTable { url, ending: ".csv".to_owned(), copies: Some(copies), ..table })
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
