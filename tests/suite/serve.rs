//! `dfctr serve`, over HTTP. The explorer's own tests are in `web/`.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::Duration;

use arrow::ipc::reader::StreamReader;
use arrow::util::pretty::pretty_format_batches;
use serde_json::json;

use crate::support::*;

const ARROW: &str = "application/vnd.apache.arrow.stream";
const COUNT: &str = "SELECT count(*) AS n FROM trips";

/// A nested loop and a hash join that never find a match, and so never give their threads back.
const ENDLESS_JOINS: [&str; 2] = [
    "SELECT count(*) FROM range(3000000) a, range(3000000) b WHERE a.value + b.value < 0",
    "SELECT count(*) FROM range(3000000) a JOIN range(3000000) b \
     ON a.value % 2 = b.value % 2 AND a.value + b.value < 0",
];

fn about(server: &Server) -> serde_json::Value {
    server.request("/about", &[("Authorization", &format!("Bearer {TOKEN}"))], None).json()
}

#[track_caller]
fn assert_refused(answer: Answer, status: u16, words: &[&str]) {
    assert_eq!(answer.status, status, "{}", answer.text());
    assert_mentions(answer.json()["error"].as_str().unwrap(), words);
}

/// Sends a statement, and leaves its answer to the caller.
fn send(server: &Server, sql: &str) -> TcpStream {
    let mut stream = TcpStream::connect(server.address()).unwrap();
    let head = format!("POST /sql HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {TOKEN}\r\n");
    write!(stream, "{head}Content-Length: {}\r\n\r\n{sql}", sql.len()).unwrap();
    stream
}

/// The start of an answer, whose rest stays unread.
fn status_line(stream: &mut TcpStream) -> String {
    let mut start = [0; "HTTP/1.1 200".len()];
    stream.read_exact(&mut start).unwrap();
    String::from_utf8_lossy(&start).into_owned()
}

#[test]
fn each_format_is_what_the_program_prints() {
    let folder = small_index();
    std::fs::write(folder.path("stops.csv"), "node,lon,lat\nOak,77,28\nYew,77.1,28\n").unwrap();
    succeeds(&mut dfctr(&["nodes", &folder.text("x.ctr"), &folder.text("stops.csv")]));
    let server = Server::start(&folder, &[]);
    let printed = |format: &str, sql: &str| {
        succeeds(&mut dfctr(&["sql", &folder.text("x.ctr"), "--format", format, "-c", sql]))
    };

    let rows = "SELECT origin, destination, start_time, Ticket, fare FROM trips ORDER BY trip_id;";
    for (accept, format) in [
        ("*/*", "json"),
        ("text/html", "json"),
        ("application/json, text/csv", "json"),
        ("application/json;q=0.5, TEXT/CSV", "csv"),
        ("application/geo+json", "geojson"),
    ] {
        assert_eq!(server.sql_as(accept, rows).text(), printed(format, rows), "{accept}");
    }
    assert_mentions(server.sql_as("text/csv", rows).text(), &["'=child"]);
    for sql in [
        "FROM trips ORDER BY trip_id",
        "FROM visits WHERE false",
        "SELECT count(*) FROM visits WHERE ts >= DATE '2025-03-04'",
        "SELECT ctr_uses('trips', 'Oak'), repeat('ab', 2), lpad('a', 3), range(3), array_repeat(1, 2)",
        "WITH \"a.b\" AS (FROM generate_series(1, 2)) FROM \"a.b\", unnest([3]) ORDER BY 1",
        "DESCRIBE visits",
        "SHOW COLUMNS FROM nodes",
    ] {
        assert_eq!(server.sql(sql).text(), printed("json", sql), "{sql}");
    }

    let arrow = server.sql_as(ARROW, rows);
    assert_eq!(arrow.header("content-type"), ARROW);
    let batches = StreamReader::try_new(&*arrow.body, None).unwrap();
    let batches: Vec<_> = batches.map(Result::unwrap).collect();
    let table = pretty_format_batches(&batches).unwrap().to_string();
    assert_mentions(table, &["Elm \"Quay\", B", "2025-03-03T23:50:00+05:30", "| =child |"]);
    let empty = server.sql_as(ARROW, "SELECT fare FROM trips WHERE false").body;
    assert_eq!(StreamReader::try_new(&*empty, None).unwrap().schema().field(0).name(), "fare");

    // A view must not take along the text of the rows that were left out.
    let many = "SELECT arrow_cast(repeat('x', 100) || value, 'Utf8View') AS v FROM range(5000)";
    let answer = server.sql_as(ARROW, format!("SELECT v, [v] FROM ({many}) WHERE v LIKE '%x77'"));
    assert_eq!(answer.status, 200);
    assert!(answer.body.len() < 5000, "{} bytes", answer.body.len());
}

