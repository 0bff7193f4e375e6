//! Makes the table for a path.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use async_trait::async_trait;
use datafusion::catalog::{TableProvider, UrlTableFactory};
use datafusion::common::{Result, plan_err};
use datafusion::datasource::dynamic_file::DynamicListTableFactory;
use datafusion::datasource::listing::ListingTableUrl;
use datafusion::execution::SessionState;
use datafusion::prelude::SessionContext;

use super::copied_table::CopiedTable;
use super::text_files::{TextFiles, TextTable};
use crate::input::formats::ColumnContent;
use crate::query::paths::table_path;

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
            Some(folder) => table_path(folder, path),
            None => path.to_owned(),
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
        let Some(text) = self.text_files.survey(&state, &url).await? else { return Ok(None) };
        let schema = infer_schema(&state, &text, as_text).await?;
        let table = text.listing_table(&state, Arc::clone(&schema)).await?;
        if !text.is_copied() {
            return Ok(Some(table));
        }
        let text_files = Arc::clone(&self.text_files);
        Ok(Some(Arc::new(CopiedTable::new(text_files, url, schema, table.schema()))))
    }
}

/// The columns of the files themselves, without those of `key=value` folders.
async fn infer_schema(
    state: &SessionState,
    text: &TextTable,
    as_text: &TextColumns,
) -> Result<SchemaRef> {
    let config = text.listing_config(state).await?.infer_schema(state).await?;
    let inferred = config.file_schema.clone().unwrap_or_else(|| Arc::new(Schema::empty()));
    let mut fields: Vec<Field> = inferred.fields().iter().map(|field| (**field).clone()).collect();
    for (field, content) in fields.iter_mut().zip(&text.content.columns) {
        field.set_data_type(lossless_type(field.data_type(), content));
    }
    as_text.apply(&mut fields)?;
    Ok(Arc::new(Schema::new(fields)))
}

/// The type that DataFusion has `inferred` from the first rows, unless it would lose or refuse
/// something that the column holds.
fn lossless_type(inferred: &DataType, content: &ColumnContent) -> DataType {
    match inferred {
        DataType::Null if content.has_value => DataType::Utf8,
        DataType::Int64 | DataType::Float64 if content.has_leading_zero || content.has_text => {
            DataType::Utf8
        }
        DataType::Int64 if content.has_long_integer => DataType::Utf8,
        DataType::Int64 if content.has_non_integer => DataType::Float64,
        DataType::Timestamp(unit, None) if content.has_offset => {
            DataType::Timestamp(*unit, Some("UTC".into()))
        }
        other => other.clone(),
    }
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
