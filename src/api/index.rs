//! An open index, which follows its folder from commit to commit.

use std::ffi::OsStr;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use arrow::array::RecordBatchReader;
use datafusion::execution::object_store::ObjectStoreRegistry;

use crate::error::{Error, Result};
use crate::input::SpooledBatches;
use crate::model::{Observer, Progress, ProgressMonitor, Stage};
use crate::store::{Location, Snapshot, Storage, Stores};
use crate::threads::locked;
use crate::update::{self, Changes, IndexWriter, QueryEngine, Refresh};

/// How long opening an index waits to hear whether remote sources have changed.
const SOURCE_CHECK_TIMEOUT: Duration = Duration::from_secs(2);
/// How long a remote manifest is trusted to be the latest.
const REMOTE_FRESHNESS: Duration = Duration::from_secs(10);

/// An index in a local folder or an object store. Clones share their state.
///
/// Its methods block. Those that write are safe beside readers in any process, and fail with
/// [`Error::Busy`] beside another writer.
#[derive(Clone)]
pub struct Index {
    storage: Arc<dyn Storage>,
    stores: Stores,
    observer: Option<Observer>,
    current: Arc<Mutex<Current>>,
}

/// The snapshot that an index and its clones use.
struct Current {
    snapshot: Arc<Snapshot>,
    /// When it was last found to be the latest. `None` once it is known to be out of date.
    checked: Option<Instant>,
}

impl Current {
    fn latest(snapshot: Arc<Snapshot>) -> Self {
        Self { snapshot, checked: Some(Instant::now()) }
    }
}

/// How [`Index::refresh`] works.
#[derive(Clone, Copy, Debug, Default)]
pub struct RefreshOptions(Refresh);

impl RefreshOptions {
    /// Also removes the trips of source files that are gone.
    #[must_use]
    pub fn prune(self, prune: bool) -> Self {
        Self(Refresh { prune, ..self.0 })
    }

    /// Prunes even if the folder of every input is missing. That is otherwise refused, since the
    /// files may only have moved, or their disk not be mounted.
    #[must_use]
    pub fn force(self, force: bool) -> Self {
        Self(Refresh { force, ..self.0 })
    }

    /// Reads every source again and lets the schema change. Appended trips stay.
    #[must_use]
    pub fn rebuild(self, rebuild: bool) -> Self {
        Self(Refresh { rebuild, ..self.0 })
    }

    /// Forgets which trips have been deleted. Each comes back when its file is next read, as all are
    /// by a rebuild.
    #[must_use]
    pub fn forget_deleted(self, forget_deleted: bool) -> Self {
        Self(Refresh { forget_deleted, ..self.0 })
    }

    /// Uses this many bytes at most, in place of the limit that the index was built with.
    #[must_use]
    pub fn memory_limit(self, bytes: u64) -> Self {
        Self(Refresh { memory_limit: Some(bytes), ..self.0 })
    }
}

