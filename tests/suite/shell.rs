//! The shell, through a pseudo-terminal, and its dot commands in scripts.

use crate::support::*;

const TAB: &str = "\t";
const CTRL_C: &str = "\x03";
const CTRL_D: &str = "\x04";
/// It would take days.
const ENDLESS: &str = "SELECT sum(a.value * b.value) FROM range(9000000) a, range(9000000) b;";

/// A folder whose `x.ctr` has a thousand trips and the names of their two stops.
fn city() -> Folder {
    let folder = Folder::new();
    let mut trips =
        "trip_id,origin,destination,start_time,end_time,VendorID,fare paid\n".to_owned();
    for id in 1..=1000 {
        trips += &format!("{id},1,2,2025-03-03 08:00:00,2025-03-03 08:15:12,7,2.5\n");
    }
    folder.write("trips.csv", trips);
    folder.write("../stops.csv", "stop_id,stop_name\n1,福田 Central Interchange\n2,\u{1b}[2JSol\n");
    folder.builder().nodes(folder.path("stops.csv")).build([folder.lake()]).unwrap();
    folder
}

#[test]
fn dot_commands_show_the_session() {
    let folder = city();
    let mut shell = Terminal::shell(&folder, &["x.ctr"], 100);
    let commands = [".tables", ".schema", ".mode", ".output", ".read", ".timer", ".quit"];
    assert_mentions(shell.enter(".help"), &commands);
    assert_eq!(shell.enter(".tables"), "nodes\ntrips\nvisits");
    assert_eq!(shell.enter(".schema NODES"), "nodes\n  node       Int64\n  stop_name  Utf8View");
    assert_mentions(shell.enter(".schema"), &["next_ts", "VendorID"]);
    assert_mentions(shell.enter(".schema stops"), &["error", "no table stops"]);
    assert_mentions(shell.enter(".tabels"), &["error", ".help"]);
    assert_mentions(shell.enter(".mode fancy"), &["error", "vertical"]);
    assert_mentions(shell.enter(".timer maybe"), &["error", "on|off"]);

    assert_eq!(shell.enter(".mode csv"), "");
    assert_eq!(shell.enter(".mode"), "csv");
    assert!(shell.enter("SELECT 7 AS n;").starts_with("n\n7\n1 row in "));
    shell.enter(".timer off");
    assert_eq!(shell.enter("SELECT 7 AS n;"), "n\n7\n1 row");

    for line in ["SELECT '", ".help ' AS n"] {
        shell.begin(line);
        shell.wait_until(|text| text.contains("...>"));
    }
    shell.begin(".help");
    shell.wait_until(|text| text.contains("A statement is under way") && text.contains("...>"));
    assert_mentions(shell.enter(";"), &["\n.help \"\n1 row"]);

    // Another process takes the table away, and gives it back with other columns.
    succeeds(&mut dfctr(&["nodes", &folder.text("x.ctr"), "none"]));
    assert_eq!(shell.enter(".tables"), "trips\nvisits");
    folder.write("../zones.csv", "id,zone\n1,A\n");
    succeeds(&mut dfctr(&["nodes", &folder.text("x.ctr"), &folder.text("zones.csv")]));
    assert_eq!(shell.enter("SELECT zone FROM nodes;"), "zone\nA\n1 row");
    shell.press(CTRL_D);
    assert_eq!(shell.wait_for_exit(), 0);
}

