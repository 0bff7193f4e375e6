//! Queries and builds on a cluster give what they do in one process.

use datafusion_ctr::Index;

use crate::node_joins::{BESIDE_NODES, THROUGH_NODES};
use crate::questions::questions;
use crate::remote_planning::{PLANNED_WITH_COUNTS, WITH_COUNTS, filled};
use crate::support::*;

fn assert_answers_as_in_one_process(
    cluster: &Cluster,
    folder: &Folder,
    index: &str,
    statements: &[String],
) {
    let local = answers(folder, &[index], statements);
    let remote = answers(folder, &[index, "--cluster", &cluster.url], statements);
    assert_eq!(remote.len(), statements.len());
    for ((local, remote), sql) in local.into_iter().zip(remote).zip(statements) {
        assert_eq!(remote, local, "{sql}");
    }
}

#[test]
fn cluster_answers_equal_local_ones() {
    let folder = Folder::new();
    let city = City::new(Kind::Zoned, 600, 5);
    let index = city.index(folder.builder().segment_visits(700)).location();
    let cluster = Cluster::start(&folder);
    // Ballista cannot ship an in-memory table.
    let mut statements = vec![city.zones().replace("CREATE TABLE", "CREATE VIEW")];
    statements.extend(questions(&city, 96, 5));
    statements.push("SELECT DISTINCT node, ctr_uses('trips', node), ctr_path('visits', [node, 'Sol'], '2025-03-01', '2025-04-01') FROM visits".to_owned());
    statements.push(format!("SELECT count(*), ctr_starts('trips', 'Sol') FROM ctr_trips('{index}') WHERE path_passes(path, [origin, 'Sol'])"));
    let export = folder.text("out.csv");
    statements.extend([
        "SELECT count(*) FROM visits WHERE ts >= DATE '2025-03-29' + INTERVAL '1 hour'".to_owned(),
        "SELECT count(*) FROM trips WHERE end_time > CAST(start_time AS DATE) + INTERVAL '9 hours'".to_owned(),
        "SELECT origin, median(end_time - start_time), avg(end_time - start_time) FROM trips GROUP BY 1".to_owned(),
        "SELECT sum(cardinality(range(DATE '2025-03-28', end_time, INTERVAL '1 day'))) FROM trips".to_owned(),
        format!("COPY (SELECT trip_id FROM trips) TO '{export}'"),
    ]);
    statements.extend(
        ["SET ctr.pushdown = false", "SELECT count(*) FROM visits WHERE node = 'Sol'"]
            .map(String::from),
    );
    assert_answers_as_in_one_process(&cluster, &folder, &index, &statements);
    let failing = format!("COPY (SELECT 1 / (n_visits - 1) FROM trips) TO '{export}'");
    fails(&mut dfctr(&["sql", &index, "--cluster", &cluster.url, "-c", &failing]));
    assert_eq!(std::fs::read_to_string(export).unwrap().lines().count(), 1 + city.trips.len());
}

#[test]
fn cluster_answers_on_classes_sums_and_joins_equal_local_ones() {
    let folder = Folder::new();
    let city = City { is_wide: true, ..City::new(Kind::Naive, 400, 6) };
    let index = city.index(folder.builder().segment_visits(500)).location();
    let cluster = Cluster::start(&folder);
    let mut statements = vec![city.zones().replace("CREATE TABLE", "CREATE VIEW")];
    statements.extend(questions(&city, 46, 6));
    assert_answers_as_in_one_process(&cluster, &folder, &index, &statements);

    let sql = "EXPLAIN ANALYZE SELECT line, sum(weight) FROM visits JOIN trips USING (trip_id) \
               WHERE ticket LIKE 'a%' GROUP BY line";
    let plan = answers(&folder, &[&index, "--cluster", &cluster.url], &[sql.to_owned()]);
    let plan = plan.concat().concat();
    assert_mentions(&plan, &["trip passes [(ticket LIKE", "trip.weight"]);
    assert!(!plan.contains("JoinExec"), "{plan}");
}

#[tokio::test]
async fn cluster_answers_through_nodes_and_everyday_functions_equal_local_ones() {
    let folder = Folder::new();
    let city = City::new(Kind::Zoned, 300, 4);
    let index = city.index(folder.builder().segment_visits(700));
    index.set_nodes_from_batches(reader(city.nodes().await), None).unwrap();
    let index = index.location();
    let cluster = Cluster::start(&folder);
    let others = [
        "FROM nodes",
        "SELECT time_bucket(INTERVAL '6 hours', ts), dayname(ts), count(*) FROM visits GROUP BY 1, 2",
        "SELECT origin, arg_max(trip_id, date_diff('second', start_time, end_time)) FROM trips GROUP BY 1",
    ];
    let templates = THROUGH_NODES.into_iter().chain(BESIDE_NODES).chain(others);
    let statements: Vec<String> = templates.map(|sql| sql.replace("{n}", &city.node(2))).collect();
    assert_answers_as_in_one_process(&cluster, &folder, &index, &statements);
}

