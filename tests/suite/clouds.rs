//! The program against an object store on loopback: what it fetches, its protocols and its settings.

use std::sync::Arc;
use std::time::Duration;

use arrow::array::BinaryArray;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::questions::questions;
use crate::support::*;

const INDEX: &str = "s3://lake/x.ctr";
const TRIPS: &str = "trip_id,node,ts\n1,A,1\n1,B,2\n2,A,3\n";

fn count<'a>(index: &'a str, sql: &'a str) -> [&'a str; 6] {
    ["sql", index, "--format", "csv", "-c", sql]
}

/// A server with an index of [`TRIPS`], and its folder.
fn cloud_with_index() -> (Cloud, Folder) {
    let cloud = Cloud::start();
    let folder = lake(TRIPS);
    folder.build("").unwrap();
    cloud.upload(&folder.path("x.ctr"), "x.ctr");
    (cloud, folder)
}

/// Trips of one visit, each with `bytes` that cannot be compressed.
fn heavy_trips(count: usize, bytes: usize) -> arrow::array::RecordBatch {
    let mut rng = StdRng::seed_from_u64(1);
    let blobs = (0..count).map(|_| (0..bytes).map(|_| rng.random()).collect::<Vec<u8>>());
    batch(vec![
        ("trip_id", integers(0..count)),
        ("node", integers((0..count).map(|trip| trip % 7))),
        ("ts", integers(0..count)),
        ("blob", Arc::new(BinaryArray::from_iter_values(blobs))),
    ])
}

#[test]
fn remote_answers_equal_local_ones_however_small_the_cache() {
    let cloud = Cloud::start();
    let folder = Folder::new();
    let city = City { is_wide: true, ..City::new(Kind::Zoned, 600, 8) };
    let local = city.index(folder.builder().segment_visits(300)).location();
    cloud.upload(local.as_ref(), "x.ctr");
    let mut statements = vec![city.zones()];
    statements.extend(questions(&city, 46, 8));
    statements.push("SELECT ctr_uses('trips', 'Sol'), min(ts), max(ts) FROM visits".to_owned());
    let expected = answers(&folder, &[&local], &statements);

    let script = folder.text("script.sql");
    for cache_size in ["1KB", "1GB"] {
        let mut program =
            cloud.program(&folder, &["sql", INDEX, "--format", "json", "-f", &script]);
        let output = succeeds(program.env("DFCTR_CACHE_SIZE", cache_size));
        assert_eq!(output.lines().map(sorted_rows).collect::<Vec<_>>(), expected);
    }
}

#[test]
fn only_what_is_needed_is_fetched_and_only_once() {
    let cloud = Cloud::start();
    let folder = Folder::new();
    folder.write_parquet("a.parquet", &heavy_trips(600, 10_000));
    let index_bytes = folder.build("segment-visits=300").unwrap().snapshot().info().unwrap().bytes;
    cloud.upload(&folder.path("x.ctr"), "x.ctr");

    for command in [&count(INDEX, "SELECT count(*), max(ts) FROM visits")[..], &["info", INDEX]] {
        succeeds(&mut cloud.program(&folder, command));
    }
    succeeds(&mut cloud.program(&folder, &["refresh", INDEX]));
    assert_eq!(cloud.take_segment_bytes(), 0);

    let of_one_node = count(INDEX, "SELECT count(*) n FROM visits WHERE node % 7 = 3");
    assert_eq!(succeeds(&mut cloud.program(&folder, &of_one_node)), "n\n86\n");
    assert!((1..index_bytes as usize / 10).contains(&cloud.take_segment_bytes()));
    succeeds(&mut cloud.program(&folder, &of_one_node));
    assert_eq!(cloud.take_segment_bytes(), 0);
}

#[test]
fn large_objects_go_up_in_parts_and_come_down_in_ranges() {
    let cloud = Cloud::start();
    let folder = Folder::new();
    folder.write_parquet("a.parquet", &heavy_trips(600, 10_000));
    cloud.upload(&folder.lake(), "in");
    succeeds(&mut cloud.program(&folder, &["build", "s3://lake/in", "-o", INDEX]));
    succeeds(&mut cloud.program(&folder, &["verify", INDEX]));

    let requests = &cloud.state().requests;
    let largest = requests.iter().map(|request| request.body.len().max(request.reply_bytes)).max();
    assert_eq!(largest, Some(5 << 20));
    assert_eq!(requests.iter().filter(|it| it.query.contains_key("partNumber")).count(), 2);
}

#[test]
fn a_stall_is_tried_again_and_a_slow_reply_is_not() {
    let (cloud, folder) = cloud_with_index();
    for (pace, requests) in [(Pace::Slow(Duration::from_millis(400)), 1), (Pace::StallsOnce, 2)] {
        cloud.state().pace = pace;
        cloud.state().requests.clear();
        succeeds(cloud.program(&folder, &["verify", INDEX]).env("AWS_TIMEOUT", "3s"));
        let of_segment =
            cloud.state().requests.iter().filter(|it| it.key.ends_with(".seg")).count();
        assert_eq!(of_segment, requests);
    }
}

#[cfg(unix)]
#[test]
fn one_ctrl_c_ends_a_wait_for_a_stalled_store() {
    let (cloud, folder) = cloud_with_index();
    cloud.state().pace = Pace::StallsOnce;
    let mut program = cloud.patient_program(&folder, &["verify", INDEX]).spawn().unwrap();
    cloud.wait_for_stall(&mut program);
    succeeds(std::process::Command::new("kill").args(["-INT", &program.id().to_string()]));
    assert_eq!(program.wait().unwrap().code(), Some(130));
    assert!(file_names(&folder.path("cache")).is_empty());
}

