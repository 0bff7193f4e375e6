//! Makes the table for a path.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema};
use async_trait::async_trait;
use datafusion::catalog::{TableProvider, UrlTableFactory};
use datafusion::common::{Result, plan_err};
use datafusion::datasource::dynamic_file::DynamicListTableFactory;
use datafusion::datasource::file_format::csv::CsvFormat;
use datafusion::datasource::listing::{
    ListingOptions, ListingTable, ListingTableConfig, ListingTableUrl,
};
use datafusion::execution::SessionState;
use datafusion::prelude::SessionContext;
use futures::{StreamExt, TryStreamExt};
use object_store::ObjectMeta;

use super::text_files::{TextFiles, TextTable};
use crate::input::listing::{DELIMITED_EXTENSIONS, extension};
use crate::threads::unblock;

/// The columns that are to stay text, whatever they hold.
pub enum TextColumns {
    Named(Vec<String>),
    All,
}

pub struct FileTables {
    /// What relative paths start from, if not the working folder.
    folder: Option<PathBuf>,
    /// DataFusion's own factory, for all other formats. It also knows the session.
    other_formats: DynamicListTableFactory,
    text_files: Arc<TextFiles>,
}

impl FileTables {
    pub fn new(context: &SessionContext, folder: Option<PathBuf>) -> Self {
        let other_formats = DynamicListTableFactory::default();
        other_formats.session_store().with_state(context.state_weak_ref());
        Self { folder, other_formats, text_files: Arc::default() }
    }

    fn resolve(&self, path: &str) -> String {
        match &self.folder {
            Some(folder) if !path.contains("://") => folder.join(path).to_string_lossy().into(),
            _ => path.to_owned(),
        }
    }

    fn state(&self) -> Option<SessionState> {
        let session = self.other_formats.session_store().get_session().upgrade()?;
        session.read().as_any().downcast_ref::<SessionState>().cloned()
    }

    /// The table of the delimited text at `path`, or `None` if there is none.
    pub async fn text_table(
        &self,
        path: &str,
        as_text: &TextColumns,
    ) -> Result<Option<Arc<dyn TableProvider>>> {
        let (Some(state), Ok(url)) = (self.state(), ListingTableUrl::parse(self.resolve(path)))
        else {
            return Ok(None);
        };
        let Ok(store) = state.runtime_env().object_store(&url) else { return Ok(None) };
        let Ok(mut listing) = url.list_all_files(&state, store.as_ref(), "").await else {
            return Ok(None);
        };
        // As in DataFusion, the first file gives the format, and those with its ending are read.
        let Some(Ok(first)) = listing.next().await else { return Ok(None) };
        let Some(ending) = delimited_ending(&first) else { return Ok(None) };
        let mut files: Vec<ObjectMeta> = listing.try_collect().await?;
        files.push(first);
        files.retain(|file| file.location.as_ref().ends_with(&ending));

        let text_files = Arc::clone(&self.text_files);
        let look_over = move || text_files.look_over(url, &store, ending, files);
        let text = unblock(Arc::default(), look_over).await?;
        listing_table(&state, &text, as_text).await.map(Some)
    }
}

/// The end of the file's name from its extension on, if that is one of delimited text.
fn delimited_ending(file: &ObjectMeta) -> Option<String> {
    let name = file.location.filename()?;
    let extension = extension(name).filter(|found| DELIMITED_EXTENSIONS.contains(&&**found))?;
    let start = name.to_ascii_lowercase().rfind(&format!(".{extension}"))?;
    Some(name[start..].to_owned())
}

async fn listing_table(
    state: &SessionState,
    text: &TextTable,
    as_text: &TextColumns,
) -> Result<Arc<dyn TableProvider>> {
    let format = CsvFormat::default()
        .with_options(state.default_table_options().csv)
        .with_delimiter(text.delimiter)
        .with_truncated_rows(text.has_short_rows);
    let options = ListingOptions::new(Arc::new(format)).with_file_extension(&text.ending);
    let config = ListingTableConfig::new(text.url.clone()).with_listing_options(options);
    let config = config.infer_partitions_from_path(state).await?.infer_schema(state).await?;

    let inferred = config.file_schema.clone().unwrap_or_else(|| Arc::new(Schema::empty()));
    let mut fields: Vec<Field> = inferred.fields().iter().map(|field| (**field).clone()).collect();
    for (field, cells) in fields.iter_mut().zip(&text.columns) {
        // DataFusion goes by the first rows alone.
        let would_lose_zeros = field.data_type().is_numeric() && cells.has_leading_zero;
        let would_lose_values = field.data_type().is_null() && cells.has_value;
        if would_lose_zeros || would_lose_values {
            field.set_data_type(DataType::Utf8);
        }
    }
    as_text.apply(&mut fields)?;
    Ok(Arc::new(ListingTable::try_new(config.with_schema(Arc::new(Schema::new(fields))))?))
}

impl TextColumns {
    fn apply(&self, fields: &mut [Field]) -> Result<()> {
        let Self::Named(names) = self else {
            fields.iter_mut().for_each(|field| field.set_data_type(DataType::Utf8));
            return Ok(());
        };
        for name in names {
            let Some(field) = fields.iter_mut().find(|field| field.name() == name) else {
                let known: Vec<&str> = fields.iter().map(|field| field.name().as_str()).collect();
                return plan_err!("the file has no column {name:?}; it has {}", known.join(", "));
            };
            field.set_data_type(DataType::Utf8);
        }
        Ok(())
    }
}

#[async_trait]
impl UrlTableFactory for FileTables {
    async fn try_new(&self, path: &str) -> Result<Option<Arc<dyn TableProvider>>> {
        match self.text_table(path, &TextColumns::Named(Vec::new())).await? {
            Some(table) => Ok(Some(table)),
            None => self.other_formats.try_new(&self.resolve(path)).await,
        }
    }
}

impl fmt::Debug for FileTables {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("FileTables")
    }
}