#[test]
fn cluster_shuffles_take_the_plugins_functions_as_keys() {
    let folder = Folder::new();
    let city = City::new(Kind::Zoned, 300, 4);
    let index = city.index(folder.builder().segment_visits(700)).location();
    let cluster = Cluster::start(&folder);
    let path_time = format!("epoch(path_time(path, times, {}, {}))", city.node(1), city.node(2));
    let mut statements = Vec::new();
    for key in ["ctr_uses('trips', origin)", &path_time] {
        statements.extend([
            format!("SELECT trip_id FROM trips ORDER BY {key}, trip_id LIMIT 3"),
            format!("SELECT trip_id, count(*) OVER (PARTITION BY {key}) FROM trips"),
            format!(
                "SELECT rank() OVER w, sum(n_visits) OVER w FROM trips WINDOW w AS (ORDER BY {key})"
            ),
            format!("SELECT array_agg(trip_id ORDER BY {key}, trip_id) FROM trips"),
            format!("SELECT DISTINCT ON ({key}) trip_id FROM trips ORDER BY {key}, trip_id"),
        ]);
    }
    assert_answers_as_in_one_process(&cluster, &folder, &index, &statements);
}

#[test]
fn cluster_answers_with_unions_and_empty_parts_equal_local_ones() {
    let folder = Folder::new();
    folder.write_parquet("a.parquet", &City::new(Kind::Slots, 300, 4).input());
    let index = folder.build("segment-visits=300").unwrap().location();
    let cluster = Cluster::start(&folder);
    let file = folder.text("lake/a.parquet");
    let lengths = "(SELECT n_visits x FROM trips GROUP BY 1)";
    let no_lengths = "(SELECT n_visits x FROM trips WHERE n_visits * 2 = 1001 GROUP BY 1)";
    let branches = [
        "SELECT 99 x".to_owned(),
        "SELECT count(*) x FROM trips WHERE origin = 3".to_owned(),
        format!("SELECT count(*) x FROM '{file}'"),
        format!("SELECT x FROM {lengths}"),
        format!("SELECT x FROM {no_lengths}"),
        format!("SELECT b.x FROM {lengths} a FULL JOIN {no_lengths} b ON a.x = b.x"),
        format!("SELECT sum(x) OVER (PARTITION BY x) x FROM {no_lengths}"),
        "SELECT seq x FROM visits WHERE seq > (SELECT avg(n_visits) FROM trips)".to_owned(),
        "SELECT seq x FROM visits WHERE false".to_owned(),
        "SELECT sum(seq) x FROM visits WHERE false".to_owned(),
        "SELECT max(seq) x FROM (SELECT seq FROM visits ORDER BY 1 LIMIT 0)".to_owned(),
    ];
    let mut statements = Vec::new();
    for branch in branches {
        statements.push(format!("{branch} UNION ALL SELECT seq FROM visits"));
        statements.push(format!("SELECT seq x FROM visits UNION ALL {branch} ORDER BY x"));
        statements.push(branch);
    }
    assert_answers_as_in_one_process(&cluster, &folder, &index, &statements);
}

#[test]
fn cluster_joins_with_no_equality_and_scalar_subqueries_repeat_no_row() {
    let folder = Folder::new();
    folder.write_parquet("a.parquet", &City::new(Kind::Slots, 300, 4).input());
    let index = folder.build("segment-visits=300").unwrap().location();
    let cluster = Cluster::start(&folder);
    let few = "(VALUES (1), (3), (1000)) few(x)";
    let selects = [
        format!("SELECT x FROM {few} WHERE EXISTS (SELECT 1 FROM visits WHERE seq > 3)"),
        format!("SELECT x FROM {few} WHERE NOT EXISTS (SELECT 1 FROM visits WHERE seq > x)"),
        format!("SELECT x FROM {few} WHERE x = 1 OR EXISTS (SELECT 1 FROM visits WHERE seq > x)"),
        format!("SELECT x FROM {few} LEFT JOIN trips ON n_visits > x"),
        format!("SELECT x FROM trips RIGHT JOIN {few} ON n_visits > x"),
        format!("SELECT x FROM {few} FULL JOIN trips ON n_visits > x"),
        "SELECT (SELECT path FROM trips WHERE n_visits * 2 = 1001) x FROM trips".to_owned(),
        "SELECT (SELECT DISTINCT n_visits FROM trips WHERE n_visits = 2) x FROM trips".to_owned(),
        "SELECT (SELECT origin FROM trips ORDER BY trip_id DESC LIMIT 1) x FROM trips".to_owned(),
    ];
    let mut statements = Vec::new();
    for select in selects {
        statements.push(format!("SELECT count(*) FROM ({select})"));
        statements.push(format!("SELECT x, count(*) FROM ({select}) GROUP BY x"));
        statements.push(select);
    }
    assert_answers_as_in_one_process(&cluster, &folder, &index, &statements);

    for several in ["SELECT n_visits FROM trips", "SELECT 1 UNION ALL SELECT 1"] {
        let sql = format!("SELECT count(*) FROM visits WHERE seq = ({several})");
        let refusal = fails(&mut dfctr(&["sql", &index, "--cluster", &cluster.url, "-c", &sql]));
        assert_mentions(refusal, &["more than one row"]);
    }
}