#[test]
fn folder_markers_are_not_files() {
    let cloud = Cloud::start();
    let folder = Folder::new();
    for marker in ["in/", "in/2025/", "in/2026/", "in/2027.csv/", "in/2028_$folder$"] {
        cloud.state().objects.insert(marker.to_owned(), Vec::new());
    }
    cloud.state().objects.insert("in/2025/a.csv".to_owned(), TRIPS.into());
    let report = succeeds(&mut cloud.program(&folder, &["build", "s3://lake/in/", "-o", INDEX]));
    assert_mentions(report, &["source files                1\n"]);
}

#[test]
fn an_index_is_written_and_purged_on_s3_and_google() {
    for scheme in ["s3", "gs"] {
        let cloud = Cloud::start();
        let folder = lake(TRIPS);
        cloud.upload(&folder.lake(), "in");
        let input = format!("{scheme}://lake/in");
        let index = format!("{scheme}://lake/x.ctr");
        let run = |arguments: &[&str]| succeeds(&mut cloud.program(&folder, arguments));
        let segments = || cloud.state().objects.keys().filter(|key| key.ends_with(".seg")).count();

        run(&["build", &input, "-o", &index]);
        let [old_copy] = &file_names(&folder.path("cache"))[..] else { panic!() };
        assert_eq!(run(&count(&index, "DELETE FROM trips WHERE trip_id = 1")), "count\n1\n");
        assert!(!folder.path("cache").join(old_copy).exists());
        assert_eq!(segments(), 2);
        assert_mentions(run(&["compact", &index, "--purge"]), &["no replaced file remains"]);
        assert_eq!(segments(), 1);
        run(&["refresh", &index, "--rebuild"]);
        assert_eq!(run(&count(&index, "SELECT path FROM trips")), "path\n[A]\n");
    }
}

#[test]
fn an_index_is_read_from_azure_and_from_any_web_server() {
    let (cloud, folder) = cloud_with_index();
    let on_web = format!("{}/lake/x.ctr", cloud.endpoint);
    for (index, ignores_ranges) in [("az://lake/x.ctr", false), (&on_web, false), (&on_web, true)] {
        let _ = std::fs::remove_dir_all(folder.path("cache"));
        cloud.state().ignores_ranges = ignores_ranges;
        let question = count(index, "SELECT count(*) n FROM visits WHERE node = 'A'");
        assert_eq!(succeeds(&mut cloud.program(&folder, &question)), "n\n2\n");
    }

    cloud.state().objects.insert("my trips.csv".to_owned(), TRIPS.into());
    let input = format!("{}/lake/my%20trips.csv", cloud.endpoint);
    succeeds(&mut cloud.program(&folder, &["build", &input, "-o", &folder.text("y.ctr")]));
    let export = format!("COPY (SELECT 1) TO '{}/lake/out.csv'", cloud.endpoint);
    for change in ["DELETE FROM trips", &export] {
        assert_mentions(
            fails(&mut cloud.program(&folder, &count(&on_web, change))),
            &["only read"],
        );
    }
    let refusal = fails(&mut cloud.program(&folder, &["info", &format!("{on_web}?key=secret")]));
    assert!(refusal.contains("query") && !refusal.contains("secret"), "{refusal}");
    assert!(cloud.state().requests.iter().all(|it| ["GET", "HEAD"].contains(&&it.method[..])));
}

#[cfg(unix)]
#[test]
fn aws_profiles_give_keys_regions_and_endpoints() {
    let (cloud, folder) = cloud_with_index();
    let endpoint = &cloud.endpoint;
    let printed_keys = r#"{"Version": 1, "AccessKeyId": "printed", "SecretAccessKey": "s"}"#;
    std::fs::write(folder.path("keys.json"), printed_keys).unwrap();
    std::fs::create_dir(folder.path(".aws")).unwrap();
    let config = format!(
        "[default]\nendpoint_url = {endpoint}\n\
         [profile work]\nregion = eu-west-3\nservices = own\ncredential_process = /bin/cat {}\n\
         [profile bare]\nendpoint_url = {endpoint}\n\
         [services own]\ns3 =\n  endpoint_url = {endpoint}\n",
        folder.text("keys.json")
    );
    std::fs::write(folder.path(".aws/config"), config).unwrap();
    let keys = "[default]\naws_access_key_id = filed\naws_secret_access_key = s\n";
    std::fs::write(folder.path(".aws/credentials"), keys).unwrap();

    let info = |variables: &[(&str, &str)]| {
        let mut program = cloud.program_without_keys(&folder, &["info", INDEX]);
        program.envs(variables.iter().copied());
        program
    };
    let work = ("AWS_PROFILE", "work");
    let own_keys = [work, ("AWS_ACCESS_KEY_ID", "set"), ("AWS_SECRET_ACCESS_KEY", "s")];
    for (variables, words) in [
        (&[][..], ["=filed/", "/us-east-1/"]),
        (&[work], ["=printed/", "/eu-west-3/"]),
        (&own_keys, ["=set/", "/eu-west-3/"]),
    ] {
        succeeds(&mut info(variables));
        assert_mentions(&cloud.state().requests.pop().unwrap().headers["authorization"], &words);
    }
    assert_mentions(fails(&mut info(&[("AWS_PROFILE", "wrok")])), &["wrok", "no such profile"]);
    assert_mentions(fails(&mut info(&[("AWS_PROFILE", "bare")])), &["no AWS credentials"]);
}
