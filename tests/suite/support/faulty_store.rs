//! An object store in memory that can misbehave.

use std::sync::{Arc, Mutex};

use async_trait::async_trait;
use datafusion::execution::object_store::{DefaultObjectStoreRegistry, ObjectStoreRegistry};
use futures::executor::block_on;
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use object_store::memory::InMemory;
use object_store::path::Path;
use object_store::{
    CopyOptions, GetOptions, GetResult, ListResult, MultipartUpload, ObjectMeta, ObjectStore,
    ObjectStoreExt, PutMode, PutMultipartOptions, PutOptions, PutPayload, PutResult, Result,
    UploadPart,
};

use super::folder::file_names;
use super::waiting::PATIENCE;

/// What happens after a commit has been applied. It returns the error that the writer gets.
pub type Mishap = Box<dyn FnOnce() -> object_store::Error + Send>;

/// The ways in which the store misbehaves. By default there are none.
#[derive(Default)]
pub struct Faults {
    /// A put that requires a certain version overwrites any.
    pub ignores_updates: bool,
    /// A put that requires a new object overwrites an old one.
    pub ignores_creates: bool,
    /// Every read fails.
    pub is_unreadable: bool,
    /// The same, from the next commit on.
    pub is_unreadable_after_commit: bool,
    /// No read gets a reply, for longer than any test waits.
    pub stalls_reads: bool,
    /// So many commits are refused, as they are while an earlier request is on its way.
    pub conflicts: usize,
    /// Happens once, after the next commit.
    pub after_commit: Option<Mishap>,
}

#[derive(Default)]
pub struct Faulty {
    inner: InMemory,
    faults: Mutex<Faults>,
    calls: Calls,
    reads: Mutex<Vec<String>>,
    /// Each read that has stalled holds a clone, until it is dropped.
    stall: Arc<()>,
}

#[derive(Clone, Copy, Debug)]
pub struct Failure {
    /// The number of the call that fails, from 0.
    pub call: usize,
    /// The call is carried out, and only its reply is lost.
    pub takes_effect: bool,
    /// No later call arrives, as if the network or the caller had gone.
    pub is_lasting: bool,
}

/// The failure that is asked for, if any, and the calls that have been made since.
#[derive(Clone, Debug, Default)]
struct Calls(Arc<Mutex<Option<(Failure, usize)>>>);

impl Calls {
    async fn through<T>(self, call: impl Future<Output = Result<T>>) -> Result<T> {
        let counted = self.0.lock().unwrap().as_mut().map(|(failure, calls_made)| {
            *calls_made += 1;
            (*failure, *calls_made - 1)
        });
        match counted {
            Some((failure, number)) if number == failure.call && failure.takes_effect => {
                call.await.and(Err(outage()))
            }
            Some((failure, number)) if number == failure.call => Err(outage()),
            Some((failure, number)) if number > failure.call && failure.is_lasting => Err(outage()),
            _ => call.await,
        }
    }
}

#[derive(Debug)]
struct FaultyUpload {
    inner: Box<dyn MultipartUpload>,
    calls: Calls,
}

#[async_trait]
impl MultipartUpload for FaultyUpload {
    fn put_part(&mut self, bytes: PutPayload) -> UploadPart {
        Box::pin(self.calls.clone().through(self.inner.put_part(bytes)))
    }

    async fn complete(&mut self) -> Result<PutResult> {
        self.calls.clone().through(self.inner.complete()).await
    }

    async fn abort(&mut self) -> Result<()> {
        self.calls.clone().through(self.inner.abort()).await
    }
}

/// What a request gets when the store does not reply.
pub fn outage() -> object_store::Error {
    object_store::Error::Generic { store: "faulty", source: "no reply".into() }
}

/// What a request gets that is sent again after it has been applied.
pub fn refusal() -> object_store::Error {
    object_store::Error::Precondition { path: String::new(), source: "412".into() }
}

impl Faulty {
    /// A store that has the files of `folder` in `x.ctr`.
    pub fn with_index(folder: &std::path::Path) -> Arc<Self> {
        let store = Self::default();
        for name in file_names(folder) {
            let bytes = std::fs::read(folder.join(&name)).unwrap();
            block_on(store.put(&format!("x.ctr/{name}").into(), bytes.into())).unwrap();
        }
        Arc::new(store)
    }