#[test]
fn cluster_clients_run_the_steps_that_cannot_be_sent() {
    let folder = Folder::new();
    let city = City::new(Kind::Zoned, 300, 4);
    let index = city.index(folder.builder().segment_visits(300)).location();
    let cluster = Cluster::start(&folder);
    let statements = [
        "DESCRIBE trips",
        "SELECT DISTINCT sum(n_visits) FILTER (WHERE n_visits > 3) OVER () FROM trips",
        "SELECT trip_id, lag(nullif(seq % 2, 0)) IGNORE NULLS OVER (PARTITION BY trip_id ORDER BY seq) FROM visits",
        "SELECT count(*) FROM (SELECT trip_id FROM trips OFFSET 100)",
        "SELECT trip_id FROM trips ORDER BY 1 DESC OFFSET 290",
        "SELECT count(*) FROM (SELECT trip_id FROM trips LIMIT 4294967297)",
        "SELECT n, count(trip_id) FROM generate_series(0, 9) g(n) LEFT JOIN trips ON n = n_visits GROUP BY n",
        "SELECT count(*) FROM generate_series(0, 9), trips",
        "CREATE TABLE few AS VALUES (1), (2)",
        "SELECT t.origin, v.origin AS same FROM trips t JOIN visits v USING (trip_id) JOIN few ON seq = column1",
        "WITH RECURSIVE r(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM r WHERE n IN (SELECT seq FROM visits)) FROM r",
        "CREATE VIEW \"few.csv\" AS SELECT 2 AS n",
        "SELECT n, count(*) FROM trips JOIN \"few.csv\" ON n < n_visits GROUP BY n",
    ];
    assert_answers_as_in_one_process(&cluster, &folder, &index, &statements.map(String::from));

    let file = folder.text("out.csv");
    let rows = "SELECT trip_id, start_time FROM trips ORDER BY 1";
    let copy = format!("COPY ({rows}) TO '{file}' OPTIONS ('format.delimiter' ';')");
    let written = |flags: &[&str]| {
        succeeds(dfctr(&["sql", &index, "-c", &copy]).args(flags));
        std::fs::read_to_string(&file).unwrap()
    };
    assert_eq!(written(&["--cluster", &cluster.url]), written(&[]));

    let insert = "EXPLAIN ANALYZE INSERT INTO trips (trip_id, path) SELECT 'new', path FROM trips OFFSET 299";
    let refusal = fails(&mut dfctr(&["sql", &index, "--cluster", &cluster.url, "-c", insert]));
    assert_mentions(refusal, &["not on a cluster"]);
}

#[test]
fn cluster_cores_are_freed_when_a_client_has_gone() {
    let cloud = Cloud::start();
    let folder = lake("trip_id,node,ts\n1,A,1\n");
    let index = folder.build("").unwrap().location();
    let program = |arguments: &[&str]| cloud.patient_program(&folder, arguments);
    let cluster = Cluster::start_with(program, &folder, "30");
    let ask =
        |index: &str| program(&["sql", index, "--cluster", &cluster.url, "-c", "FROM visits"]);

    // Each of the two executors has one core, which one of these would keep.
    for name in ["x.ctr", "y.ctr"] {
        folder.builder().force(true).build([folder.lake()]).unwrap();
        cloud.upload(&folder.path("x.ctr"), name);
        cloud.state().pace = Pace::StallsOnce;
        let mut client = ask(&format!("s3://lake/{name}")).spawn().unwrap();
        cloud.wait_for_stall(&mut client);
        client.kill().unwrap();
        client.wait().unwrap();
    }
    succeeds(&mut ask(&index));
}