#[test]
fn a_long_result_shows_its_ends_and_its_count() {
    let mut shell = Terminal::shell(&city(), &[], 80);
    shell.enter(".timer off");
    let shown = shell.enter("SELECT value AS n FROM generate_series(1, 205064);");
    assert_eq!(shown.lines().count(), 47, "{shown}");
    assert_mentions(&shown, &["|      1 |", "|     20 |\n|      … |\n| 205045 |", "| 205064 |"]);
    assert!(shown.ends_with("40 of 205,064 rows shown; see .maxrows\n205,064 rows"), "{shown}");

    assert!(!shell.enter("FROM range(40);").contains('…'));
    shell.enter(".maxrows all");
    assert!(!shell.enter("FROM range(70);").contains('…'));
    shell.enter(".maxrows 3");
    shell.enter(".mode vertical");
    assert_eq!(
        shell.enter("SELECT value AS n, NULL AS nothing FROM range(9);"),
        "-- row 1\nn       | 0\nnothing | NULL\n-- row 2\nn       | 1\nnothing | NULL\n…\n\
         -- row 9\nn       | 8\nnothing | NULL\n3 of 9 rows shown; see .maxrows\n9 rows"
    );
}

#[test]
fn tables_fit_the_terminal() {
    use unicode_width::UnicodeWidthStr;

    let folder = city();
    let wide =
        "SELECT *, end_time - start_time AS took FROM trips JOIN nodes ON origin = node LIMIT 2;";
    for width in [20, 45, 80, 130, 400] {
        let mut shell = Terminal::shell(&folder, &["x.ctr"], width);
        let shown = shell.enter(wide);
        let table = shown.lines().filter(|line| line.starts_with(['+', '|']));
        let widths: Vec<usize> = table.map(UnicodeWidthStr::width).collect();
        assert_eq!(widths, [widths[0]; 6], "{shown}");
        assert!(widths[0] <= width.into(), "{shown}");
        assert_eq!(shown.contains("of 13 columns shown"), width < 400, "{shown}");
        assert_eq!(shown.contains("| 00:15:12 |"), width > 20, "{shown}");
    }
    let mut shell = Terminal::shell(&folder, &["x.ctr"], 24);
    let shown = shell.enter("FROM nodes;");
    assert_mentions(shown, &["|    1 | 福田 Central… |", "|    2 | \\u{1b}[2JSol  |"]);

    // A long fraction is cut sooner than a column is left out, and a plan is not cut.
    let mut shell = Terminal::shell(&folder, &[], 42);
    let shown = shell.enter("SELECT 1e0 / 3 AS a, 2e0 / 3 AS b, 1 AS c;");
    assert_mentions(shown, &["| 0.3333333333333… | 0.666666666666… | 1 |"]);
    assert!(shell.enter("EXPLAIN SELECT 1;").starts_with("-- logical_plan\nProjection"));
}

#[test]
fn a_command_prints_on_a_terminal_what_it_does_in_a_pipe() {
    let folder = city();
    let index = folder.text("x.ctr");
    let sql = "SELECT trip_id, times, end_time - start_time FROM trips ORDER BY 1 LIMIT 60";
    let mut terminal = Terminal::start(&folder, &["sql", &index, "-c", sql], 40);
    assert_eq!(terminal.wait_for_exit(), 0);
    let piped = succeeds(&mut dfctr(&["sql", &index, "-c", sql]));
    assert_eq!(piped.matches("PT912S").count(), 60);
    assert!(String::from_utf8_lossy(&terminal.written).replace("\r\n", "\n").ends_with(&piped));
}

#[test]
fn tab_completes_names() {
    let folder = city();
    let mut shell = Terminal::shell(&folder, &["x.ctr"], 120);
    shell.enter("CREATE VIEW peak_trips AS FROM trips;");
    for (typed, completed) in [
        ("SELECT * FROM vi", "SELECT * FROM visits"),
        ("SELECT * FROM pe", "SELECT * FROM peak_trips"),
        ("SELECT vend", "SELECT VendorID"),
        ("SELECT far", "SELECT \"fare paid\""),
        ("SELECT n.stop", "SELECT n.stop_name"),
        ("SELECT path_fol", "SELECT path_follows"),
        ("SELECT time_b", "SELECT time_bucket"),
        ("sele", "SELECT"),
        (".sch", ".schema"),
        (".mode geo", ".mode geojson"),
        (".read sto", ".read stops.csv"),
    ] {
        shell.press(&format!("{typed}{TAB}"));
        shell.wait_until(|text| text.trim_end().ends_with(&format!("ctr> {completed}")));
        shell.press(CTRL_C);
        shell.wait_for_prompt();
    }
    shell.press(&format!("SELECT next_{TAB}{TAB}"));
    shell.wait_until(|text| text.contains("next_node") && text.contains("next_ts"));
}

