//! Asks `delta_kernel` which files make up a Delta table.

use std::sync::Arc;

use delta_kernel::Snapshot;
use delta_kernel::scan::state::ScanFile;
use delta_kernel::table_features::ColumnMappingMode;
use delta_kernel_default_engine::DefaultEngine;
use object_store::ObjectStore;
use object_store::local::LocalFileSystem;
use percent_encoding::percent_decode_str;
use url::Url;

use super::file::LiveFiles;
use super::partitions::Partition;
use crate::error::{Error, Result, invalid};
use crate::store::Location;

/// The files of the latest version. A table whose rows are not simply theirs is refused.
pub fn live_files(table: &Location) -> Result<LiveFiles> {
    let (store, url) = store_and_url(table)?;
    let engine = DefaultEngine::builder(store).build();
    let snapshot = Snapshot::builder_for(url).build(&engine).map_err(kernel_error)?;
    let configuration = snapshot.table_configuration();
    if configuration.column_mapping_mode() != ColumnMappingMode::None {
        return Err(invalid!("it uses column mapping, which is not read; export it to Parquet"));
    }
    let partition_columns = configuration.logical_partition_columns().to_vec();

    let scan = snapshot.scan_builder().build().map_err(kernel_error)?;
    let mut files = Vec::new();
    for metadata in scan.scan_metadata(&engine).map_err(kernel_error)? {
        let visited = metadata.and_then(|metadata| metadata.visit_scan_files(files, Vec::push));
        files = visited.map_err(kernel_error)?;
    }
    files.iter().map(|file| describe(file, &partition_columns)).collect()
}

fn store_and_url(table: &Location) -> Result<(Arc<dyn ObjectStore>, Url)> {
    let (store, url): (Arc<dyn ObjectStore>, _) = match table {
        Location::Local(path) => {
            (Arc::new(LocalFileSystem::new()), Url::from_directory_path(path).ok())
        }
        Location::Remote { store, root, path } => {
            let url = Url::parse(root).ok().and_then(|mut url| {
                url.path_segments_mut().ok()?.extend(path.as_ref().split('/')).push("");
                Some(url)
            });
            (Arc::clone(store), url)
        }
    };
    Ok((store, url.ok_or_else(|| invalid!("its place has no URL"))?))
}

fn describe(file: &ScanFile, partition_columns: &[String]) -> Result<(String, Vec<Partition>)> {
    if file.dv_info.has_vector() {
        return Err(invalid!(
            "it has deletion vectors, which are not read; REORG TABLE … APPLY (PURGE) removes \
             them"
        ));
    }
    let partition = |key: &String| {
        let value = file.partition_values.get(key).filter(|value| !value.is_empty());
        Partition { key: key.clone(), value: value.cloned() }
    };
    let path = percent_decode_str(&file.path).decode_utf8_lossy().into_owned();
    Ok((path, partition_columns.iter().map(partition).collect()))
}

fn kernel_error(error: impl std::fmt::Display) -> Error {
    invalid!("{error}")
}
