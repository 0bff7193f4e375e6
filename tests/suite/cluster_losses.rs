//! A cluster that loses an executor gives the right answer or an error.

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};
use std::sync::Arc;
use std::time::Duration;

use ballista_scheduler::cluster::BallistaCluster;
use ballista_scheduler::config::SchedulerConfig;
use ballista_scheduler::scheduler_process::{create_scheduler, start_grpc_service};
use ballista_scheduler::scheduler_server::SchedulerServer;
use datafusion::execution::object_store::{DefaultObjectStoreRegistry, ObjectStoreRegistry};
use datafusion_ctr::Index;
use datafusion_ctr::cluster::configure_scheduler;
use datafusion_proto::protobuf::{LogicalPlanNode, PhysicalPlanNode};
use object_store::memory::InMemory;

use crate::cluster::{essence, has_no_stray_segments};
use crate::support::*;

#[test]
fn cluster_survives_a_killed_executor_or_says_so() {
    let folder = Folder::new();
    let index =
        City::new(Kind::Slots, 3000, 5).index(folder.builder().segment_visits(700)).location();
    let mut cluster = Cluster::start_with(dfctr, &folder, "6");
    let sql = "SELECT node, sum(length(regexp_replace(repeat(CAST(ts AS VARCHAR), 200), '1+', '', 'g'))) AS n FROM visits GROUP BY 1 ORDER BY 1";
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
    let mut lines = BufReader::new(client.stdout.take().unwrap()).lines();
    lines.next().unwrap().unwrap();
    std::thread::sleep(Duration::from_millis(300));
    assert!(client.try_wait().unwrap().is_none(), "the query ended before the kill");
    let executor = &mut cluster.processes[1];
    executor.kill().unwrap();
    let answer = lines.next().transpose().unwrap();
    let output = client.wait_with_output().unwrap();
    match output.status.code() {
        Some(0) => assert_eq!(answer.as_deref(), expected.lines().nth(1)),
        code => assert!(
            code == Some(1) && answer.is_none() && output.stderr.starts_with(b"error: "),
            "{output:?}"
        ),
    }
}

#[cfg(unix)]
#[test]
fn cluster_clients_give_up_on_executors_that_go_silent_with_the_result() {
    let folder = Folder::new();
    let index = City::new(Kind::Slots, 3000, 5).index(folder.builder().segment_visits(700));
    let cluster = Cluster::start(&folder);
    // It is more than the buffers on its way can hold.
    let sql = "SELECT md5(concat(trip_id, seq, n)) FROM visits, (SELECT unnest(range(60)) n)";
    let mut client = dfctr(&["sql", &index.location(), "--cluster", &cluster.url, "-c", sql]);
    client.args(["--format", "csv"]).stdout(Stdio::piped()).stderr(Stdio::null());
    let mut client = client.spawn().unwrap();
    let mut lines = BufReader::new(client.stdout.take().unwrap()).lines();
    lines.nth(1).unwrap().unwrap();

    for executor in &cluster.processes[1..] {
        succeeds(std::process::Command::new("kill").args(["-STOP", &executor.id().to_string()]));
    }
    std::thread::spawn(|| lines.count());
    eventually(|| client.try_wait().unwrap().is_some());
    assert_eq!(client.wait().unwrap().code(), Some(1));
}

/// Waits until some tasks have written their segments, while others have yet to read the shuffle.
fn wait_for_some_segments(index: &str, client: &mut Child) {
    let written = || std::fs::read_dir(index).map_or(0, Iterator::count);
    while written() < 10 && client.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(1));
    }
}

#[tokio::test]
async fn cluster_builds_double_nothing_when_an_executor_is_killed() {
    let folder = Folder::new();
    folder.write_parquet("a.parquet", &City::new(Kind::Slots, 12_000, 3).input());
    let expected = essence(&folder.build("").unwrap().location()).await;
    // The loss is seen first by the scheduler, or by a task that has tried for nine seconds to fetch.
    for seconds in ["6", "15"] {
        let mut cluster = Cluster::start_with(dfctr, &folder, seconds);
        let index = folder.text(&format!("{seconds}.ctr"));
        let flags = ["--segment-visits", "500", "--cluster", &cluster.url];
        let mut build = dfctr(&["build", &folder.text("lake"), "-o", &index]);
        let mut client = build.args(flags).stdout(Stdio::null()).spawn().unwrap();

        wait_for_some_segments(&index, &mut client);
        cluster.processes[1].kill().unwrap();
        assert!(client.try_wait().unwrap().is_none(), "the build ended before the kill");
        assert!(client.wait().unwrap().success());
        assert_eq!(essence(&index).await, expected);
        assert!(has_no_stray_segments(&index));
    }
}

