//! Finds the index for an external table: opens it, builds it, or refreshes one that was kept.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::sync::Arc;

use tempfile::TempDir;

use super::index::Index;
use crate::error::{Error, Result, invalid};
use crate::input::listing::absolute_input;
use crate::model::{Options, ProgressMonitor, Stop};
use crate::store::{IfExists, Location, Patience, Stores};
use crate::threads::unblock;
use crate::update::{IndexWriter, NewIndex, Refresh};

/// The option that says where to keep an index which is built from files.
const KEEP_AT: &str = "index";

/// What `CREATE EXTERNAL TABLE` says of its index.
pub struct IndexRequest {
    /// One index, or the inputs to build one from.
    pub locations: Vec<String>,
    /// The options of a build by name, and `index`.
    pub options: BTreeMap<String, String>,
    pub stores: Stores,
}

pub struct ExternalIndex {
    pub index: Index,
    /// The index's folder, if it is to last only as long as its table.
    pub temporary: Option<TempDir>,
}

impl IndexRequest {
    /// Dropping the future cancels a build or a refresh, or ends the wait for an index that is only opened.
    pub async fn open_or_build(self) -> Result<ExternalIndex> {
        let monitor = ProgressMonitor::default();
        unblock(Arc::clone(&monitor.cancelled), move || self.resolve(monitor)).await
    }

    fn resolve(mut self, monitor: ProgressMonitor) -> Result<ExternalIndex> {
        // A build or a refresh goes on waiting for a store, since it has to clean up.
        let until_dropped = Patience::until(&Stop::default().or_when(&monitor.cancelled));
        if let Some(index) = until_dropped.during(|| self.open_if_index())? {
            return Ok(ExternalIndex { index, temporary: None });
        }
        let kept_at = self.options.remove(KEEP_AT);
        let mut options = Options::default();
        for (name, value) in &self.options {
            options.set(name, value)?;
        }
        let Some(location) = kept_at else {
            let folder = tempfile::tempdir().map_err(Error::io(std::env::temp_dir().display()))?;
            let index = self.build(&folder.path().to_string_lossy(), options, monitor)?;
            return Ok(ExternalIndex { index, temporary: Some(folder) });
        };
        let index = if self.is_index(&location)? {
            self.refresh(&location, options, monitor)?
        } else {
            self.build(&location, options, monitor)?
        };
        Ok(ExternalIndex { index, temporary: None })
    }

    fn open_if_index(&self) -> Result<Option<Index>> {
        match &self.locations[..] {
            [location] if self.is_index(location)? => self.open(location).map(Some),
            _ => Ok(None),
        }
    }

    fn is_index(&self, location: &str) -> Result<bool> {
        match Location::parse(location, &self.stores)?.storage().manifest_revision() {
            Ok(_) => Ok(true),
            Err(Error::Io { source, .. })
                if matches!(source.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) =>
            {
                Ok(false)
            }
            Err(error) => Err(error),
        }
    }

    fn open(&self, location: &str) -> Result<Index> {
        if let Some(name) = self.options.keys().next() {
            return Err(invalid!(
                "{location} is an index already, so the option {name:?} has nothing to build"
            ));
        }
        let index = Index::open_at(location, self.stores.clone())?;
        index.warn_if_stale();
        Ok(index)
    }

    fn build(&self, location: &str, options: Options, monitor: ProgressMonitor) -> Result<Index> {
        let storage = Location::parse(location, &self.stores)?.storage();
        let writer = IndexWriter { storage, stores: self.stores.clone(), monitor };
        let new = NewIndex { options, if_exists: IfExists::Refuse };
        writer.create_from_files(&self.locations, new)?;
        Index::written_by(writer)
    }

    /// Refreshes the index at `location`, which must have been built from the same inputs. Options
    /// must be the same too, or be left out, but for the memory limit.
    fn refresh(&self, location: &str, options: Options, monitor: ProgressMonitor) -> Result<Index> {
        let index = Index::open_at(location, self.stores.clone())?;
        let snapshot = index.snapshot();
        let built = &snapshot.manifest;
        let inputs = self.locations.iter().map(|input| absolute_input(input, &self.stores));
        let inputs: Vec<String> = inputs.collect::<Result<_>>()?;

        let refresh = Refresh { memory_limit: options.memory_limit, ..Refresh::default() };
        let Options { memory_limit, rules, .. } = built.options;
        let files_of_nodes = built.options.files_of_nodes.clone();
        let mut options = Options { memory_limit, rules, files_of_nodes, ..options };
        // The index may have been given its nodes since it was built.
        if options.nodes.is_none() {
            options.nodes.clone_from(&built.options.nodes);
            options.node_key.clone_from(&built.options.node_key);
        }
        let gives_options = self.options.keys().any(|name| !name.starts_with("memory"));
        if inputs != built.inputs || gives_options && options != built.options {
            return Err(invalid!(
                "{location} was built from {} with its own options; give the same, or another '{KEEP_AT}'",
                built.inputs.join(", ")
            ));
        }
        index.write(monitor, |writer| writer.refresh(refresh, None, None))?;
        Ok(index)
    }
}
