//! The table function `csv_as_text(path, column, …)`.

use std::sync::Arc;

use datafusion::catalog::{TableFunctionArgs, TableFunctionImpl, TableProvider};
use datafusion::common::{Result, plan_datafusion_err, plan_err};

use super::factory::{FileTables, TextColumns};
use crate::query::paths::text_of;
use crate::threads::block_on;

pub const AS_TEXT: &str = "csv_as_text";

/// A table of delimited text, in which the columns that are named, or else all, stay text.
#[derive(Debug)]
pub struct AsText(pub Arc<FileTables>);

impl TableFunctionImpl for AsText {
    fn call_with_args(&self, arguments: TableFunctionArgs) -> Result<Arc<dyn TableProvider>> {
        let texts: Option<Vec<String>> = arguments.exprs().iter().map(text_of).collect();
        let Some([path, names @ ..]) = texts.as_deref() else {
            return plan_err!(
                "{AS_TEXT} takes a path and any names of columns, all in single quotes"
            );
        };
        let as_text =
            if names.is_empty() { TextColumns::All } else { TextColumns::Named(names.to_vec()) };
        let (tables, own_path) = (Arc::clone(&self.0), path.clone());
        let table = block_on(async move { Ok(tables.text_table(&own_path, &as_text).await) })??;
        table.ok_or_else(|| plan_datafusion_err!("there is no .csv, .tsv or .txt file at {path}"))
    }
}