#[test]
fn cluster_executors_count_in_the_index() {
    let folder = Folder::new();
    let index = City::new(Kind::Slots, 600, 5).index(folder.builder().segment_visits(700));
    let segments = index.snapshot().info().unwrap().segments;
    let cluster = Cluster::start(&folder);
    let sql =
        "EXPLAIN ANALYZE SELECT count(DISTINCT trip_id) FROM visits WHERE node = 3".to_owned();
    let plan =
        answers(&folder, &[&index.location(), "--cluster", &cluster.url], &[sql]).concat().concat();
    assert!(segments > 1 && !plan.contains("CtrScanExec"), "{plan}");
    let (_above, count) = plan.split_once("CtrCountExec").unwrap();
    assert_mentions(count, &["distinct trips", &format!("output_rows={segments},")]);
}

/// What must be the same of two indexes of one input: their tables, and their reports.
pub async fn essence(location: &str) -> Vec<String> {
    let index = Index::open(location).unwrap();
    index.verify().unwrap();
    let info = index.snapshot().info().unwrap();
    let counts: Vec<_> = info.findings.iter().map(|(kind, found)| (kind, found.count)).collect();
    let report =
        (info.tables, info.columns_used, info.rows_read, info.rows_indexed, info.nodes_rows);
    let mut lines = contents(&context_of(&index)).await;
    lines.push(format!("{report:?} {counts:?} {}", info.skipped_rows.len()));
    lines
}

/// Whether the index's folder has as many segment files as the index has segments.
pub fn has_no_stray_segments(location: &str) -> bool {
    let files = file_names(location.as_ref()).into_iter().filter(|name| name.ends_with(".seg"));
    files.count() as u64 == Index::open(location).unwrap().snapshot().info().unwrap().segments
}

#[tokio::test]
async fn cluster_builds_equal_local_ones() {
    let folder = Folder::new();
    let visits = City { is_wide: true, ..City::new(Kind::Zoned, 500, 3) }.input();
    let third = visits.num_rows() / 3;
    for file in 0..3 {
        folder
            .write_parquet(&format!("shuffled/{file}.parquet"), &visits.slice(file * third, third));
    }
    let rides = |count: usize| {
        (0..count).map(|n| format!("{},{},0{}/03/2025 08:00\n", n % 5, n % 7, n % 9 + 1))
    };
    let header = "origin,destination,start_time\n";
    folder.write("numbered/day=1/a.csv", [header.to_owned(), rides(300).collect()].concat());
    folder.write("numbered/day=2/b.csv", format!("{header}X,Y,25/03/2025 08:00\n1,2,soon\n"));
    folder.write("numbered/day=3/empty.csv", "");
    let constant: String = (0..600).map(|n| format!("{},{},x\n", n / 2, n % 4)).collect();
    folder.write("timeless/a.csv", format!("trip_id,node,note\n{constant}"));
    folder.write("timeless/b.csv", "trip_id,node,note\n7,1,varies\n");
    folder.write("repeated/a.csv", "trip_id,path,times\n1,A B,1 2\n1,B C,900 901\n2,C,5\n");
    folder.write("repeated/b.csv", "trip_id,path,times\n2,D,7\n");
    folder.write("nothing/a.csv", "trip_id,node,ts\n");
    let stray_year = |n: usize| if n.is_multiple_of(50) { 1970 } else { 2025 };
    let dated = (0..2000).map(|n| format!("A,B,{}-03-{:02} 08:00\n", stray_year(n), n % 28 + 1));
    folder.write("strays/a.csv", header.to_owned() + &dated.collect::<String>());
    let feed = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/feed").to_owned();

    let cluster = Cluster::start(&folder);
    let of_lake = |name: &str| folder.text(&format!("lake/{name}"));
    for (input, flags) in [
        (of_lake("shuffled"), &[][..]),
        (of_lake("shuffled"), &["--resolution", "5m", "--clock", "week", "--preset", "small"]),
        (of_lake("numbered"), &["--skip-bad-rows"]),
        (of_lake("timeless"), &[]),
        (of_lake("repeated"), &[]),
        (of_lake("nothing"), &[]),
        (of_lake("strays"), &[]),
        (feed, &["--date", "2025-03-03..2025-03-09"]),
    ] {
        let [local, remote] = ["local.ctr", "remote.ctr"].map(|name| folder.text(name));
        let build = |index: &str| {
            let mut command =
                dfctr(&["build", &input, "-o", index, "--force", "--segment-visits", "400"]);
            command.args(flags);
            command
        };
        succeeds(&mut build(&local));
        succeeds(build(&remote).args(["--cluster", &cluster.url]));
        assert_eq!(essence(&remote).await, essence(&local).await, "{input} {flags:?}");
        assert!(has_no_stray_segments(&remote));
        assert_mentions(succeeds(&mut dfctr(&["refresh", &remote])), &["0 new, 0 changed"]);
    }

    let bad = folder.text("bad.ctr");
    let build = |input: &str| dfctr(&["build", input, "-o", &bad, "--cluster", &cluster.url]);
    assert_mentions(fails(&mut build(&of_lake("numbered"))), &["b.csv, line 3", "\"soon\""]);
    assert_mentions(fails(&mut build("-")), &["pipe"]);
    assert!(!folder.path("bad.ctr").exists());
}

