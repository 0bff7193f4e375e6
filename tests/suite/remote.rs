//! Sources and indexes in object stores.

use std::sync::{Arc, Mutex};

use async_trait::async_trait;
use datafusion::execution::object_store::{DefaultObjectStoreRegistry, ObjectStoreRegistry};
use datafusion_ctr::{Error, Index, IndexBuilder, RefreshOptions};
use futures::StreamExt;
use futures::stream::BoxStream;
use object_store::memory::InMemory;
use object_store::path::Path;
use object_store::{
    CopyOptions, GetOptions, GetResult, ListResult, MultipartUpload, ObjectMeta, ObjectStore,
    ObjectStoreExt, PutMode, PutMultipartOptions, PutOptions, PutPayload, PutResult, Result,
};

use crate::support::*;

const INDEX: &str = "memory://bucket/x.ctr";

/// What happens after a commit has been applied. It returns the error that the writer gets.
type Mishap = Box<dyn FnOnce() -> object_store::Error + Send>;

/// The ways in which the store misbehaves. By default there are none.
#[derive(Default)]
struct Faults {
    /// A put that requires a certain version overwrites any.
    ignores_updates: bool,
    /// A put that requires a new object overwrites an old one.
    ignores_creates: bool,
    /// Every read fails.
    is_unreadable: bool,
    /// So many commits are refused, as they are while an earlier request is on its way.
    conflicts: usize,
    /// Happens once, after the next commit.
    after_commit: Option<Mishap>,
}

/// A store in memory that can misbehave.
#[derive(Default)]
struct Faulty {
    inner: InMemory,
    faults: Mutex<Faults>,
}

/// What a request gets when the store does not reply.
fn outage() -> object_store::Error {
    object_store::Error::Generic { store: "faulty", source: "no reply".into() }
}

/// What a request gets that is sent again after it has been applied.
fn refusal() -> object_store::Error {
    object_store::Error::Precondition { path: String::new(), source: "412".into() }
}

impl Faulty {
    /// The faults, locked for reading or setting.
    fn faults(&self) -> std::sync::MutexGuard<'_, Faults> {
        self.faults.lock().unwrap()
    }

    /// A registry that has this store at `memory://bucket`.
    fn registry(self: &Arc<Self>) -> Arc<dyn ObjectStoreRegistry> {
        let registry = DefaultObjectStoreRegistry::new();
        registry.register_store(&"memory://bucket".parse().unwrap(), self.clone());
        Arc::new(registry)
    }

    /// Builds an index of one trip in this store.
    fn build(self: &Arc<Self>) -> datafusion_ctr::Result<Index> {
        IndexBuilder::new(INDEX).object_stores(self.registry()).build_from_batches(one_trip())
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
        let result = self.inner.put_opts(path, bytes, options).await?;
        let mishap = if is_commit { self.faults().after_commit.take() } else { None };
        match mishap {
            Some(mishap) => Err(tokio::task::spawn_blocking(mishap).await.unwrap()),
            None => Ok(result),
        }
    }

    async fn get_opts(&self, path: &Path, options: GetOptions) -> Result<GetResult> {
        if self.faults().is_unreadable {
            return Err(outage());
        }
        self.inner.get_opts(path, options).await
    }

    fn list(&self, prefix: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        self.inner.list(prefix)
    }

    async fn list_with_delimiter(&self, prefix: Option<&Path>) -> Result<ListResult> {
        self.inner.list_with_delimiter(prefix).await
    }

    fn delete_stream(
        &self,
        paths: BoxStream<'static, Result<Path>>,
    ) -> BoxStream<'static, Result<Path>> {
        self.inner.delete_stream(paths)
    }

    async fn put_multipart_opts(
        &self,
        path: &Path,
        options: PutMultipartOptions,
    ) -> Result<Box<dyn MultipartUpload>> {
        self.inner.put_multipart_opts(path, options).await
    }

    async fn copy_opts(&self, from: &Path, to: &Path, options: CopyOptions) -> Result<()> {
        self.inner.copy_opts(from, to, options).await
    }
}

/// A trip without an id, which can be appended any number of times.
fn one_trip() -> impl arrow::array::RecordBatchReader {
    reader(batch(vec![("origin", integers([1])), ("destination", integers([2]))]))
}

/// The number of trips in the latest commit.
fn trip_count(index: &Index) -> u64 {
    index.reload().unwrap().info().unwrap().trips
}

