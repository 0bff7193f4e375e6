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
use object_store::path::Path as ObjectPath;
use object_store::{ObjectStore, ObjectStoreExt};
use tempfile::TempDir;
use tokio::io::AsyncWriteExt;
use url::Url;

use super::planner::Placement;
use crate::error::{Error, invalid};

/// The name of a staging folder begins with a dot, so that readers of the output pass it over.
const STAGING_PREFIX: &str = ".dfctr-copy-";
const SINGLE_FILE_OPTION: &str = "single_file_output";

/// Whether `plan` is a `COPY`, or an `EXPLAIN ANALYZE` of one, which writes all the same.
pub fn runs_copy(plan: &LogicalPlan) -> bool {
    match plan {
        LogicalPlan::Analyze(analyze) => runs_copy(&analyze.input),
        other => matches!(other, LogicalPlan::Copy(_)),
    }
}

/// A folder in an object store, or in the file system as one.
struct Folder {
    store: Arc<dyn ObjectStore>,
    path: ObjectPath,
}

/// The output of one `COPY`, on its way to its place.
pub struct Export {
    /// The folder that DataFusion writes the files to.
    staging: Folder,
    /// The folder that the files are for.
    target: Folder,
    /// The staging folder, if it is local. It is removed when this is dropped.
    local_staging: Option<TempDir>,
}

impl Export {
    /// Points the `COPY` of `plan` at a staging folder.
    pub fn stage(
        plan: &mut LogicalPlan,
        runtime: &RuntimeEnv,
        placement: Placement,
    ) -> Result<Self> {
        let copy = copy_in(plan)?;
        let output = ListingTableUrl::parse(&copy.output_url)?;
        let mut parts: Vec<_> = output.prefix().parts().collect();
        let file_name = if writes_one_file(copy, &output) { parts.pop() } else { None };
        let target =
            Folder { store: runtime.object_store(&output)?, path: ObjectPath::from_iter(parts) };

        // A cluster's executors write the files, and cannot reach this machine's temporary folder.
        let (mut url, local_staging) = if placement == Placement::OnCluster && !is_local(&output) {
            (remote_staging_url(&output, &target.path), None)
        } else {
            let folder = create_local_staging(&output)?;
            (folder_url(folder.path())?, Some(folder))
        };
        let staging_url = ListingTableUrl::try_new(url.clone(), None)?;
        let staging = Folder {
            store: runtime.object_store(&staging_url)?,
            path: staging_url.prefix().clone(),
        };

        if let Some(file_name) = file_name {
            push_to_path(&mut url, file_name.as_ref());
        }
        copy.output_url = url.into();
        Ok(Self { staging, target, local_staging })
    }

    async fn staged_files(&self) -> object_store::Result<Vec<ObjectPath>> {
        let listing = self.staging.store.list(Some(&self.staging.path));
        listing.map_ok(|file| file.location).try_collect().await
    }

    /// Moves the files into place.
    pub async fn publish(self) -> Result<()> {
        for file in self.staged_files().await? {
            let relative_parts = file.prefix_match(&self.staging.path).into_iter().flatten();
            let destination = ObjectPath::from_iter(self.target.path.parts().chain(relative_parts));
            if Arc::ptr_eq(&self.staging.store, &self.target.store) {
                self.target.store.rename(&file, &destination).await?;
            } else {
                self.upload(&file, destination).await?;
            }
        }
        Ok(())
    }

    /// Copies a file to the target's store, where it appears only when all of it has arrived.
    async fn upload(&self, file: &ObjectPath, destination: ObjectPath) -> Result<()> {
        let mut writer = BufWriter::new(Arc::clone(&self.target.store), destination);
        let mut chunks = self.staging.store.get(file).await?.into_stream();
        while let Some(chunk) = chunks.try_next().await? {
            writer.put(chunk).await?;
        }
        Ok(writer.shutdown().await?)
    }

    /// Removes what a failed statement wrote, as far as it can be removed.
    pub async fn discard(self) {
        if self.local_staging.is_some() {
            return;
        }
        for file in self.staged_files().await.unwrap_or_default() {
            // The statement's own error is the one to report.
            let _ = self.staging.store.delete(&file).await;
        }
    }
}

/// The `COPY` of a plan that [`runs_copy`].
fn copy_in(plan: &mut LogicalPlan) -> Result<&mut CopyTo> {
    match plan {
        LogicalPlan::Analyze(analyze) => copy_in(Arc::make_mut(&mut analyze.input)),
        LogicalPlan::Copy(copy) => Ok(copy),
        _ => internal_err!("only a COPY is staged"),
    }
}

/// Whether DataFusion takes `output` for the name of a file, and not of a folder.
fn writes_one_file(copy: &CopyTo, output: &ListingTableUrl) -> bool {
    let option = copy.options.get(SINGLE_FILE_OPTION);
    let wants_one_file: Option<bool> = option.and_then(|value| value.trim().parse().ok());
    copy.partition_by.is_empty() && FileOutputMode::from(wants_one_file).single_file_output(output)
}

fn is_local(output: &ListingTableUrl) -> bool {
    output.scheme() == "file"
}

/// The URL of a new hidden folder in `target`, which is a folder in the store of `output`.
fn remote_staging_url(output: &ListingTableUrl, target: &ObjectPath) -> Url {
    let mut url = output.get_url().clone();
    url.set_path("");
    for part in target.parts() {
        push_to_path(&mut url, part.as_ref());
    }
    push_to_path(&mut url, &format!("{STAGING_PREFIX}{:016x}", rand::random::<u64>()));
    // A folder's URL ends with a slash.
    push_to_path(&mut url, "");
    url
}

/// Local output is staged on its own file system, where moving a file is atomic. Remote output is
/// staged in the temporary folder.
fn create_local_staging(output: &ListingTableUrl) -> Result<TempDir> {
    let parent = match output.get_url().to_file_path() {
        Ok(path) if is_local(output) => nearest_existing_folder(&path).to_owned(),
        _ => std::env::temp_dir(),
    };
    let folder = tempfile::Builder::new().prefix(STAGING_PREFIX).tempdir_in(&parent);
    // The whole error would name the hidden folder, which means nothing to the user.
    Ok(folder.map_err(|error| Error::io(parent.display())(error.kind()))?)
}

/// `path` itself if it is a folder, or else the nearest one above it.
fn nearest_existing_folder(path: &std::path::Path) -> &std::path::Path {
    path.ancestors().find(|ancestor| ancestor.is_dir()).unwrap_or(path)
}

fn folder_url(folder: &std::path::Path) -> Result<Url> {
    let url = Url::from_directory_path(folder);
    Ok(url.map_err(|()| invalid!("{} is no absolute path", folder.display()))?)
}

/// Adds `name` to the path of a folder's URL.
fn push_to_path(url: &mut Url, name: &str) {
    if let Ok(mut path) = url.path_segments_mut() {
        path.pop_if_empty().push(name);
    }
}