#[test]
fn cluster_builds_go_on_when_all_executors_have_been_replaced() {
    let folder = Folder::new();
    folder.write_parquet("a.parquet", &City::new(Kind::Slots, 12_000, 3).input());
    let mut cluster = Cluster::start_with(dfctr, &folder, "6");
    let index = folder.text("remote.ctr");
    let mut build = dfctr(&["build", &folder.text("lake"), "-o", &index]);
    build.args(["--segment-visits", "500", "--cluster", &cluster.url]);
    let mut client = build.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();

    wait_for_some_segments(&index, &mut client);
    for executor in &mut cluster.processes[1..] {
        executor.kill().unwrap();
    }
    let mut lines = BufReader::new(client.stderr.as_mut().unwrap()).lines();
    let warning = lines.find(|line| line.as_ref().unwrap().contains("starts again"));
    assert_mentions(warning.unwrap().unwrap(), &["lost an executor"]);
    cluster.add_executor(dfctr, &folder);
    assert!(client.wait().unwrap().success());
    assert_eq!(Index::open(&index).unwrap().snapshot().info().unwrap().trips, 12_000);
}

type Scheduler = SchedulerServer<LogicalPlanNode, PhysicalPlanNode>;

/// What Ballista's `start_server` does, but the scheduler can be looked into.
async fn start_ballistas_scheduler(port: u16) -> Scheduler {
    let config = SchedulerConfig {
        external_host: "127.0.0.1".to_owned(),
        bind_port: port,
        executor_timeout_seconds: 6,
        expire_dead_executor_interval_seconds: 1,
        ..SchedulerConfig::default()
    };
    // It reads nothing of the index.
    let stores = Arc::new(DefaultObjectStoreRegistry::new());
    stores.register_store(&"s3://lake".parse().unwrap(), Arc::new(InMemory::new()));
    let config = configure_scheduler(config, stores);
    let cluster = BallistaCluster::new_from_config(&config).await.unwrap();
    let scheduler = create_scheduler(cluster, Arc::new(config)).await.unwrap();
    tokio::spawn(start_grpc_service(([127, 0, 0, 1], port).into(), scheduler.clone()));
    scheduler
}

/// The port of the executor that runs the one task for which the job still waits.
async fn port_of_last_task(scheduler: &Scheduler) -> Option<u16> {
    let jobs = scheduler.state.task_manager.get_running_job_cache();
    let graph = jobs.values().next()?.execution_graph.read().await;
    let [task] = &graph.running_tasks()[..] else { return None };
    let executor = scheduler.state.executor_manager.get_executor_metadata(&task.executor_id).await;
    (graph.available_tasks() == 0).then_some(executor.unwrap().port)
}

/// Runs `sql` on a file for each of `nodes`, which are named by `{files}`. The first task to count in the
/// index stalls, and when all others have ended, its executor is killed.
async fn assert_fails_when_last_task_is_killed(nodes: &[&str], sql: &str) {
    let cloud = Cloud::start();
    let folder = Folder::new();
    City::new(Kind::Slots, 300, 3).index(folder.builder());
    cloud.upload(&folder.path("x.ctr"), "x.ctr");
    for (number, nodes) in nodes.iter().enumerate() {
        let lines = nodes.replace(' ', "\n");
        std::fs::write(folder.path(&format!("{number}.csv")), format!("node\n{lines}\n")).unwrap();
    }

    let port = free_port();
    let scheduler = start_ballistas_scheduler(port).await;
    let mut cluster = Cluster { url: format!("df://127.0.0.1:{port}"), processes: Vec::new() };
    let program = |arguments: &[&str]| cloud.patient_program(&folder, arguments);
    let ports = [(); 2].map(|()| cluster.add_executor(program, &folder));
    let executors = async || scheduler.state.executor_manager.get_executors_state().await.unwrap();
    once_found("two executors", async || (executors().await.len() == 2).then_some(())).await;

    cloud.state().pace = Pace::StallsOnce;
    let sql = sql.replace("{files}", &format!("'{}'", folder.text("*.csv")));
    let mut client = program(&["sql", "s3://lake/x.ctr", "--cluster", &cluster.url]);
    client.args(["-c", "SET datafusion.execution.target_partitions = 3", "-c", &sql]);
    let mut client = client.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    cloud.wait_for_stall(&mut client);
    let stalled = once_found("one last task", async || port_of_last_task(&scheduler).await).await;
    cluster.processes[ports.iter().position(|&port| port == stalled).unwrap()].kill().unwrap();

    let output = client.wait_with_output().unwrap();
    assert!(!output.status.success(), "{}", String::from_utf8_lossy(&output.stdout));
    assert_mentions(String::from_utf8_lossy(&output.stderr), &["lost an executor"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn cluster_jobs_on_ballistas_scheduler_fail_when_part_of_a_shuffle_is_lost() {
    // Each executor shuffles one file. Ballista would return some groups twice.
    let sql = "SELECT node, count(*), ctr_uses('trips', node) FROM {files} GROUP BY node";
    assert_fails_when_last_task_is_killed(&["1 2 3 4 5 6 7 8 9"; 2], sql).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn cluster_jobs_on_ballistas_scheduler_fail_when_part_of_the_result_is_lost() {
    // Each executor finishes a file before either can stall. Ballista would list one of those twice.
    let sql = "SELECT CASE WHEN node > 0 THEN ctr_uses('trips', node) END FROM {files}";
    assert_fails_when_last_task_is_killed(&["0", "0", "1"], sql).await;
}
