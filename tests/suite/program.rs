//! The `dfctr` program, from outside.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use crate::support::*;

fn built(content: &str) -> (Folder, String) {
    let folder = Folder::new();
    folder.write("a.csv", content);
    let index = folder.text("x.ctr");
    assert_mentions(
        succeeds(&mut dfctr(&["build", &folder.text("lake"), "-o", &index])),
        &["columns used", "indexed"],
    );
    (folder, index)
}

fn info(index: &str) -> serde_json::Value {
    serde_json::from_str(&succeeds(&mut dfctr(&["info", index, "--json"]))).unwrap()
}

#[test]
fn the_demo_answers_its_questions() {
    assert_mentions(
        succeeds(&mut dfctr(&["demo"])),
        &["30,000", "| node | visits |", "| trip_id | start_time"],
    );
}

#[test]
fn generated_cities_have_the_papers_shape() {
    for (city, trips, lengths) in [("metro", 3000, 11.5..12.1), ("streets", 200, 55.0..75.0)] {
        let folder = Folder::new();
        succeeds(&mut dfctr(&[
            "generate",
            city,
            "-o",
            &folder.text("lake"),
            "--trips",
            &trips.to_string(),
            "--shuffle",
        ]));
        let info = folder.build("").unwrap().snapshot().info().unwrap();
        assert!(
            info.trips == trips
                && lengths.contains(&(info.visits as f64 / trips as f64))
                && info.findings.is_empty(),
            "{info}"
        );
    }
}

#[test]
fn a_pipe_gets_each_answer_before_the_next_statement() {
    let (_folder, index) = built("trip_id,node,ts\n1,A,2025-03-04 08:00\n1,,\n");
    let mut child = dfctr(&["sql", &index, "--format", "json"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let (mut input, mut lines) =
        (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
    for (sql, expected) in [
        (
            "SELECT start_time,\n destination FROM trips;",
            r#"[{"start_time":"2025-03-04T08:00:00","destination":null}]"#,
        ),
        ("SELECT * FROM trips WHERE origin = ';';", "[]"),
        (
            "SELECT a.seq, b.seq FROM visits a, visits b WHERE a.seq < b.seq;",
            r#"[{"seq":1,"seq:2":2}]"#,
        ),
    ] {
        writeln!(input, "{sql}").unwrap();
        assert_eq!(lines.next().unwrap().unwrap(), expected);
    }
    writeln!(input, "SELECT nothing;").unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(1));
}

#[test]
fn text_stays_text_in_terminals_and_spreadsheets() {
    let (_folder, index) = built("origin,destination,n\n=1+1,a\u{1b}[2Jb;@x,-5\n");
    let show = |flags: &[&str]| {
        succeeds(
            dfctr(&["sql", &index, "-c", "SELECT origin AS \"+o\", destination, n FROM trips"])
                .args(flags),
        )
    };
    assert_mentions(show(&[]), &["| a\\u{1b}[2Jb;@x |"]);
    assert_eq!(show(&["--format", "csv"]), "'+o,destination,n\n'=1+1,\"a\u{1b}[2Jb;@x\",-5\n");
    assert!(show(&["--format", "csv", "--raw"]).starts_with("+o,destination,n\n=1+1,"));
}

#[test]
fn several_indexes_a_query_and_a_stale_warning() {
    let (folder, index) = built("origin,destination,kept\nA,B,true\nC,D,false\n");
    let (query, other) =
        ("SELECT [destination, origin] AS path FROM input WHERE kept", folder.text("back.ctr"));
    succeeds(&mut dfctr(&["build", &folder.text("lake/*.csv"), "--query", query, "-o", &other]));
    let sql = "SELECT b.path FROM x.trips a JOIN back.trips b ON a.origin = b.destination";
    assert_eq!(answers(&folder, &[&index, &other], &[sql.to_owned()]), [[r#"{"path":["B","A"]}"#]]);

    folder.write("b.csv", "origin,destination\nE,F\n");
    assert_mentions(
        String::from_utf8(dfctr(&["sql", &index, "-c", "SELECT 1"]).output().unwrap().stderr)
            .unwrap(),
        &["warning", "b.csv", "dfctr refresh"],
    );
    assert_mentions(succeeds(&mut dfctr(&["refresh", &index])), &["1 new"]);
    assert_eq!(info(&index)["trips"], 3);
}

#[test]
fn mistakes_get_messages() {
    let (folder, index) = built("path\nA\n");
    assert_mentions(
        fails(&mut dfctr(&["build", &folder.text("absent.parquet"), "-o", &folder.text("y.ctr")])),
        &["absent.parquet"],
    );
    assert_mentions(
        fails(&mut dfctr(&["build", &folder.text("lake"), "-o", &index, "--preset", "tiny"])),
        &["tiny", "fast|small"],
    );
    assert_mentions(
        fails(&mut dfctr(&["sql", &folder.text("lake"), "-c", "SELECT 1"])),
        &["no index"],
    );
    assert_mentions(
        fails(&mut dfctr(&["build", "--query", "FROM (SELECT 1)", "-o", &folder.text("y.ctr")])),
        &["no columns"],
    );
    std::fs::write(folder.path("long.sql"), format!("SELECT 1{}", " + 1".repeat(300_000))).unwrap();
    assert_mentions(fails(&mut dfctr(&["sql", "-f", &folder.text("long.sql")])), &["1 MiB"]);
}

/// Kills at growing delays, so that different steps are hit, until a refresh gets through.
#[test]
fn a_killed_refresh_leaves_the_old_index_or_the_new() {
    let (folder, index) = built("trip_id,seq,node,ts\n9000,1,1,1\n");
    folder.write_parquet("b.parquet", &City::new(Kind::Slots, 3000, 1).input());
    for delay in (0..).map(|round| std::time::Duration::from_millis(8 * round + round * round)) {
        let mut child = dfctr(&["refresh", &index]).stdout(Stdio::null()).spawn().unwrap();
        std::thread::sleep(delay);
        child.kill().unwrap();
        let status = child.wait().unwrap();
        assert!(status.code().is_none_or(|code| code == 0));
        let index = datafusion_ctr::Index::open(&index).unwrap();
        index.verify().unwrap();
        match index.snapshot().info().unwrap().trips {
            3001 => break,
            trips => assert!(trips == 1 && !status.success()),
        }
    }
    succeeds(&mut dfctr(&["compact", &index]));
    assert_eq!(file_names(&folder.path("x.ctr")).len(), 3);
}