    /// The name of the file of each read so far.
    pub fn reads(&self) -> Vec<String> {
        self.reads.lock().unwrap().clone()
    }

    /// How many reads have stalled and are still waited for.
    pub fn stalled_reads(&self) -> usize {
        Arc::strong_count(&self.stall) - 1
    }

    /// The faults, locked for reading or setting.
    pub fn faults(&self) -> std::sync::MutexGuard<'_, Faults> {
        self.faults.lock().unwrap()
    }

    /// A registry that has this store at `memory://bucket`.
    pub fn registry(self: &Arc<Self>) -> Arc<dyn ObjectStoreRegistry> {
        let registry = DefaultObjectStoreRegistry::new();
        registry.register_store(&"memory://bucket".parse().unwrap(), self.clone());
        Arc::new(registry)
    }

    /// All of `items` as one call.
    fn stream<T: Send + 'static>(
        &self,
        items: BoxStream<'static, Result<T>>,
    ) -> BoxStream<'static, Result<T>> {
        let all = self.calls.clone().through(items.try_collect::<Vec<T>>());
        stream::once(all).map_ok(|items| stream::iter(items).map(Ok)).try_flatten().boxed()
    }

    /// Runs `work` with one of its calls failing. Also returns whether it came as far as that call.
    pub fn failing<T>(&self, failure: Failure, work: impl FnOnce() -> T) -> (T, bool) {
        *self.calls.0.lock().unwrap() = Some((failure, 0));
        let outcome = work();
        let (_, calls_made) = self.calls.0.lock().unwrap().take().unwrap();
        (outcome, calls_made > failure.call)
    }
}

impl std::fmt::Debug for Faulty {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Faulty")
    }
}

impl std::fmt::Display for Faulty {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{self:?}")
    }
}

#[async_trait]
impl ObjectStore for Faulty {
    async fn put_opts(
        &self,
        path: &Path,
        bytes: PutPayload,
        mut options: PutOptions,
    ) -> Result<PutResult> {
        match options.mode {
            PutMode::Update(_) if self.faults().ignores_updates => {
                options.mode = PutMode::Overwrite
            }
            PutMode::Create if self.faults().ignores_creates => options.mode = PutMode::Overwrite,
            _ => {}
        }
        let is_commit = path.filename() == Some("ctr-manifest.json");
        if is_commit && self.faults().conflicts > 0 {
            self.faults().conflicts -= 1;
            return Err(refusal());
        }
        let result = self.calls.clone().through(self.inner.put_opts(path, bytes, options)).await?;
        if is_commit && self.faults().is_unreadable_after_commit {
            self.faults().is_unreadable = true;
        }
        let mishap = if is_commit { self.faults().after_commit.take() } else { None };
        match mishap {
            Some(mishap) => Err(tokio::task::spawn_blocking(mishap).await.unwrap()),
            None => Ok(result),
        }
    }

    async fn get_opts(&self, path: &Path, options: GetOptions) -> Result<GetResult> {
        self.reads.lock().unwrap().extend(path.filename().map(String::from));
        if self.faults().stalls_reads {
            let _stall = Arc::clone(&self.stall);
            tokio::time::sleep(2 * PATIENCE).await;
        }
        if self.faults().is_unreadable {
            return Err(outage());
        }
        self.calls.clone().through(self.inner.get_opts(path, options)).await
    }

    fn list(&self, prefix: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        self.stream(self.inner.list(prefix))
    }

    async fn list_with_delimiter(&self, prefix: Option<&Path>) -> Result<ListResult> {
        self.calls.clone().through(self.inner.list_with_delimiter(prefix)).await
    }

    fn delete_stream(
        &self,
        paths: BoxStream<'static, Result<Path>>,
    ) -> BoxStream<'static, Result<Path>> {
        self.stream(self.inner.delete_stream(paths))
    }

    async fn put_multipart_opts(
        &self,
        path: &Path,
        options: PutMultipartOptions,
    ) -> Result<Box<dyn MultipartUpload>> {
        let inner =
            self.calls.clone().through(self.inner.put_multipart_opts(path, options)).await?;
        Ok(Box::new(FaultyUpload { inner, calls: self.calls.clone() }))
    }

    async fn copy_opts(&self, from: &Path, to: &Path, options: CopyOptions) -> Result<()> {
        self.inner.copy_opts(from, to, options).await
    }
}
