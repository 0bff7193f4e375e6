//! Makes `COPY` all or nothing.
//!
//! DataFusion finishes the files of a `COPY` that has failed, over those that were there. So it
//! writes to a hidden folder, and the files are moved into place once the statement has succeeded.

use std::sync::Arc;

use datafusion::common::{Result, internal_err};
use datafusion::datasource::listing::ListingTableUrl;
use datafusion::datasource::physical_plan::FileOutputMode;
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::logical_expr::LogicalPlan;
use datafusion::logical_expr::dml::CopyTo;
use futures::TryStreamExt;
use object_store::buffered::BufWriter;
use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt};
use tempfile::TempDir;
use url::Url;

use crate::error::{Error, invalid};

const HIDDEN: &str = ".dfctr-copy-";
const SINGLE_FILE_OPTION: &str = "single_file_output";

/// A folder in an object store, or in the file system as one.
struct Folder {
    store: Arc<dyn ObjectStore>,
    path: Path,
}

/// The output of one `COPY`, on its way to its place.
pub struct Export {
    staging: Folder,
    /// The folder that the files are for.
    target: Folder,
    /// The staging folder, if it is local. It goes when this is dropped.
    local: Option<TempDir>,
}

/// The folder itself or, if it is yet to be made, the nearest one above it.
fn nearest_existing(folder: &std::path::Path) -> &std::path::Path {
    folder.ancestors().find(|it| it.is_dir()).unwrap_or(folder)
}

fn hidden_folder_in(parent: &std::path::Path) -> Result<(TempDir, Url)> {
    let folder = tempfile::Builder::new().prefix(HIDDEN).tempdir_in(parent);
    let folder = folder.map_err(|error| Error::io(parent.display())(error.kind()))?;
    let url = Url::from_directory_path(folder.path())
        .map_err(|()| invalid!("{} is no absolute path", folder.path().display()))?;
    Ok((folder, url))
}

/// Whether `plan` is a `COPY`, or an `EXPLAIN ANALYZE` of one, which writes all the same.
pub fn runs_copy(plan: &LogicalPlan) -> bool {
    match plan {
        LogicalPlan::Analyze(analyze) => runs_copy(&analyze.input),
        other => matches!(other, LogicalPlan::Copy(_)),
    }
}

fn copy_in(plan: &mut LogicalPlan) -> Result<&mut CopyTo> {
    match plan {
        LogicalPlan::Analyze(analyze) => copy_in(Arc::make_mut(&mut analyze.input)),
        LogicalPlan::Copy(copy) => Ok(copy),
        _ => internal_err!("only a COPY is staged"),
    }
}

impl Export {
    /// Points the `COPY` of `plan` at a staging folder. On a cluster other processes write its files.
    pub fn stage(
        plan: &mut LogicalPlan,
        runtime: &RuntimeEnv,
        is_on_cluster: bool,
    ) -> Result<Self> {
        let copy = copy_in(plan)?;
        let output = ListingTableUrl::parse(&copy.output_url)?;
        let mode = copy.options.get(SINGLE_FILE_OPTION).and_then(|it| it.trim().parse().ok());
        let is_one_file =
            copy.partition_by.is_empty() && FileOutputMode::from(mode).single_file_output(&output);
        let mut parts: Vec<_> = output.prefix().parts().collect();
        let file_name = if is_one_file { parts.pop() } else { None };
        let target = Folder { store: runtime.object_store(&output)?, path: Path::from_iter(parts) };

        let mut url = output.get_url().clone();
        let mut local = None;
        if output.scheme() != "file" && is_on_cluster {
            url.set_path("");
            extend(&mut url, target.path.parts().map(|part| part.as_ref().to_owned()));
            extend(&mut url, [format!("{HIDDEN}{:016x}", rand::random::<u64>()), String::new()]);
        } else {
            // A local file is staged on its own file system, where moving it is atomic.
            let parent = match url.to_file_path().ok().filter(|_| output.scheme() == "file") {
                Some(path) => nearest_existing(&path).to_owned(),
                None => std::env::temp_dir(),
            };
            let folder;
            (folder, url) = hidden_folder_in(&parent)?;
            local = Some(folder);
        }
        let staged = ListingTableUrl::try_new(url.clone(), None)?;
        let staging =
            Folder { store: runtime.object_store(&staged)?, path: staged.prefix().clone() };
        extend(&mut url, file_name.map(|name| name.as_ref().to_owned()));
        copy.output_url = url.into();
        Ok(Self { staging, target, local })
    }

    async fn files(&self) -> object_store::Result<Vec<Path>> {
        let listed = self.staging.store.list(Some(&self.staging.path));
        listed.map_ok(|file| file.location).try_collect().await
    }

    /// Moves the files into place.
    pub async fn publish(self) -> Result<()> {
        let files = self.files().await?;
        for file in &files {
            let within = file.prefix_match(&self.staging.path).into_iter().flatten();
            let place = Path::from_iter(self.target.path.parts().chain(within));
            if Arc::ptr_eq(&self.staging.store, &self.target.store) {
                self.target.store.rename(file, &place).await?;
            } else {
                self.upload(file, place).await?;
            }
        }
        Ok(())
    }

    /// An object appears only when all of it has arrived.
    async fn upload(&self, file: &Path, place: Path) -> Result<()> {
        use tokio::io::AsyncWriteExt;
        let mut writer = BufWriter::new(Arc::clone(&self.target.store), place);
        let mut parts = self.staging.store.get(file).await?.into_stream();
        while let Some(bytes) = parts.try_next().await? {
            writer.put(bytes).await?;
        }
        Ok(writer.shutdown().await?)
    }

    /// Removes what a failed statement wrote, as far as it can be removed.
    pub async fn discard(self) {
        if self.local.is_none() {
            for file in self.files().await.unwrap_or_default() {
                let _ = self.staging.store.delete(&file).await;
            }
        }
    }
}

/// Adds `parts` to the path of a folder's URL.
fn extend(url: &mut Url, parts: impl IntoIterator<Item = String>) {
    let mut parts = parts.into_iter().peekable();
    if let (Some(_), Ok(mut path)) = (parts.peek(), url.path_segments_mut()) {
        path.pop_if_empty().extend(parts);
    }
}