#[test]
fn all_data_needs_the_token() {
    let folder = small_index();
    let server = Server::start(&folder, &[]);
    assert_eq!(server.lines[0], format!("http://{}/", server.address()));
    assert!(server.address().starts_with("127.0.0.1:"));

    let wrong =
        ["", "Bearer", "Bearer s3cret", &format!("Bearer {TOKEN}x"), &format!("Basic {TOKEN}")];
    for authorization in wrong {
        let headers = [("Authorization", authorization)];
        assert_refused(server.request("/sql", &headers, Some(COUNT.as_bytes())), 401, &["token"]);
        assert_refused(server.request("/about", &headers, None), 401, &["token"]);
    }
    assert_eq!(server.request("/sql", &[], Some(b"DROP TABLE trips")).status, 401);
    assert_eq!(server.sql(COUNT).json(), json!([{"n": 3}]));

    let page = server.request("/", &[], None);
    assert_mentions(page.text(), &["explorer.js"]);
    assert_mentions(page.header("content-security-policy"), &["default-src 'none'"]);
    assert_eq!(server.request("/../Cargo.toml", &[], None).status, 404);
    assert_eq!(server.warnings(), "");
}

#[test]
fn the_demo_is_served_with_a_random_token_in_its_url() {
    let start = || Server::of(dfctr(&["demo", "--serve", "--port", "0"]).env_remove("DFCTR_TOKEN"));
    let token_of = |server: &Server| server.lines[0].split_once("/#token=").unwrap().1.to_owned();
    let server = start();
    let token = token_of(&server);
    assert_eq!(token.len(), 32);
    assert_ne!(token, token_of(&start()));

    let sql = "SELECT count(DISTINCT ticket) AS n FROM trips JOIN nodes ON origin = node WHERE weight > 0";
    let headers = [("Authorization", &*format!("Bearer {token}"))];
    assert_eq!(server.request("/sql", &headers, Some(sql.as_bytes())).json(), json!([{"n": 4}]));
}

#[cfg(unix)]
#[test]
fn a_stopped_demo_leaves_no_files() {
    let folder = Folder::new();
    let mut server =
        Server::of(dfctr(&["demo", "--serve", "--port", "0"]).env("TMPDIR", folder.lake()));
    assert_ne!(file_names(&folder.lake()), [""; 0]);
    succeeds(
        std::process::Command::new("sh").args(["-c", &format!("kill {}", server.program.id())]),
    );
    assert!(server.program.wait().unwrap().success());
    assert_eq!(file_names(&folder.lake()), [""; 0]);
}

#[test]
fn it_only_reads_its_own_index() {
    let folder = small_index();
    let server = Server::start(&folder, &[]);
    let before = about(&server);
    for sql in forbidden_statements(&folder).into_iter().chain(["SET TIME ZONE 'UTC'".to_owned()]) {
        let answer = server.sql(&sql);
        assert_eq!(answer.status, 403, "{sql}: {}", answer.text());
    }
    assert_eq!(server.sql("SELECT 1; DROP TABLE trips").status, 400);
    assert_eq!(about(&server), before);
    assert_eq!(server.sql(COUNT).json(), json!([{"n": 3}]));
    assert_eq!(file_names(&folder.path("")), ["lake", "x.ctr"]);
}

#[test]
fn a_bad_statement_gets_its_cause() {
    let folder = small_index();
    let server = Server::start(&folder, &[]);
    assert_refused(server.sql("SELECT nope FROM trips"), 400, &["nope"]);
    assert_refused(server.sql("FROM nodes"), 400, &["nodes", "not found"]);
    assert_refused(server.sql("SELEC 1"), 400, &["SELEC"]);
    assert_refused(server.sql(""), 400, &["No SQL"]);
    assert_refused(server.sql(b"SELECT '\xff'"), 400, &["UTF-8"]);
    assert_refused(server.sql(format!("SELECT 1{}", " ".repeat(1 << 20))), 400, &["1 MiB"]);
    // It fails only after much of its result has been made.
    let late = "SELECT 1 / (90000 - value) FROM generate_series(1, 100000)";
    assert_refused(server.sql(late), 400, &["Divide by zero"]);
    // Such a tree would overflow an ordinary thread's stack.
    let deep = vec!["1"; 100_000].join("+");
    assert_refused(server.sql(format!("SELECT {deep} FROM missing")), 400, &["missing"]);
    assert_refused(server.sql(format!("DELETE FROM trips WHERE {deep}")), 403, &["DELETE"]);
    assert_eq!(server.sql(format!("\u{feff}{COUNT}")).json(), json!([{"n": 3}]));
}