#[test]
fn cluster_servers_build_in_object_stores_and_read_other_tables_there() {
    let cloud = Cloud::start();
    let folder = Folder::new();
    folder.write_parquet("a.parquet", &City::new(Kind::Slots, 300, 3).input());
    cloud.upload(&folder.lake(), "in");
    let cluster = Cluster::start_with(|arguments| cloud.program(&folder, arguments), &folder, "30");
    let on_cluster = |arguments: &[&str]| {
        succeeds(cloud.program(&folder, arguments).args(["--cluster", &cluster.url]))
    };
    on_cluster(&["build", "s3://lake/in", "-o", "s3://lake/x.ctr", "--segment-visits", "500"]);
    let other = "CREATE EXTERNAL TABLE other STORED AS PARQUET LOCATION 's3://lake/in/'";
    let sql = "SELECT count(DISTINCT trip_id) n FROM trips JOIN other USING (trip_id)";
    let answer = on_cluster(&["sql", "s3://lake/x.ctr", "--format", "csv", "-c", other, "-c", sql]);
    assert_eq!(answer, "n\n300\n");
}

#[tokio::test]
async fn cluster_answers_on_a_remote_index_with_counts_and_nodes_equal_local_ones() {
    let cloud = Cloud::start();
    let folder = Folder::new();
    let city = City::new(Kind::Zoned, 300, 4);
    let index = city.index(folder.builder().segment_visits(700));
    index.set_nodes_from_batches(reader(city.nodes().await), None).unwrap();
    cloud.upload(&folder.path("x.ctr"), "x.ctr");
    let templates = WITH_COUNTS.into_iter().chain(PLANNED_WITH_COUNTS).chain(THROUGH_NODES);
    let statements: Vec<String> = templates.map(|sql| filled(sql, &city)).collect();
    let expected = answers(&folder, &[&index.location()], &statements);

    let cluster = Cluster::start_with(|arguments| cloud.program(&folder, arguments), &folder, "30");
    let script = folder.text("script.sql");
    let mut client = cloud.program(&folder, &["sql", "s3://lake/x.ctr", "--format", "json"]);
    let output = succeeds(client.args(["-f", &script, "--cluster", &cluster.url]));
    assert_eq!(output.lines().map(sorted_rows).collect::<Vec<_>>(), expected);
}

#[test]
fn cluster_plans_hold_a_year_of_minutes() {
    let folder = lake("trip_id,node,ts\n1,A,2025-01-01 00:00:30\n2,A,2025-12-31 23:59:30\n");
    let index = folder.build("").unwrap().location();
    let cluster = Cluster::start(&folder);
    let statements = [
        "SELECT date_trunc('minute', ts), count(*) FROM visits GROUP BY 1".to_owned(),
        "SELECT count(*) FROM visits WHERE minute(ts) % 2 = 1".to_owned(),
    ];
    assert_answers_as_in_one_process(&cluster, &folder, &index, &statements);
    let delete = ["sql", &index, "--cluster", &cluster.url, "-c", "DELETE FROM trips"];
    let refusal = fails(&mut dfctr(&delete));
    assert!(refusal.contains("not on a cluster") && !refusal.contains("Internal"), "{refusal}");
}

#[test]
fn cluster_addresses_that_lead_nowhere_are_named() {
    let folder = lake("trip_id,node,ts\n1,A,1\n");
    let index = folder.build("").unwrap().location();
    let input = folder.text("lake");
    let output = folder.text("new.ctr");
    let closed = format!("df://127.0.0.1:{}", free_port());
    for (url, words) in [(&closed[..], "cannot reach the scheduler"), ("127.0.0.1:1", "df://host")]
    {
        for command in [["build", &input, "-o", &output], ["sql", &index, "-c", "SELECT 1"]] {
            assert_mentions(fails(dfctr(&command).args(["--cluster", url])), &[words]);
        }
    }
}