#[test]
fn a_slow_statement_has_a_progress_bar_and_ctrl_c_stops_it() {
    let folder = city();
    let mut shell = Terminal::shell(&folder, &[], 100);
    shell.begin(ENDLESS);
    shell.wait_until(|text| text.contains("##"));
    shell.press(CTRL_C);
    shell.wait_for_prompt();
    assert_mentions(shell.text(), &["cancelled"]);
    assert!(!shell.text().contains("##"), "{}", shell.text());

    // It also stops the printing of rows.
    shell.enter(".mode csv");
    shell.begin("FROM range(1000000, 9000000000);");
    shell.wait_until(|text| text.contains("100"));
    shell.press(CTRL_C);
    shell.wait_for_prompt();
    assert!(shell.enter("SELECT 7 AS n;").starts_with("n\n7\n1 row"));

    let mut command = Terminal::start(&folder, &["sql", "-c", ENDLESS, "-o", "out.csv"], 100);
    command.wait_until(|text| text.contains("##"));
    command.press(CTRL_C);
    assert_ne!(command.wait_for_exit(), 0);
    assert_eq!(file_names(&folder.path("")), [".dfctr_history", "lake", "stops.csv", "x.ctr"]);
}

#[test]
fn output_goes_to_a_file_that_is_always_whole() {
    let folder = city();
    let read = |name: &str| std::fs::read_to_string(folder.path(name)).unwrap();
    folder.write("../views.sql", ".timer off\nCREATE VIEW two AS SELECT 2 AS n;\nFROM two;");
    folder.write("../more.sql", "SELECT 3 AS n;\n");
    let mut shell = Terminal::shell(&folder, &["--init", "views.sql"], 100);
    assert!(!shell.text().contains('|'), "{}", shell.text());
    shell.enter(".output 'my rows.csv'");
    assert_eq!(shell.enter("FROM two;"), "1 row to my rows.csv");
    assert_mentions(shell.enter("SELECT 1 / (99999 - value) FROM range(100000);"), &["zero"]);
    assert_eq!(read("my rows.csv"), "n\n2\n");
    shell.enter(".read more.sql");
    assert_eq!(read("my rows.csv"), "n\n2\nn\n3\n");
    shell.enter(".output");
    assert_mentions(shell.enter("FROM two;"), &["| 2 |"]);
    shell.begin(".quit");
    assert_eq!(shell.wait_for_exit(), 0);
}

#[test]
fn scripts_take_dot_commands_and_an_init_file() {
    let folder = city();
    folder.write("../views.sql", "CREATE VIEW two AS SELECT 2 AS n;\n.mode csv\n");
    folder.write("../loop.sql", ".read loop.sql\n");
    let sql = |arguments: &[&str]| {
        let mut command = dfctr(&["sql", "--init", "views.sql"]);
        command.args(arguments).current_dir(folder.path(""));
        command
    };
    assert_eq!(succeeds(&mut sql(&["-c", "FROM two", "-c", ".tables"])), "n\n2\ntwo\n");
    assert_eq!(succeeds(&mut sql(&["--format", "json", "-c", "FROM two"])), "[{\"n\":2}]\n");
    assert_eq!(succeeds(&mut sql(&["-c", ".quit", "-c", "FROM two"])), "");
    assert_mentions(warnings(&mut sql(&["-c", ".timer on\nFROM two"])), &["1 row in "]);
    assert_mentions(fails(&mut sql(&["-f", "loop.sql"])), &["loop.sql", "itself"]);
    assert_mentions(fails(&mut dfctr(&["sql", "--init", "absent.sql"])), &["--init", "absent.sql"]);
}
