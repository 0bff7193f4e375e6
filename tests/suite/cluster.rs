//! A scheduler and two executors, as separate processes on loopback.

use std::net::{TcpListener, TcpStream};
use std::process::{Child, Stdio};
use std::sync::atomic::{AtomicU16, Ordering::Relaxed};
use std::time::Duration;

use crate::questions::questions;
use crate::support::*;

struct Cluster {
    url: String,
    /// The scheduler, then the executors.
    processes: Vec<Child>,
}

/// A port below those that the system hands out, so that no connection takes it in the meantime.
fn free_port() -> u16 {
    static NEXT: AtomicU16 = AtomicU16::new(20_000);
    let mut ports = std::iter::repeat_with(|| NEXT.fetch_add(1, Relaxed));
    ports.find(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok()).unwrap()
}

impl Cluster {
    fn start(folder: &Folder) -> Self {
        let ports = [(); 5].map(|()| free_port().to_string());
        let mut cluster =
            Self { url: format!("df://127.0.0.1:{}", ports[0]), processes: Vec::new() };
        let url = cluster.url.clone();
        let mut start = |arguments: &[&str], port: &str| {
            cluster.processes.push(
                dfctr(&["cluster"])
                    .args(arguments)
                    .args(["--port", port])
                    .env("TMPDIR", folder.path(""))
                    .spawn()
                    .unwrap(),
            );
            let listens = |_| {
                TcpStream::connect(format!("127.0.0.1:{port}"))
                    .inspect_err(|_| std::thread::sleep(Duration::from_millis(100)))
                    .is_ok()
            };
            assert!((0..600).any(listens), "nothing listens on port {port}");
        };
        start(&["scheduler", "--executor-timeout", "10"], &ports[0]);
        for own in ports[1..].chunks(2) {
            start(
                &["executor", "--scheduler", &url, "--task-port", &own[1], "--cores", "1"],
                &own[0],
            );
        }
        cluster
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        for process in &mut self.processes {
            let _ = process.kill().and_then(|()| process.wait());
        }
    }
}

#[test]
fn cluster_answers_equal_local_ones() {
    let (folder, city) = (Folder::new(), City::new(Kind::Zoned, 600, 5));
    let (index, cluster) =
        (city.index(folder.builder().segment_visits(700)).location(), Cluster::start(&folder));
    // Ballista cannot ship an in-memory table.
    let mut all = vec![city.zones().replace("CREATE TABLE", "CREATE VIEW")];
    all.extend(questions(&city, 96, 5));
    all.push("SELECT DISTINCT node, ctr_uses('trips', node), ctr_path('visits', [node, 'Sol'], '2025-03-01', '2025-04-01') FROM visits".to_owned());
    all.push(format!("SELECT count(*), ctr_starts('trips', 'Sol') FROM ctr_trips('{index}') WHERE path_passes(path, [origin, 'Sol'])"));
    let export = folder.text("out.csv");
    all.extend([
        "SELECT count(*) FROM visits WHERE ts >= DATE '2025-03-29' + INTERVAL '1 hour'".to_owned(),
        "SELECT count(*) FROM trips WHERE end_time > CAST(start_time AS DATE) + INTERVAL '9 hours'".to_owned(),
        "SELECT origin, median(end_time - start_time), avg(end_time - start_time) FROM trips GROUP BY 1".to_owned(),
        "SELECT sum(cardinality(range(DATE '2025-03-28', end_time, INTERVAL '1 day'))) FROM trips".to_owned(),
        format!("COPY (SELECT trip_id FROM trips) TO '{export}'"),
    ]);
    all.extend(
        ["SET ctr.pushdown = false", "SELECT count(*) FROM visits WHERE node = 'Sol'"]
            .map(String::from),
    );
    let (local, remote) = (
        answers(&folder, &[&index], &all),
        answers(&folder, &[&index, "--cluster", &cluster.url], &all),
    );
    assert_eq!(remote.len(), all.len());
    for ((local, remote), sql) in local.into_iter().zip(remote).zip(&all) {
        assert_eq!(remote, local, "{sql}");
    }
    let failing = format!("COPY (SELECT 1 / (n_visits - 1) FROM trips) TO '{export}'");
    fails(&mut dfctr(&["sql", &index, "--cluster", &cluster.url, "-c", &failing]));
    assert_eq!(std::fs::read_to_string(export).unwrap().lines().count(), 1 + city.trips.len());
}

#[test]
fn cluster_executors_count_in_the_index() {
    let folder = Folder::new();
    let index = City::new(Kind::Slots, 600, 5).index(folder.builder().segment_visits(700));
    let (segments, cluster) = (index.snapshot().info().unwrap().segments, Cluster::start(&folder));
    let sql =
        "EXPLAIN ANALYZE SELECT count(DISTINCT trip_id) FROM visits WHERE node = 3".to_owned();
    let plan =
        answers(&folder, &[&index.location(), "--cluster", &cluster.url], &[sql]).concat().concat();
    assert!(segments > 1 && !plan.contains("CtrScanExec"), "{plan}");
    assert_mentions(
        plan.split_once("CtrCountExec").unwrap().1,
        &["distinct trips", &format!("output_rows={segments},")],
    );
}

#[test]
fn cluster_survives_a_killed_executor_or_says_so() {
    let folder = Folder::new();
    let index =
        City::new(Kind::Slots, 3000, 5).index(folder.builder().segment_visits(700)).location();
    let mut cluster = Cluster::start(&folder);
    let sql = "SELECT node, sum(length(regexp_replace(repeat(CAST(ts AS VARCHAR), 60), '1+', '', 'g'))) AS n FROM visits GROUP BY 1 ORDER BY 1";
    let run = |flags: &[&str]| {
        dfctr(&["sql", &index, "--format", "json", "-c", "SELECT 1", "-c", sql])
            .args(flags)
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap()
    };
    let expected = String::from_utf8(run(&[]).wait_with_output().unwrap().stdout).unwrap();

    let mut client = run(&["--cluster", &cluster.url]);
    let mut lines = std::io::BufRead::lines(std::io::BufReader::new(client.stdout.take().unwrap()));
    lines.next().unwrap().unwrap();
    std::thread::sleep(Duration::from_millis(400));
    assert!(client.try_wait().unwrap().is_none(), "the query ended before the kill");
    cluster.processes[1].kill().unwrap();
    let (answer, output) = (lines.next().transpose().unwrap(), client.wait_with_output().unwrap());
    match output.status.code() {
        Some(0) => assert_eq!(answer.as_deref(), expected.lines().nth(1)),
        code => assert!(
            code == Some(1) && answer.is_none() && output.stderr.starts_with(b"error: "),
            "{output:?}"
        ),
    }
}