#[test]
fn a_statement_is_held_to_its_rows_and_memory() {
    let folder = small_index();
    let server = Server::start(&folder, &["--row-limit", "1000", "--memory-limit", "8MiB"]);
    assert_eq!(server.sql("FROM range(1000)").json().as_array().unwrap().len(), 1000);
    for accept in ["*/*", ARROW] {
        assert_refused(
            server.sql_as(accept, "FROM range(1001)"),
            400,
            &["1,000 rows", "--row-limit"],
        );
        let wide = "SELECT repeat('x', 100000) FROM range(100)";
        assert_refused(server.sql_as(accept, wide), 400, &["8.0 MiB", "--memory-limit"]);
    }
    for sql in [
        "SELECT count(DISTINCT value % 99999989) FROM range(100000000)",
        "SELECT value FROM range(100000000) ORDER BY -value",
        "SELECT cardinality(range(100000000000))",
        "SELECT cardinality(generate_series(0, -100000000000, -2))",
        "SELECT cardinality(range(TIMESTAMP '2000-01-01', TIMESTAMP '2100-01-01', INTERVAL '1 second'))",
        "SELECT length(repeat(origin, 1000000000)) FROM trips",
        "SELECT length(rpad('a', 2000000000))",
        "SELECT cardinality(list_repeat([1, 2], 1000000000))",
        "SELECT cardinality(array_resize([1], 1000000000))",
        "SELECT cardinality(array_resize(['a'], 100000, repeat('x', 100000)))",
    ] {
        assert_refused(server.sql(sql), 400, &["memory limit"]);
    }
    // What they reserved has been given back.
    eventually(|| server.sql("SELECT repeat('x', 100000) FROM range(70)").status == 200);
}

#[test]
fn a_statement_is_stopped_at_its_time_limit() {
    let folder = small_index();
    let server = Server::start(&folder, &["--time-limit", "500ms", "--concurrency", "1"]);
    for sql in [ENDLESS].iter().chain(&ENDLESS_JOINS) {
        assert_refused(server.sql(sql), 400, &["500ms", "--time-limit"]);
        eventually(|| server.sql(COUNT).status == 200);
    }
}

#[test]
fn a_statement_that_keeps_its_threads_stalls_no_other() {
    let folder = small_index();
    let server = Server::start(&folder, &["--time-limit", "1h", "--concurrency", "3"]);
    let _clients = ENDLESS_JOINS.map(|sql| send(&server, sql));
    let origins = "SELECT origin, count(*) AS n FROM trips GROUP BY 1 ORDER BY 1";
    for _ in 0..10 {
        assert_eq!(server.sql(origins).json()[0], json!({"origin": "Oak", "n": 2}));
    }
}

#[test]
fn clients_that_do_not_read_cannot_fill_the_memory() {
    let folder = small_index();
    let server = Server::start(&folder, &["--memory-limit", "64MiB", "--concurrency", "1"]);
    // It is far more than a socket's buffers take.
    let large = "SELECT repeat('x', 1000) FROM range(40000)";
    let mut stalled = send(&server, large);
    assert_eq!(status_line(&mut stalled), "HTTP/1.1 200");
    assert_eq!(status_line(&mut send(&server, large)), "HTTP/1.1 503");
    assert_eq!(server.sql(COUNT).status, 200);

    drop(stalled);
    eventually(|| status_line(&mut send(&server, large)) == "HTTP/1.1 200");
}

#[test]
fn overload_is_refused_and_a_statement_ends_with_its_client() {
    let folder = small_index();
    let server = Server::start(&folder, &["--time-limit", "1h", "--concurrency", "1"]);
    let client = send(&server, ENDLESS);
    eventually(|| server.is_overloaded());
    let refusal = server.sql(COUNT);
    assert_eq!(refusal.header("retry-after"), "1");
    assert_refused(refusal, 503, &["busy"]);
    assert_eq!(about(&server)["trips"], 3);

    drop(client);
    eventually(|| !server.is_overloaded());
}

