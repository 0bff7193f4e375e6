//! An open index, which follows its folder from commit to commit.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use arrow::array::RecordBatchReader;
use datafusion::execution::object_store::ObjectStoreRegistry;

use super::batches::SpooledBatches;
use crate::error::Result;
use crate::model::{Progress, ProgressMonitor, Stage};
use crate::store::{Location, Snapshot, Storage, Stores};
use crate::update;
use crate::update::{Changes, IndexWriter, Refresh};

/// How long opening an index waits to hear whether remote sources have changed.
const SOURCE_CHECK_TIMEOUT: Duration = Duration::from_secs(2);
/// How long a remote manifest is trusted to be the latest.
const REMOTE_FRESHNESS: Duration = Duration::from_secs(10);

/// An index in a local folder or an object store. Clones share their state.
///
/// Its methods block. Those that write are safe beside readers in any process, and fail with
/// [`Error::Busy`](crate::Error::Busy) beside another writer.
#[derive(Clone)]
pub struct Index {
    storage: Arc<dyn Storage>,
    stores: Stores,
    observer: Option<crate::model::Observer>,
    current: Arc<Mutex<Current>>,
}

/// The snapshot that an index and its clones use.
#[derive(Clone)]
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

    /// Uses this many bytes at most, in place of the limit that the index was built with.
    #[must_use]
    pub fn memory_limit(self, bytes: u64) -> Self {
        Self(Refresh { memory_limit: Some(bytes), ..self.0 })
    }
}

/// `text` as one word of a command that the user may paste.
fn shell_word(text: &str) -> String {
    if text.chars().all(|c| c.is_alphanumeric() || "/._-:=@+,".contains(c)) {
        return text.to_owned();
    }
    format!("'{}'", text.replace('\'', "'\\''"))
}

impl Index {
    /// Opens the index in a local folder. Logs a warning if its sources have changed.
    pub fn open(folder: impl AsRef<std::path::Path>) -> Result<Self> {
        Self::open_at(&folder.as_ref().to_string_lossy(), None).inspect(Self::warn_if_stale)
    }

    /// Like [`Self::open`], for an index or sources that may be URLs in one of `stores`, such
    /// as a DataFusion context's `runtime_env().object_store_registry`.
    pub fn open_with(location: &str, stores: Arc<dyn ObjectStoreRegistry>) -> Result<Self> {
        Self::open_at(location, Some(stores)).inspect(Self::warn_if_stale)
    }

    pub(crate) fn open_at(location: &str, stores: Stores) -> Result<Self> {
        Self::on(Location::parse(location, &stores)?.storage(), stores)
    }

    pub(crate) fn on(storage: Arc<dyn Storage>, stores: Stores) -> Result<Self> {
        let current = Arc::new(Mutex::new(Current::latest(Arc::new(Snapshot::open(&storage)?))));
        Ok(Self { storage, stores, observer: None, current })
    }

    pub(crate) fn warn_if_stale(&self) {
        // Sources that are out of reach are no error: the index does not need them.
        let Changes { added, changed, .. } =
            update::changes(&self.snapshot().manifest, &self.stores, Some(SOURCE_CHECK_TIMEOUT))
                .unwrap_or_default();
        if let Some(first) = added.iter().chain(&changed).next() {
            let location = shell_word(&self.location());
            let count = added.len() + changed.len();
            log::warn!(
                "{count} source files are new or have changed, such as {first}; `dfctr refresh {location}` takes them in"
            );
        }
    }

    /// This index, telling `observer` how its long calls are going. If that returns `Break`, the
    /// call ends with [`Error::Cancelled`](crate::Error::Cancelled) and changes nothing.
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

    fn current(&self) -> std::sync::MutexGuard<'_, Current> {
        self.current.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The state that this handle last saw. Counts are asked of it.
    pub fn snapshot(&self) -> Arc<Snapshot> {
        Arc::clone(&self.current().snapshot)
    }

    /// The latest state, whoever committed it.
    pub fn reload(&self) -> Result<Arc<Snapshot>> {
        let mut snapshot = self.snapshot();
        if !snapshot.is_latest()? {
            snapshot = Arc::new(Snapshot::open(&self.storage)?);
        }
        let mut current = self.current();
        // Another thread may have found a later one meanwhile.
        if snapshot.manifest.generation >= current.snapshot.manifest.generation
            || snapshot.is_latest()?
        {
            *current = Current::latest(snapshot);
        }
        Ok(Arc::clone(&current.snapshot))
    }

    /// The state for a new statement: the latest, as far as can be told without delay.
    pub(crate) fn recent(&self) -> Result<Arc<Snapshot>> {
        let Current { snapshot, checked } = self.current().clone();
        if !self.storage.is_local() && checked.is_some_and(|it| it.elapsed() < REMOTE_FRESHNESS) {
            Ok(snapshot)
        } else {
            self.reload()
        }
    }

    fn watch(&self) -> ProgressMonitor {
        ProgressMonitor { observer: self.observer.clone(), ..ProgressMonitor::default() }
    }

    pub(crate) fn write<T>(
        &self,
        watch: ProgressMonitor,
        change: impl FnOnce(&IndexWriter) -> Result<T>,
    ) -> Result<T> {
        let outcome = change(&IndexWriter {
            storage: Arc::clone(&self.storage),
            stores: self.stores.clone(),
            watch,
        })?;
        // The change has been made. An error now would invite the caller to make it twice.
        if let Err(error) = self.reload() {
            log::warn!("the change was made, but the index could not be read back: {error}");
            self.current().checked = None;
        }
        Ok(outcome)
    }

    /// How the source files differ from those that the index has seen.
    pub fn changes(&self) -> Result<Changes> {
        update::changes(&self.reload()?.manifest, &self.stores, None)
    }

    /// Takes in new and changed source files, and returns what differed.
    pub fn refresh(&self, options: RefreshOptions) -> Result<Changes> {
        self.write(self.watch(), |writing| writing.refresh(options.0, None))
    }

    /// Like [`Self::refresh`], where the sources have moved to `inputs`, which the index follows
    /// from then on. A file that has a source's path within them is taken for that source.
    pub fn refresh_from(
        &self,
        inputs: impl IntoIterator<Item = impl AsRef<std::ffi::OsStr>>,
        options: RefreshOptions,
    ) -> Result<Changes> {
        let inputs: Vec<String> =
            inputs.into_iter().map(|it| it.as_ref().to_string_lossy().into_owned()).collect();
        self.write(self.watch(), |writing| writing.refresh(options.0, Some(&inputs)))
    }

    /// Adds whole trips, in any input shape, whose ids the index does not have. A refresh keeps them.
    pub fn append(&self, batches: impl RecordBatchReader) -> Result<()> {
        let spooled = SpooledBatches::from_reader(batches, &self.watch())?;
        self.write(self.watch(), |writing| writing.append(spooled.path(), false))
    }

    /// Merges small segments, and removes files that nothing refers to.
    pub fn compact(&self) -> Result<()> {
        self.write(self.watch(), IndexWriter::compact)
    }

    /// Checks every byte of the index as it now stands in storage, and its structure.
    pub fn verify(&self) -> Result<()> {
        let (snapshot, watch) = (Snapshot::open(&self.storage)?, self.watch());
        let meter = watch.start(Stage::Verifying, snapshot.manifest.segments.len() as u64)?;
        (0..snapshot.manifest.segments.len())
            .try_for_each(|at| snapshot.verify_segment(at).and_then(|()| meter.advance(1)))
    }
}

impl std::fmt::Debug for Index {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Index({})", self.location())
    }
}
