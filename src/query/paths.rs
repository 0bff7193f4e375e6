//! Makes the relative paths of a stored query start from the folder in which it was first run.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use datafusion::catalog::{TableFunctionArgs, TableFunctionImpl, TableProvider};
use datafusion::common::Result;
use datafusion::logical_expr::{Expr, lit};
use datafusion::prelude::SessionContext;
use url::Url;

use crate::sql::IndexTableFunction;
use crate::threads::locked;

const PATTERN_CHARACTERS: [char; 3] = ['*', '?', '['];

/// The locations of the indexes that have been named in a context.
pub type NamedIndexes = Arc<Mutex<Vec<String>>>;

pub fn text_of(argument: &Expr) -> Option<String> {
    Some(argument.as_literal()?.try_as_str()??.to_owned())
}

fn from_folder(folder: &Path, path: &str) -> String {
    if path.contains("://") { path.to_owned() } else { folder.join(path).to_string_lossy().into() }
}

/// What DataFusion is to be given for a file, a folder or a pattern that starts from `folder`.
pub fn table_path(folder: &Path, path: &str) -> String {
    if std::env::current_dir().is_ok_and(|current| current == folder) {
        return path.to_owned();
    }
    let joined = from_folder(folder, path);
    if path.contains(PATTERN_CHARACTERS) {
        return joined;
    }
    // A URL is never taken for a pattern, whatever the folder is called.
    let is_folder = Path::new(&joined).is_dir();
    let url =
        if is_folder { Url::from_directory_path(&joined) } else { Url::from_file_path(&joined) };
    url.map_or(joined, String::from)
}

/// Makes `ctr_trips` and its kin in `context` start from `folder`.
pub fn find_indexes_from(context: &SessionContext, folder: &Path) -> NamedIndexes {
    let named = NamedIndexes::default();
    for function in IndexTableFunction::ALL {
        let wrapped = FromFolder { function, folder: folder.to_owned(), named: Arc::clone(&named) };
        context.register_udtf(function.name(), Arc::new(wrapped));
    }
    named
}

#[derive(Debug)]
struct FromFolder {
    function: IndexTableFunction,
    folder: PathBuf,
    named: NamedIndexes,
}

impl TableFunctionImpl for FromFolder {
    fn call_with_args(&self, arguments: TableFunctionArgs) -> Result<Arc<dyn TableProvider>> {
        let mut expressions = arguments.exprs().to_vec();
        if let Some(path) = expressions.first().and_then(text_of) {
            let location = from_folder(&self.folder, &path);
            expressions[0] = lit(&location);
            locked(&self.named).push(location);
        }
        self.function.call_with_args(TableFunctionArgs::new(&expressions, arguments.session()))
    }
}