/// Elsewhere a process may by default have fewer files open than this takes.
#[cfg(target_os = "linux")]
#[test]
fn a_connection_past_the_limit_is_told_so() {
    let folder = small_index();
    let server = Server::start(&folder, &[]);
    let idle: Vec<_> = (0..512).map(|_| TcpStream::connect(server.address()).unwrap()).collect();
    assert_eq!(status_line(&mut send(&server, COUNT)), "HTTP/1.1 503");
    drop(idle);
    eventually(|| !server.is_overloaded());
}

#[test]
fn many_clients_get_their_own_answers() {
    let folder = small_index();
    let server = Server::start(&folder, &["--concurrency", "3"]);
    std::thread::scope(|scope| {
        for client in 0..16 {
            let server = &server;
            scope.spawn(move || {
                for round in 0..8 {
                    // Those who leave must not stop the statements of those who stay.
                    let leaver = send(server, ENDLESS);
                    // Their statements are then at different stages.
                    std::thread::sleep(Duration::from_millis(10 * round));
                    drop(leaver);
                    let number = 100 * client + round;
                    let sql =
                        format!("SELECT count(*) + {number} AS n FROM trips WHERE origin = 'Oak'");
                    assert_eq!(server.sql(sql).json(), json!([{"n": number + 2}]));
                }
            });
        }
    });
}

#[test]
fn it_follows_the_index_without_a_restart() {
    let folder = small_index();
    let index = folder.text("x.ctr");
    let server = Server::start(&folder, &[]);
    assert_eq!(server.sql(COUNT).json(), json!([{"n": 3}]));
    let before = about(&server);
    assert_eq!(before["time_zone"], "Asia/Kolkata");
    assert_eq!(before["tables"]["trips"][8], json!({"name": "Ticket", "kind": "text"}));
    assert_eq!(before["tables"].get("nodes"), None);

    folder.write("b.csv", "trip_id,node,ts,riders\n4,Oak,2025-03-05 07:00:00,6\n");
    succeeds(&mut dfctr(&["refresh", &index]));
    let riders = "SELECT count(*) AS n, sum(riders) AS riders FROM trips";
    assert_eq!(server.sql(riders).json(), json!([{"n": 4, "riders": 6}]));

    std::fs::write(folder.path("stops.csv"), "node,zone\nOak,A\n").unwrap();
    succeeds(&mut dfctr(&["nodes", &index, &folder.text("stops.csv")]));
    assert_eq!(server.sql("SELECT zone FROM nodes").json(), json!([{"zone": "A"}]));
    let after = about(&server);
    assert_eq!(after["tables"]["nodes"][1]["name"], "zone");
    assert_ne!(after["revision"], before["revision"]);

    std::fs::remove_dir_all(&index).unwrap();
    assert_ne!(server.sql(COUNT).status, 200);
    succeeds(&mut dfctr(&["build", &folder.text("lake/b.csv"), "-o", &index]));
    assert_eq!(server.sql(COUNT).json(), json!([{"n": 1}]));
    assert_ne!(about(&server)["revision"], before["revision"]);
}

#[test]
fn options_are_checked_and_another_address_is_warned_of() {
    let folder = small_index();
    let serve = |flags: &[&str]| {
        let mut command = dfctr(&["serve", &folder.text("x.ctr")]);
        command.args(flags);
        command
    };
    for token in ["", "two words", "señal"] {
        assert_mentions(fails(serve(&[]).env("DFCTR_TOKEN", token)), &["DFCTR_TOKEN"]);
    }
    for tiles in
        ["http://127.0.0.1/map.png", "file:///{z}/{x}/{y}", "http://{s}.localhost/{z}/{x}/{y}"]
    {
        assert_mentions(fails(&mut serve(&["--tiles", tiles])), &["--tiles", tiles]);
    }
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = taken.local_addr().unwrap().port().to_string();
    assert_mentions(fails(&mut serve(&["--port", &port])), &["listening on", &port]);
    if !cfg!(feature = "postgres") {
        assert_mentions(fails(&mut serve(&["--postgres", "0"])), &["--features postgres"]);
    }

    let tiles = format!("http://127.0.0.1:{port}/{{z}}/{{x}}/{{y}}.png?key=1");
    let server = Server::start(&folder, &["--bind", "0.0.0.0", "--tiles", &tiles]);
    assert_eq!(about(&server)["tiles"], json!({"url": tiles, "credit": null}));
    let policy = format!("connect-src 'self' http://127.0.0.1:{port};");
    assert_mentions(server.request("/", &[], None).header("content-security-policy"), &[&policy]);
    assert_mentions(server.warnings(), &["warning", "0.0.0.0", "encrypted"]);
}
