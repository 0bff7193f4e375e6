//! Sources and indexes in object stores.

use std::sync::Arc;

use arrow::array::BinaryArray;
use datafusion_ctr::{Count, Error, Index, IndexBuilder, RefreshOptions};
use futures::StreamExt;
use futures::executor::block_on;
use object_store::memory::InMemory;
use object_store::{ObjectStore, ObjectStoreExt};

use crate::support::*;

const INDEX: &str = "memory://bucket/x.ctr";

impl Faulty {
    /// Builds an index of one trip in this store.
    fn build(self: &Arc<Self>) -> datafusion_ctr::Result<Index> {
        IndexBuilder::new(INDEX).object_stores(self.registry()).build_from_batches(one_trip())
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

type Command = fn(&Arc<Faulty>) -> datafusion_ctr::Result<()>;

fn open(store: &Arc<Faulty>) -> datafusion_ctr::Result<Index> {
    Index::open_with(INDEX, store.registry())
}

/// The trips and the segments of the index in `store`, if there is one. It must be sound.
fn state(store: &Arc<Faulty>) -> Option<(u64, u64)> {
    let index = open(store).inspect_err(|error| assert_mentions(error, &["no index"])).ok()?;
    index.verify().unwrap();
    let info = index.snapshot().info().unwrap();
    Some((info.trips, info.segments))
}

fn files_ending_in(store: &Faulty, extension: &str) -> u64 {
    let objects: Vec<_> = block_on(store.list(None).map(Result::unwrap).collect());
    objects.iter().filter(|object| object.location.extension() == Some(extension)).count() as u64
}

/// Fails each call of `command` in turn, in each way, on a store that `setup` has filled. The index
/// must then be as it was, or have the `new` state, and the command must say which if it knows.
fn fail_each_call(setup: fn(&Arc<Faulty>), command: Command, new: (u64, u64)) {
    for (takes_effect, is_lasting) in [(false, false), (true, false), (false, true), (true, true)] {
        for call in 0.. {
            let store = Arc::new(Faulty::default());
            setup(&store);
            let old = state(&store);
            let failure = Failure { call, takes_effect, is_lasting };
            let (outcome, was_reached) = store.failing(failure, || command(&store));

            let found = state(&store);
            let is_right = match &outcome {
                Ok(()) => found == Some(new),
                Err(error) if error.to_string().contains("not known whether") => {
                    found == Some(new) || found == old
                }
                Err(error) if error.to_string().contains("was built") => found == Some(new),
                Err(Error::Damaged { .. } | Error::Internal(_)) => false,
                Err(_) => was_reached && found == old,
            };
            assert!(is_right, "{failure:?}: {found:?} after {outcome:?}");

            if found != Some(new) {
                command(&store).unwrap();
            }
            open(&store).unwrap().purge().unwrap();
            assert_eq!(state(&store), Some(new));
            assert_eq!(files_ending_in(&store, "seg"), new.1, "{failure:?}");
            assert_eq!(files_ending_in(&store, "tmp"), 0, "{failure:?}");
            if !was_reached {
                assert!(call > 3, "a command makes more calls than this");
                break;
            }
        }
    }
}

fn build_lake(store: &Arc<Faulty>) -> datafusion_ctr::Result<()> {
    IndexBuilder::new(INDEX)
        .object_stores(store.registry())
        .build(["memory://bucket/lake"])
        .map(drop)
}

fn refresh(store: &Arc<Faulty>) -> datafusion_ctr::Result<()> {
    open(store)?.refresh(RefreshOptions::default()).map(drop)
}

fn with_lake(store: &Arc<Faulty>) {
    block_on(put(&**store, "lake/a.csv", "trip_id,node,ts\n1,A,1\n2,A,2\n"));
}

/// Three trips in two segments.
fn with_index(store: &Arc<Faulty>) {
    with_lake(store);
    build_lake(store).unwrap();
    block_on(put(&**store, "lake/b.csv", "trip_id,node,ts\n3,B,3\n"));
    refresh(store).unwrap();
}

#[test]
fn a_build_is_atomic_whichever_call_fails() {
    fail_each_call(with_lake, build_lake, (2, 1));
}

#[test]
fn a_refresh_is_atomic_whichever_call_fails() {
    let with_new_file = |store: &Arc<Faulty>| {
        with_index(store);
        block_on(put(&**store, "lake/c.csv", "trip_id,node,ts\n1,C,4\n4,C,5\n"));
    };
    fail_each_call(with_new_file, refresh, (4, 2));
}

#[test]
fn a_delete_and_a_compaction_are_atomic_whichever_call_fails() {
    fail_each_call(with_index, |store| open(store)?.delete("trip_id = 2").map(drop), (2, 2));
    fail_each_call(with_index, |store| open(store)?.compact(), (3, 1));
}

#[test]
fn a_purge_that_succeeds_has_left_no_replaced_file() {
    for (takes_effect, is_lasting) in [(false, false), (true, false), (false, true), (true, true)] {
        for call in 0.. {
            let store = Arc::new(Faulty::default());
            with_index(&store);
            let index = open(&store).unwrap();
            index.delete("trip_id = 2").unwrap();
            assert_eq!(files_ending_in(&store, "seg"), 3);

            let failure = Failure { call, takes_effect, is_lasting };
            let (outcome, was_reached) = store.failing(failure, || index.purge());
            assert!(outcome.is_err() || files_ending_in(&store, "seg") == 2, "{failure:?}");
            if !was_reached {
                outcome.unwrap();
                break;
            }
        }
    }
}

#[test]
fn an_upload_in_parts_is_atomic_whichever_call_fails() {
    let append_heavy_trip = |store: &Arc<Faulty>| {
        let mut bytes = vec![0; 6 << 20];
        let mut state = 1u64;
        for word in bytes.as_chunks_mut().0 {
            state = state.wrapping_mul(0x5851_f42d_4c95_7f2d).wrapping_add(1);
            *word = (state ^ state >> 32).to_le_bytes();
        }
        let blob = Arc::new(BinaryArray::from_iter_values([bytes]));
        let trip = vec![("origin", integers([1])), ("destination", integers([2])), ("blob", blob)];
        open(store)?.append(reader(batch(trip)))
    };
    fail_each_call(|store| drop(store.build().unwrap()), append_heavy_trip, (2, 2));
}

#[test]
fn a_count_whose_call_fails_is_an_error_and_can_be_asked_again() {
    let local = Folder::new();
    let question = Count::uses(3).during(100..900);
    for call in 0.. {
        // Each build has names of its own, so the cache has none of it.
        let city = City::new(Kind::Slots, 300, 1);
        let index = city.index(local.builder().force(true).segment_visits(500));
        let expected = index.snapshot().count(&question).unwrap();
        let store = Faulty::with_index(&local.path("x.ctr"));
        let snapshot = open(&store).unwrap().snapshot();
        let failure = Failure { call, takes_effect: false, is_lasting: false };
        let (outcome, was_reached) = store.failing(failure, || snapshot.count(&question));
        if !was_reached {
            assert!(call > 1 && outcome.unwrap() == expected);
            break;
        }
        assert_mentions(outcome.unwrap_err(), &[".seg", "no reply"]);
        assert_eq!(snapshot.count(&question).unwrap(), expected);
    }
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
#[cfg(unix)]
#[tokio::test]
#[ignore = "needs an S3 server on loopback, at CTR_TEST_S3"]
async fn the_program_works_on_s3() {
    use std::os::unix::fs::MetadataExt;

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
    let cached_bytes: u64 =
        cached().iter().map(|file| file.metadata().unwrap().blocks() * 512).sum();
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
