//! `CREATE EXTERNAL TABLE … STORED AS CTR`.

use std::collections::BTreeMap;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider, TableProviderFactory};
use datafusion::logical_expr::CreateExternalTable;

use super::table::CtrTable;
use crate::api::Index;
use crate::error::{Error, Result, invalid};
use crate::input::listing::absolute;
use crate::model::{Options, ProgressMonitor, Table};
use crate::store::{Location, Stores};
use crate::threads::unblock;
use crate::update::{IndexWriter, Refresh};

#[derive(Debug)]
pub struct CtrFactory;

fn is_index(location: &str, stores: &Stores) -> Result<bool> {
    match Location::parse(location, stores)?.storage().manifest_version() {
        Err(Error::Io { source, .. })
            if [std::io::ErrorKind::NotFound, std::io::ErrorKind::NotADirectory]
                .contains(&source.kind()) =>
        {
            Ok(false)
        }
        other => other.map(|_| true),
    }
}

fn create(
    locations: &[String],
    mut given: BTreeMap<String, String>,
    stores: Stores,
    watch: ProgressMonitor,
) -> Result<CtrTable> {
    let table = match given.remove("table").map(|name| name.to_lowercase()).as_deref() {
        None | Some("trips") => Table::Trips,
        Some("visits") => Table::Visits,
        Some(other) => {
            return Err(invalid!("the option 'table' takes 'trips' or 'visits', not {other:?}"));
        }
    };
    if let [location] = locations
        && is_index(location, &stores)?
    {
        return match given.keys().next() {
            Some(name) => Err(invalid!(
                "{location} is an index already, so the option {name:?} has nothing to build"
            )),
            None => Ok(CtrTable::new(
                Index::open_at(location, stores).inspect(Index::warn_if_stale)?,
                table,
            )),
        };
    }
    let (kept, mut options) = (given.remove("index"), Options::default());
    given.iter().try_for_each(|(name, value)| options.set(name, value))?;
    let build = |at: &str| {
        let writing = IndexWriter {
            storage: Location::parse(at, &stores)?.storage(),
            stores: stores.clone(),
            watch: watch.clone(),
        };
        writing.build(locations, options.clone(), false)?;
        Ok::<_, Error>(CtrTable::new(Index::on(writing.storage, writing.stores)?, table))
    };
    let Some(kept) = kept else {
        let folder = tempfile::tempdir().map_err(Error::io(std::env::temp_dir().display()))?;
        return Ok(build(&folder.path().to_string_lossy())?.owning(folder));
    };
    if !is_index(&kept, &stores)? {
        return build(&kept);
    }
    let index = Index::open_at(&kept, stores.clone())?;
    let (manifest, inputs) = (
        &index.snapshot().manifest,
        locations.iter().map(|it| absolute(it, &stores)).collect::<Result<Vec<_>>>()?,
    );
    let memory_limit = std::mem::replace(&mut options.memory_limit, manifest.options.memory_limit);
    if inputs != manifest.inputs
        || options != manifest.options && given.keys().any(|name| !name.starts_with("memory"))
    {
        return Err(invalid!(
            "{kept} was built from {} with its own options; give the same, or another 'index'",
            manifest.inputs.join(", ")
        ));
    }
    let refresh = Refresh { memory_limit, ..Refresh::default() };
    index.write(watch, |writing| writing.refresh(refresh, None))?;
    Ok(CtrTable::new(index, table))
}

#[async_trait]
impl TableProviderFactory for CtrFactory {
    async fn create(
        &self,
        state: &dyn Session,
        command: &CreateExternalTable,
    ) -> datafusion::error::Result<Arc<dyn TableProvider>> {
        if !command.schema.fields().is_empty()
            || !command.table_partition_cols.is_empty()
            || !command.order_exprs.is_empty()
        {
            return Err(invalid!("a CTR table has its own columns and order; leave out the column list, PARTITIONED BY and WITH ORDER").into());
        }
        let bare = |name: &str| {
            ["format.", "ctr."]
                .iter()
                .find_map(|prefix| name.strip_prefix(prefix))
                .unwrap_or(name)
                .to_owned()
        };
        let given =
            command.options.iter().map(|(name, value)| (bare(name), value.clone())).collect();
        let (locations, stores, watch) = (
            command.locations.clone(),
            Arc::clone(&state.runtime_env().object_store_registry),
            ProgressMonitor::default(),
        );
        Ok(Arc::new(
            unblock(Arc::clone(&watch.cancelled), move || {
                create(&locations, given, Some(stores), watch)
            })
            .await?,
        ))
    }
}
