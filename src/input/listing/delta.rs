//! Asks `delta_kernel` which files make up a Delta table.

use std::sync::Arc;

use delta_kernel::Snapshot;
use delta_kernel::scan::state::ScanFile;
use delta_kernel::schema::DataType;
use delta_kernel::table_features::ColumnMappingMode;
use delta_kernel_default_engine::DefaultEngine;
use object_store::ObjectStore;
use object_store::local::LocalFileSystem;
use object_store::prefix::PrefixStore;
use percent_encoding::percent_decode_str;

use super::file::LiveFiles;
use super::partitions::Partition;
use crate::error::{Error, Result, invalid};
use crate::store::Location;

/// The files of the latest version. A table whose rows are not simply theirs is refused.
pub fn live_files(table: &Location) -> Result<LiveFiles> {
    let (store, url) = store_at(table)?;
    let engine = DefaultEngine::builder(store).build();
    let snapshot = Snapshot::builder_for(url).build(&engine).map_err(kernel_error)?;
    let configuration = snapshot.table_configuration();
    if configuration.column_mapping_mode() != ColumnMappingMode::None {
        return Err(invalid!("it uses column mapping, which is not read; export it to Parquet"));
    }
    let schema = snapshot.schema();
    let without_value = |key: &String| {
        let is_text = schema.field(key).is_some_and(|field| *field.data_type() == DataType::STRING);
        Partition { key: key.clone(), value: None, is_text }
    };
    let partition_columns: Vec<Partition> =
        configuration.logical_partition_columns().iter().map(without_value).collect();

    let scan = snapshot.scan_builder().build().map_err(kernel_error)?;
    let mut files = Vec::new();
    for metadata in scan.scan_metadata(&engine).map_err(kernel_error)? {
        let visited = metadata.and_then(|metadata| metadata.visit_scan_files(files, Vec::push));
        files = visited.map_err(kernel_error)?;
    }
    files.iter().map(|file| describe(file, &partition_columns)).collect()
}

/// A store whose root is the table, and the URL of that root. The kernel would decode the table's
/// own path twice, and so mistake one with a percent sign.
fn store_at(table: &Location) -> Result<(Arc<dyn ObjectStore>, String)> {
    Ok(match table {
        Location::Local(path) => {
            let store = LocalFileSystem::new_with_prefix(path).map_err(kernel_error)?;
            (Arc::new(store), "file:///".to_owned())
        }
        Location::Remote { store, root, path } => {
            (Arc::new(PrefixStore::new(Arc::clone(store), path.clone())), format!("{root}/"))
        }
    })
}

fn describe(file: &ScanFile, partition_columns: &[Partition]) -> Result<(String, Vec<Partition>)> {
    if file.dv_info.has_vector() {
        return Err(invalid!(
            "it has deletion vectors, which are not read; REORG TABLE … APPLY (PURGE) removes \
             them"
        ));
    }
    let partition = |column: &Partition| {
        let value = file.partition_values.get(&column.key).filter(|value| !value.is_empty());
        Partition { value: value.cloned(), ..column.clone() }
    };
    let path = percent_decode_str(&file.path).decode_utf8_lossy().into_owned();
    Ok((path, partition_columns.iter().map(partition).collect()))
}

fn kernel_error(error: impl std::fmt::Display) -> Error {
    invalid!("{error}")
}
