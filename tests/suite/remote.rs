//! Sources and indexes in object stores.

use std::sync::Arc;

use datafusion_ctr::{Error, Index, IndexBuilder, RefreshOptions};
use object_store::memory::InMemory;
use object_store::{ObjectStore, ObjectStoreExt};

use crate::support::*;

async fn put(store: &dyn ObjectStore, path: &str, text: &'static str) {
    store.put(&path.into(), text.into()).await.unwrap();
}

#[tokio::test]
async fn any_registered_store_will_do_and_the_slower_writer_loses() {
    let (context, store) = (context(), Arc::new(InMemory::new()));
    context.register_object_store(&"memory://bucket".parse().unwrap(), store.clone());
    let stores = context.runtime_env().object_store_registry.clone();
    put(&*store, "lake/day=1/a.csv", "trip_id,node,ts\n1,A,1\n").await;
    let index = IndexBuilder::new("memory://bucket/x.ctr")
        .object_stores(stores.clone())
        .trip_columns([""; 0])
        .build(["memory://bucket/lake/*/*.csv"])
        .unwrap();
    let (before, rival) =
        (index.snapshot(), Index::open_with("memory://bucket/x.ctr", stores).unwrap());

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
    let (folder, root) = (Folder::new(), format!("run-{}", rand::random::<u32>()));
    let (lake, index) = (format!("s3://trips/{root}/lake"), format!("s3://trips/{root}/x.ctr"));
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
        succeeds(&mut program(&[
            "sql",
            &index,
            "--format",
            "csv",
            "-c",
            &format!("SELECT count(*) n FROM trips WHERE {test}"),
        ]))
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
    assert!(cached().iter().map(|file| file.metadata().unwrap().len()).sum::<u64>() <= 40_000);

    std::fs::remove_dir_all(folder.path("cache")).unwrap();
    let early = city.trips.iter().filter(|trip| trip[0].1.is_some_and(|time| time < 300)).count();
    assert_eq!(count("start_time < 300"), format!("n\n{early}\n"));
    let [only] = &cached()[..] else { panic!("more was fetched than was needed") };
    std::fs::write(only, "damaged").unwrap();
    assert_eq!(count("start_time < 300"), format!("n\n{early}\n"));

    put(&store, &format!("{root}/lake/b.csv"), "trip_id,seq,node,ts\n9000,1,77,1\n").await;
    assert_mentions(
        String::from_utf8(program(&["info", &index]).output().unwrap().stderr).unwrap(),
        &["b.csv", "dfctr refresh"],
    );
    for command in ["refresh", "compact", "verify"] {
        succeeds(&mut program(&[command, &index]));
    }
    assert_eq!(count("origin = 77"), "n\n1\n");
}