/// The files, folders and patterns that a caller has named, as text.
pub(crate) fn input_names(inputs: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Vec<String> {
    inputs.into_iter().map(|input| input.as_ref().to_string_lossy().into_owned()).collect()
}

impl Index {
    /// Opens the index in a local folder. Logs a warning if its sources have changed.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self> {
        Self::open_at(&folder.as_ref().to_string_lossy(), None).inspect(Self::warn_if_stale)
    }

    /// Like [`Self::open`], for an index or sources that may be URLs in one of `stores`, such
    /// as a DataFusion context's `runtime_env().object_store_registry`.
    pub fn open_with(location: &str, stores: Arc<dyn ObjectStoreRegistry>) -> Result<Self> {
        Self::open_at(location, Some(stores)).inspect(Self::warn_if_stale)
    }

    /// Opens an index without looking at its sources.
    pub(crate) fn open_at(location: &str, stores: Stores) -> Result<Self> {
        Self::open_in(Location::parse(location, &stores)?.storage(), stores)
    }

    /// Opens the index that `writer` has just made.
    pub(super) fn written_by(writer: IndexWriter) -> Result<Self> {
        Self::open_in(writer.storage, writer.stores).map_err(|error| match error {
            // The caller must not take this for a build that has failed.
            Error::Io { location, source } => {
                let message = format!("the index was built, but cannot be read back: {source}");
                Error::io(location)(std::io::Error::new(source.kind(), message))
            }
            other => other,
        })
    }

    fn open_in(storage: Arc<dyn Storage>, stores: Stores) -> Result<Self> {
        let snapshot = Arc::new(Snapshot::open(&storage)?);
        let current = Arc::new(Mutex::new(Current::latest(snapshot)));
        Ok(Self { storage, stores, observer: None, current })
    }

    /// Logs a warning if a refresh would read or drop any file.
    pub(super) fn warn_if_stale(&self) {
        let snapshot = self.snapshot();
        let comparison =
            update::compare(&snapshot.manifest, &self.stores, Some(SOURCE_CHECK_TIMEOUT));
        // Sources that are out of reach are no error: the index does not need them.
        let files = comparison.map(|comparison| comparison.files_to_act_on()).unwrap_or_default();
        let Some(first) = files.first() else { return };
        let count = files.len();
        // The user may paste the command. Only a NUL cannot be quoted, and no path has one.
        let location = self.location();
        let quoted = shlex::try_quote(&location).unwrap_or_default();
        log::warn!(
            "{count} source files are new or have changed, such as {first}; `dfctr refresh {quoted}` takes them in"
        );
    }

    /// This index, telling `observer` how its long calls are going. If that returns `Break`, the
    /// call ends with [`Error::Cancelled`] and changes nothing.
    #[must_use]
    pub fn on_progress(
        self,
        observer: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Self {
        Self { observer: Some(Arc::new(observer)), ..self }
    }

    /// The index's folder, as an absolute path or a URL.
    pub fn location(&self) -> String {
        self.storage.location()
    }

    /// The state that this handle last saw. Counts are asked of it.
    pub fn snapshot(&self) -> Arc<Snapshot> {
        Arc::clone(&locked(&self.current).snapshot)
    }

    /// The latest state, whoever committed it.
    pub fn reload(&self) -> Result<Arc<Snapshot>> {
        let mut snapshot = self.snapshot();
        if !snapshot.is_latest()? {
            snapshot = Arc::new(Snapshot::open(&self.storage)?);
        }
        // Another thread may have found a later one meanwhile, or the index may have begun again at a
        // lower generation. The store is asked before the lock is taken, which async threads take too.
        let known = self.snapshot();
        let has_begun_again =
            snapshot.manifest.generation < known.manifest.generation && snapshot.is_latest()?;
        let mut current = locked(&self.current);
        let is_no_older = snapshot.manifest.generation >= current.snapshot.manifest.generation;
        // Whatever another thread has found since that answer may be later.
        let is_answer_current = Arc::ptr_eq(&known, &current.snapshot);
        if is_no_older || (has_begun_again && is_answer_current) {
            *current = Current::latest(snapshot);
        }
        Ok(Arc::clone(&current.snapshot))
    }

    /// The state for a new statement: the latest, as far as can be told without delay.
    pub(crate) fn recent(&self) -> Result<Arc<Snapshot>> {
        if self.storage.is_local() || self.is_due_for_a_request() {
            return self.reload();
        }
        Ok(self.snapshot())
    }

    /// Whether [`Self::recent`] would ask an object store.
    pub(crate) fn is_due_for_a_request(&self) -> bool {
        let checked = locked(&self.current).checked;
        let is_fresh = checked.is_some_and(|checked| checked.elapsed() < REMOTE_FRESHNESS);
        !is_fresh && !self.storage.is_local()
    }

    pub(super) fn monitor(&self) -> ProgressMonitor {
        ProgressMonitor { observer: self.observer.clone(), ..ProgressMonitor::default() }
    }

    /// Runs `operation`, and moves this handle and its clones on to the state that it commits.
    pub(super) fn write<T>(
        &self,
        monitor: ProgressMonitor,
        operation: impl FnOnce(&IndexWriter) -> Result<T>,
    ) -> Result<T> {
        let storage = Arc::clone(&self.storage);
        let outcome = operation(&IndexWriter { storage, stores: self.stores.clone(), monitor })?;
        // The change has been made. An error now would invite the caller to make it twice.
        if let Err(error) = self.reload() {
            log::warn!("the change was made, but the index could not be read back: {error}");
            locked(&self.current).checked = None;
        }
        Ok(outcome)
    }

    /// How the source files differ from those that the index has seen.
    pub fn changes(&self) -> Result<Changes> {
        Ok(update::compare(&self.reload()?.manifest, &self.stores, None)?.changes())
    }

    /// The work of `refresh` and `refresh_from`. They are in the module `query`, since they may
    /// have to run SQL.
    pub(crate) fn refresh_with(
        &self,
        inputs: Option<&[String]>,
        options: RefreshOptions,
        engine: &dyn QueryEngine,
    ) -> Result<Changes> {
        self.write(self.monitor(), |writer| writer.refresh(options.0, inputs, Some(engine)))
    }

    /// Adds whole trips, in any input shape, whose ids the index does not have. A refresh keeps
    /// them.
    pub fn append(&self, batches: impl RecordBatchReader) -> Result<()> {
        let spooled = SpooledBatches::from_reader(batches, &self.monitor())?;
        self.write(self.monitor(), |writer| writer.append(&spooled))
    }

    /// Gives the index the `nodes` table in `file`, in place of any that it has. `file` and `key`
    /// are as for [`IndexBuilder::nodes`](crate::IndexBuilder::nodes) and `node_key`.
    pub fn set_nodes(&self, file: impl AsRef<OsStr>, key: Option<&str>) -> Result<()> {
        let file = file.as_ref().to_string_lossy();
        self.write(self.monitor(), |writer| writer.set_nodes(&file, key))
    }

    /// Like [`Self::set_nodes`], from record batches.
    pub fn set_nodes_from_batches(
        &self,
        batches: impl RecordBatchReader,
        key: Option<&str>,
    ) -> Result<()> {
        let spooled = SpooledBatches::from_reader(batches, &self.monitor())?;
        self.write(self.monitor(), |writer| writer.set_nodes_from_batches(&spooled, key))
    }

    /// Merges small segments, and removes files that nothing refers to.
    pub fn compact(&self) -> Result<()> {
        self.write(self.monitor(), IndexWriter::compact)
    }

    /// Like [`Self::compact`], and also writes the segments of earlier formats again, in the
    /// current one. It needs no source file, and changes no row.
    pub fn upgrade(&self) -> Result<()> {
        self.write(self.monitor(), IndexWriter::upgrade)
    }

    /// Deletes the replaced files that a remote index keeps for an hour, for the sake of queries that
    /// are running. Such a query may then fail. It is an error if a file cannot be deleted.
    pub fn purge(&self) -> Result<()> {
        self.write(self.monitor(), IndexWriter::purge)
    }

    /// Checks every byte of the index as it now stands in storage, and its structure.
    pub fn verify(&self) -> Result<()> {
        let snapshot = Snapshot::open(&self.storage)?;
        let segments = snapshot.manifest.segments.len();
        let monitor = self.monitor();
        let meter = monitor.start(Stage::Verifying, segments as u64)?;
        for position in 0..segments {
            snapshot.verify_segment(position)?;
            meter.advance(1)?;
        }
        snapshot.verify_tables()
    }
}

impl std::fmt::Debug for Index {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Index({})", self.location())
    }
}