#[test]
fn a_commit_whose_reply_is_lost_has_succeeded() {
    let store = Arc::new(Faulty::default());
    store.faults().after_commit = Some(Box::new(refusal));
    let index = store.build().unwrap();

    let rival = Index::open_with(INDEX, store.registry()).unwrap();
    let overtaken = move || {
        rival.append(one_trip()).unwrap();
        rival.compact().unwrap();
        refusal()
    };
    let mishaps: [(Mishap, u64); 3] =
        [(Box::new(refusal), 2), (Box::new(outage), 3), (Box::new(overtaken), 5)];
    for (mishap, trips) in mishaps {
        store.faults().after_commit = Some(mishap);
        index.append(one_trip()).unwrap();
        assert_eq!(trip_count(&index), trips);
    }

    let same_store = Arc::clone(&store);
    store.faults().after_commit = Some(Box::new(move || {
        same_store.faults().is_unreadable = true;
        refusal()
    }));
    assert_mentions(index.append(one_trip()).unwrap_err(), &["not known whether"]);
    store.faults().is_unreadable = false;
    index.verify().unwrap();
}

#[test]
fn a_refusal_is_blamed_on_another_writer_only_if_one_has_won() {
    let store = Arc::new(Faulty::default());
    let index = store.build().unwrap();
    store.faults().conflicts = 2;
    index.append(one_trip()).unwrap();
    assert_eq!(trip_count(&index), 2);
    store.faults().conflicts = usize::MAX;
    assert_mentions(index.append(one_trip()).unwrap_err(), &["not known whether"]);
}

#[tokio::test]
async fn a_store_that_ignores_a_condition_is_not_written_to() {
    for ignores_updates in [true, false] {
        let faults =
            || Faults { ignores_updates, ignores_creates: !ignores_updates, ..Faults::default() };
        let store = Arc::new(Faulty::default());
        *store.faults() = faults();
        assert_mentions(store.build().unwrap_err(), &["ignores conditional puts"]);
        assert_eq!(store.list(None).count().await, 0);

        *store.faults() = Faults::default();
        store.build().unwrap();
        *store.faults() = faults();
        let index = Index::open_with(INDEX, store.registry()).unwrap();
        assert_mentions(index.append(one_trip()).unwrap_err(), &["ignores conditional puts"]);
        assert_mentions(index.compact().unwrap_err(), &["ignores conditional puts"]);
        assert_eq!(trip_count(&index), 1);
    }
}

#[tokio::test]
async fn sources_can_move_to_a_store_and_are_not_pruned_with_their_prefix() {
    let folder = Folder::new();
    let store = Arc::new(Faulty::default());
    let rows = "origin,destination\nA,B\n";
    folder.write("day=1/a.csv", rows);
    let index = folder.builder().object_stores(store.registry()).build([folder.lake()]).unwrap();
    put(&*store, "lake/day=1/a.csv", rows).await;
    index.refresh_from(["memory://bucket/lake"], RefreshOptions::default()).unwrap();
    assert_eq!(ask(&index, "SELECT trip_id, day FROM trips").await, ["1|1"]);

    store.delete(&"lake/day=1/a.csv".into()).await.unwrap();
    let prune = RefreshOptions::default().prune(true);
    assert_mentions(index.refresh(prune).unwrap_err(), &["memory://bucket/lake is missing"]);
    assert_eq!(trip_count(&index), 1);
}

/// Writes an object of text.
async fn put(store: &dyn ObjectStore, path: &str, text: &'static str) {
    store.put(&path.into(), text.into()).await.unwrap();
}

#[tokio::test]
async fn any_registered_store_will_do_and_the_slower_writer_loses() {
    let context = context();
    let store = Arc::new(InMemory::new());
    context.register_object_store(&"memory://bucket".parse().unwrap(), store.clone());
    let stores = context.runtime_env().object_store_registry.clone();
    put(&*store, "lake/day=1/a.csv", "trip_id,node,ts\n1,A,1\n").await;
    let index = IndexBuilder::new("memory://bucket/x.ctr")
        .object_stores(stores.clone())
        .trip_columns([""; 0])
        .build(["memory://bucket/lake/*/*.csv"])
        .unwrap();
    let before = index.snapshot();
    let rival = Index::open_with("memory://bucket/x.ctr", stores).unwrap();

    put(&*store, "lake/day=2/a.csv", "trip_id,node,ts\n1,B,2\n").await;
    let once = std::sync::Once::new();
    let overtaken = index.clone().on_progress(move |_| {
        once.call_once(|| rival.compact().unwrap());
        std::ops::ControlFlow::Continue(())
    });
    assert!(matches!(overtaken.refresh(RefreshOptions::default()), Err(Error::Busy(_))));
    index.refresh(RefreshOptions::default()).unwrap();
    assert_eq!(
        rows(&context, "SELECT node, day FROM ctr_visits('memory://bucket/x.ctr')").await,
        ["A|1", "B|2"]
    );
    assert_eq!(before.info().unwrap().visits, 1);
    index.verify().unwrap();
}

