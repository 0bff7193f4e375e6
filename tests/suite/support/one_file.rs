//! Indexes of a single small file.

use super::folder::Folder;
use super::queries::ask;

/// A folder whose lake has the one file `a.csv`, which may be in any format.
pub fn lake(content: impl AsRef<[u8]>) -> Folder {
    let folder = Folder::new();
    folder.write("a.csv", content);
    folder
}

/// The rows of `sql` on an index of one file.
pub async fn read(content: impl AsRef<[u8]>, options: &str, sql: &str) -> Vec<String> {
    let shown = String::from_utf8_lossy(content.as_ref());
    let folder = lake(&content);
    let index = folder.build(options).unwrap_or_else(|error| panic!("{shown}\n{error}"));
    ask(&index, sql).await
}
