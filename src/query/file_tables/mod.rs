//! Files as tables, as in `FROM 'zones.csv'`.
//!
//! DataFusion reads them, and gives their columns its own types. But it takes all delimited text
//! for UTF-8 with commas, and `007` for 7. So `text_files` surveys such files first, with the
//! readers of a build, and `factory` tells DataFusion what it found. Files that it cannot read
//! even so become a `copied_table`. `as_text` is the table function
//! with which a user asks for any column as text.

mod as_text;
mod copied_table;
mod factory;
mod text_files;

use std::path::PathBuf;
use std::sync::Arc;

use as_text::{AS_TEXT, AsText};
use datafusion::catalog::DynamicFileCatalog;
use datafusion::prelude::SessionContext;
use factory::FileTables;

/// `context`, in which a path is a table. Relative paths start from `folder`, if it is given.
pub fn with_file_tables(context: SessionContext, folder: Option<PathBuf>) -> SessionContext {
    let tables = Arc::new(FileTables::new(&context, folder));
    context.register_udtf(AS_TEXT, Arc::new(AsText(Arc::clone(&tables))));
    let catalogs = Arc::clone(context.state_ref().read().catalog_list());
    context.register_catalog_list(Arc::new(DynamicFileCatalog::new(catalogs, tables)));
    context
}