/// `.ci/run` starts the server, and makes the bucket `trips`.
#[tokio::test]
#[ignore = "needs an S3 server on loopback, at CTR_TEST_S3"]
async fn the_program_works_on_s3() {
    let endpoint = std::env::var("CTR_TEST_S3").unwrap();
    assert!(endpoint.starts_with("http://127.0.0.1:"));
    let builder = object_store::aws::AmazonS3Builder::new()
        .with_endpoint(&endpoint)
        .with_allow_http(true)
        .with_bucket_name("trips");
    let store = builder.with_access_key_id("test").with_secret_access_key("test").build().unwrap();
    let folder = Folder::new();
    let root = format!("run-{}", rand::random::<u32>());
    let lake = format!("s3://trips/{root}/lake");
    let index = format!("s3://trips/{root}/x.ctr");
    let program = |arguments: &[&str]| {
        let mut command = dfctr(arguments);
        command.env_clear().envs([
            ("AWS_ENDPOINT_URL", &endpoint[..]),
            ("AWS_ACCESS_KEY_ID", "test"),
            ("AWS_SECRET_ACCESS_KEY", "test"),
        ]);
        command.env("DFCTR_CACHE_DIR", folder.path("cache")).env("DFCTR_CACHE_SIZE", "40KB");
        command
    };
    let count = |test: &str| {
        let sql = format!("SELECT count(*) n FROM trips WHERE {test}");
        succeeds(&mut program(&["sql", &index, "--format", "csv", "-c", &sql]))
    };
    let cached = || {
        file_names(&folder.path("cache"))
            .into_iter()
            .map(|name| folder.path("cache").join(name))
            .collect::<Vec<_>>()
    };

    let city = City::new(Kind::Slots, 2000, 1);
    store
        .put(&format!("{root}/lake/a.parquet").into(), parquet_bytes(&city.input()).into())
        .await
        .unwrap();
    succeeds(&mut program(&["build", &lake, "-o", &index, "--segment-visits", "1000"]));
    assert_mentions(fails(&mut program(&["build", &lake, "-o", &index])), &["--force"]);
    let cached_bytes: u64 = cached().iter().map(|file| file.metadata().unwrap().len()).sum();
    assert!(cached_bytes <= 40_000);

    std::fs::remove_dir_all(folder.path("cache")).unwrap();
    let start_times = city.trips.iter().filter_map(|trip| {
        let (_node, time) = trip[0];
        time
    });
    let early = start_times.filter(|&time| time < 300).count();
    assert_eq!(count("start_time < 300"), format!("n\n{early}\n"));
    let [only] = &cached()[..] else { panic!("more was fetched than was needed") };
    std::fs::write(only, "damaged").unwrap();
    assert_eq!(count("start_time < 300"), format!("n\n{early}\n"));

    put(&store, &format!("{root}/lake/b.csv"), "trip_id,seq,node,ts\n9000,1,77,1\n").await;
    let output = program(&["info", &index]).output().unwrap();
    assert_mentions(String::from_utf8(output.stderr).unwrap(), &["b.csv", "dfctr refresh"]);
    put(&store, &format!("{root}/stops.csv"), "id,name\n77,Sol\n").await;
    succeeds(&mut program(&["nodes", &index, &format!("s3://trips/{root}/stops.csv")]));
    for command in ["refresh", "compact", "verify"] {
        succeeds(&mut program(&[command, &index]));
    }
    assert_eq!(count("origin = 77"), "n\n1\n");
    cached().iter().for_each(|file| std::fs::write(file, "damaged").unwrap());
    assert_eq!(count("origin IN (SELECT node FROM nodes WHERE name = 'Sol')"), "n\n1\n");

    let export = |value: &str| {
        let query = format!("SELECT {value} n FROM trips WHERE origin = 77");
        program(&["sql", &index, "-c", &format!("COPY ({query}) TO 's3://trips/{root}/out.csv'")])
    };
    succeeds(&mut export("origin"));
    assert_mentions(fails(&mut export("1 / (n_visits - 1)")), &["zero"]);
    let exported = store.get(&format!("{root}/out.csv").into()).await.unwrap();
    assert_eq!(exported.bytes().await.unwrap(), "n\n77\n");
}
