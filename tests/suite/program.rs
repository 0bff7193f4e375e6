//! The `dfctr` program, from outside.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;
use std::time::Duration;

use crate::support::*;

/// A folder, and the location of the index that `dfctr build` makes there of one CSV file.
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

/// What `dfctr info --json` says of an index.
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
        let mean_length = info.visits as f64 / trips as f64;
        assert_eq!(info.trips, trips, "{info}");
        assert!(lengths.contains(&mean_length), "{info}");
        assert!(info.findings.is_empty(), "{info}");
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
    let mut input = child.stdin.take().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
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
    let query = "SELECT [destination, origin] AS path FROM input WHERE kept";
    let other = folder.text("back.ctr");
    succeeds(&mut dfctr(&["build", &folder.text("lake/*.csv"), "--query", query, "-o", &other]));
    let sql = "SELECT b.path FROM x.trips a JOIN back.trips b ON a.origin = b.destination";
    assert_eq!(answers(&folder, &[&index, &other], &[sql.to_owned()]), [[r#"{"path":["B","A"]}"#]]);

    folder.write("b.csv", "origin,destination\nE,F\n");
    let output = dfctr(&["sql", &index, "-c", "SELECT 1"]).output().unwrap();
    assert_mentions(
        String::from_utf8(output.stderr).unwrap(),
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
        fails(&mut dfctr(&[
            "build",
            "--query",
            "SELECT FROM (SELECT 1)",
            "-o",
            &folder.text("y.ctr"),
        ])),
        &["no columns"],
    );
    std::fs::write(folder.path("long.sql"), format!("SELECT 1{}", " + 1".repeat(300_000))).unwrap();
    assert_mentions(fails(&mut dfctr(&["sql", "-f", &folder.text("long.sql")])), &["1 MiB"]);
}

#[test]
fn spellings_that_datafusion_would_misread() {
    let (folder, index) = built("trip_id,node,ts\n1,74,10\n1,75,20\n2,74,30\n");
    let statements = [
        "SELECT count(*) n FROM (FROM visits LIMIT 2) WHERE node > 0",
        "FROM (SELECT trip_id FROM trips) ORDER BY 1 LIMIT 1",
        "SELECT a FROM (VALUES (74, 75), (75, 74)) link(a, b)
         WHERE EXISTS (SELECT 1 FROM trips WHERE path_follows(path, [link.a, b]))",
        "SELECT * EXCEPT (seq) FROM (SELECT seq, node FROM (FROM visits WHERE 'it''s' = E'it\\'s'))
         WHERE node = 75 EXCEPT FROM (VALUES (74)) WHERE true",
        // These three are planned by the shortcut.
        "SELECT node, count(*) n FROM visits WHERE node = 74 GROUP BY 1, node",
        "SELECT node, count(*) n FROM visits GROUP BY node ORDER BY n DESC LIMIT 0",
        "SELECT count(*) n FROM visits GROUP BY node ORDER BY n LIMIT 9223372036854775807 OFFSET 1",
    ];
    let expected: [&[&str]; 7] = [
        &[r#"{"n":2}"#],
        &[r#"{"trip_id":1}"#],
        &[r#"{"a":74}"#],
        &[r#"{"node":75}"#],
        &[r#"{"n":2,"node":74}"#],
        &[],
        &[r#"{"n":2}"#],
    ];
    let parsed = |rows: &[&str]| -> Vec<serde_json::Value> {
        rows.iter().map(|row| serde_json::from_str(row).unwrap()).collect()
    };
    let found = answers(&folder, &[&index], &statements.map(String::from));
    for ((found, expected), sql) in found.iter().zip(expected).zip(statements) {
        let found: Vec<&str> = found.iter().map(String::as_str).collect();
        assert_eq!(parsed(&found), parsed(expected), "{sql}");
    }
    assert_mentions(
        fails(&mut dfctr(&["sql", &index, "-c", "SELECT FROM visits"])),
        &["no columns"],
    );
    let zoned = "SET TIME ZONE 'Asia/Tokyo'; SELECT to_timestamp(0)";
    assert_mentions(succeeds(&mut dfctr(&["sql", "-c", zoned])), &["09:00:00+09:00"]);
}

#[test]
fn a_copy_is_all_or_nothing() {
    let (folder, index) = built("trip_id,node,ts\n1,1,10\n1,2,20\n");
    let out = folder.path("out");
    std::fs::create_dir(&out).unwrap();
    let copy = |query: &str, target: &str| {
        let mut command = dfctr(&["sql", &index, "-c", &format!("COPY ({query}) TO {target}")]);
        command.current_dir(&out);
        command
    };
    let kept = ["a 100%é.csv", "a.json", "a.parquet"];
    for name in kept {
        std::fs::write(out.join(name), "kept").unwrap();
    }
    let partitioned = "'c' STORED AS CSV PARTITIONED BY (seq)";
    let existing_targets = kept.map(|name| format!("'{name}'"));
    let new_targets = ["'new.csv'", "'b/' STORED AS CSV", partitioned].map(String::from);
    for target in existing_targets.into_iter().chain(new_targets) {
        let query = "SELECT seq, 1 / (node - 2) FROM visits";
        assert_mentions(fails(&mut copy(query, &target)), &["zero"]);
    }
    let analyzed = "EXPLAIN ANALYZE COPY (SELECT 1 / (node - 2) FROM visits) TO 'a.json'";
    fails(dfctr(&["sql", &index, "-c", analyzed]).current_dir(&out));
    // CSV has no lists, which shows only once writing has begun.
    fails(&mut copy("SELECT path FROM trips", &format!("'{}'", kept[0])));
    assert_eq!(file_names(&out), kept);
    assert!(kept.iter().all(|name| std::fs::read(out.join(name)).unwrap() == b"kept"));

    let query = "SELECT seq, node FROM visits ORDER BY seq";
    succeeds(&mut copy(query, &format!("'{}'", kept[0])));
    assert_eq!(std::fs::read_to_string(out.join(kept[0])).unwrap(), "seq,node\n1,1\n2,2\n");
    succeeds(&mut copy(query, partitioned));
    assert_eq!(file_names(&out.join("c")), ["seq=1", "seq=2"]);
    assert_eq!(file_names(&out).len(), kept.len() + 1);
}

/// Kills `command` at growing delays, so that different steps are hit, until it has taken the index
/// from `old` trips to `new`.
fn kill_until_done(command: &[&str], index: &str, old: u64, new: u64) {
    for round in 0.. {
        let delay = Duration::from_millis(8 * round + round * round);
        let mut child = dfctr(command).stdout(Stdio::null()).spawn().unwrap();
        std::thread::sleep(delay);
        child.kill().unwrap();
        let status = child.wait().unwrap();
        assert!(status.code().is_none_or(|code| code == 0));
        let index = datafusion_ctr::Index::open(index).unwrap();
        index.verify().unwrap();
        match index.snapshot().info().unwrap().trips {
            trips if trips == new => break,
            trips => assert!(trips == old && !status.success()),
        }
    }
}

#[test]
fn a_killed_refresh_or_delete_leaves_the_old_index_or_the_new() {
    let (folder, index) = built("trip_id,seq,node,ts\n9000,1,1,1\n");
    let files_after_compacting = || {
        succeeds(&mut dfctr(&["compact", &index]));
        file_names(&folder.path("x.ctr")).len()
    };
    folder.write_parquet("b.parquet", &City::new(Kind::Slots, 3000, 1).input());
    kill_until_done(&["refresh", &index], &index, 1, 3001);
    assert_eq!(files_after_compacting(), 3);

    let delete = "DELETE FROM trips WHERE trip_id % 2 = 1";
    kill_until_done(&["sql", &index, "-c", delete], &index, 3001, 1501);
    assert_eq!(files_after_compacting(), 4);
}
