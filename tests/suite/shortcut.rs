//! The program plans plain counts by a shorter way, which `EXPLAIN` shows and the log accounts for.

use std::process::{Command, Output};

use crate::questions::questions;
use crate::support::*;

/// The `plan_type` of the row that `EXPLAIN` adds when the shortcut is taken.
const NOTE: &str = "ctr_shortcut";

const PLAIN_COUNTS: [&str; 6] = [
    "SELECT count(*) FROM trips",
    "SELECT count(*) FROM trips WHERE origin = 3 AND start_time >= '2025-03-29'",
    "SELECT count(*) FROM trips WHERE path_follows(path, [1, 2])",
    "SELECT count(DISTINCT trip_id) FROM visits WHERE node IN (3, 4)",
    "SELECT origin, destination, count(*) FROM trips GROUP BY 1, 2",
    "SELECT node, count(*) AS n FROM visits GROUP BY node ORDER BY n DESC, node LIMIT 3",
];

/// Aggregates that the shortcut declines, each with words of the reason that it logs.
const DECLINED: [(&str, &str); 7] = [
    ("SELECT sum(fare ORDER BY trip_id) FROM trips", "left to do: Aggregate"),
    ("SELECT node FROM visits GROUP BY node HAVING count(*) > 9", "left to do: Filter"),
    ("SELECT count(*) FROM trips JOIN visits ON trips.origin = node", "left to do: Aggregate"),
    ("SELECT (SELECT count(*) FROM trips) AS n", "EmptyRelation"),
    ("SELECT node, count(*) AS n FROM visits GROUP BY 1 ORDER BY n LIMIT 0", "EmptyRelation"),
    ("SELECT count(*) * random() FROM trips", "no pure function"),
    ("SELECT count(*) FROM trips WHERE abs(fare) > 1 AND 9 / n_visits > 1", "tests can fail"),
];

/// Statements that aggregate no table of an index.
const NO_COUNTS: [&str; 2] =
    ["SELECT trip_id FROM trips WHERE origin = 3", "SELECT count(*) FROM range(3)"];

/// An index of several segments, to run `dfctr sql` on.
struct Fixture {
    folder: Folder,
    city: City,
}

/// One row of an `EXPLAIN`, which must have just these columns.
#[derive(Debug, serde::Deserialize)]
#[serde(deny_unknown_fields)]
struct PlanRow {
    plan_type: String,
    plan: String,
}

impl Fixture {
    fn new() -> Self {
        let folder = Folder::new();
        let city = City::new(Kind::Naive, 400, 7);
        city.index(folder.builder().segment_visits(700));
        Self { folder, city }
    }

    fn command(&self, script: &str) -> Command {
        let index = self.folder.text("x.ctr");
        let mut command = dfctr(&["sql", &index, "--format", "json", "-c", script]);
        command.env_remove("DFCTR_LOG");
        command
    }

    /// The rows of `explain` followed by each query. The table `zones` exists.
    fn explain_each(&self, explain: &str, queries: &[impl AsRef<str>]) -> Vec<Vec<PlanRow>> {
        let mut script = self.city.zones();
        for query in queries {
            script += &format!(";\n{explain} {}", query.as_ref());
        }
        let output = succeeds(&mut self.command(&script));
        let results: Vec<_> =
            output.lines().skip(1).map(|line| serde_json::from_str(line).unwrap()).collect();
        assert_eq!(results.len(), queries.len());
        results
    }

    fn explain(&self, explain: &str, query: &str) -> Vec<PlanRow> {
        self.explain_each(explain, &[query]).remove(0)
    }

    /// The shortcut's lines in the log of `script`, with `DFCTR_LOG` set to `level`.
    fn shortcut_log(&self, level: &str, script: &str) -> Vec<String> {
        let Output { status, stderr, .. } =
            self.command(script).env("DFCTR_LOG", level).output().unwrap();
        let log = String::from_utf8(stderr).unwrap();
        assert!(status.success(), "{script}: {log}");
        log.lines().filter(|line| line.contains("shortcut")).map(str::to_owned).collect()
    }
}

fn took_shortcut(rows: &[PlanRow]) -> bool {
    rows.last().is_some_and(|row| row.plan_type == NOTE)
}

fn plan_of_type<'a>(rows: &'a [PlanRow], plan_type: &str) -> &'a str {
    let row = rows.iter().find(|row| row.plan_type == plan_type);
    &row.unwrap_or_else(|| panic!("no {plan_type} in {rows:?}")).plan
}

/// The name of each operator of a physical plan, with its indentation.
fn operators(plan: &str) -> Vec<&str> {
    plan.lines().filter_map(|line| line.split([':', ',']).next()).collect()
}

#[test]
fn the_program_gives_the_same_answers() {
    let fixture = Fixture::new();
    let Fixture { folder, city } = &fixture;
    let questions = questions(city, 144, 7);
    let answers_with = |pushdown: bool| {
        let setup = [city.zones(), format!("SET ctr.pushdown = {pushdown}")];
        let script = [&setup[..], &questions].concat();
        answers(folder, &[&folder.text("x.ctr")], &script).split_off(setup.len())
    };
    let with_pushdown = answers_with(true);
    let without_pushdown = answers_with(false);
    assert_eq!(with_pushdown.len(), questions.len());
    for ((on, off), sql) in with_pushdown.iter().zip(&without_pushdown).zip(&questions) {
        assert_eq!(on, off, "{sql}");
    }

    let explained = fixture.explain_each("EXPLAIN", &questions);
    let shortcuts = explained.iter().filter(|rows| took_shortcut(rows)).count();
    assert!(shortcuts >= questions.len() / 6, "only {shortcuts} questions took the shortcut");
}

#[test]
fn plain_counts_take_the_shortcut() {
    let explained = Fixture::new().explain_each("EXPLAIN", &PLAIN_COUNTS);
    for (rows, sql) in explained.iter().zip(PLAIN_COUNTS) {
        let plan_types: Vec<_> = rows.iter().map(|row| row.plan_type.as_str()).collect();
        assert_eq!(plan_types, ["logical_plan", "physical_plan", NOTE], "{sql}");
        let physical = plan_of_type(rows, "physical_plan");
        assert!(physical.contains("CtrCountExec") && !physical.contains("CtrScanExec"), "{sql}");
    }
}

#[test]
fn plain_measures_take_the_shortcut() {
    let measures = [
        "SELECT sum(fare) FROM trips WHERE origin = 3",
        "SELECT node, avg(fare) FROM visits JOIN trips USING (trip_id) GROUP BY 1",
    ];
    for (rows, sql) in Fixture::new().explain_each("EXPLAIN", &measures).iter().zip(measures) {
        assert!(took_shortcut(rows), "{sql}");
        assert_mentions(plan_of_type(rows, "physical_plan"), &["CtrMeasureExec"]);
    }
}

/// DataFusion's optimizers would put the plain test first, so the shortcut must too.
#[test]
fn a_test_that_can_fail_goes_last_wherever_it_is_written() {
    let fixture = Fixture::new();
    for zero in ["seq - 1", "node - node"] {
        let sql =
            format!("SELECT max(node) AS n FROM visits WHERE abs(1 / ({zero})) > 0 AND seq > 999");
        assert!(took_shortcut(&fixture.explain("EXPLAIN", &sql)), "{sql}");
        assert_eq!(succeeds(&mut fixture.command(&sql)).trim(), r#"[{"n":null}]"#, "{sql}");
    }
}

/// Of two tests that can fail, the optimizers put the one with no function first.
#[test]
fn a_guard_that_can_itself_fail_still_guards() {
    let fixture = Fixture::new();
    let fails = "abs(1 / (seq - 1)) > 0";
    let guard = "seq / (seq + 1) > 999";
    for rows in [
        format!("visits WHERE {fails} AND {guard}"),
        "visits WHERE abs(1 / (node - node)) > 0 AND CAST(seq AS INT) * 2 > 999".to_owned(),
        format!("visits v JOIN trips t ON v.trip_id = t.trip_id AND {fails} AND {guard}"),
        format!("(SELECT *, {guard} AS passes FROM visits) WHERE {fails} AND passes"),
    ] {
        let sql = format!("SELECT max(node) AS n FROM {rows}");
        assert_eq!(succeeds(&mut fixture.command(&sql)).trim(), r#"[{"n":null}]"#, "{sql}");
    }
}

/// Some of DataFusion's rules are right only after others, so none can be added to the shortcut alone.
#[test]
fn filters_that_the_optimizers_would_tidy_keep_their_meaning() {
    let fixture = Fixture::new();
    let computed = "abs(seq) > 0 AND node % 2 = 1";
    for sql in [
        format!("SELECT count(*) FROM (FROM visits WHERE node >= 3 AND {computed}) WHERE 3 < node"),
        format!("SELECT count(*) FROM (FROM visits WHERE 3 = node) WHERE node = 3 AND {computed}"),
        format!(
            "SELECT count(*) FROM (FROM visits WHERE node > NULL AND node > 3) WHERE {computed}"
        ),
        format!("SELECT count(*) FROM visits WHERE {computed} HAVING false"),
    ] {
        let output =
            succeeds(&mut fixture.command(&format!("{sql}; SET ctr.pushdown = false; {sql}")));
        assert_eq!(output.lines().next(), output.lines().last(), "{sql}");
    }
}

#[test]
fn a_value_that_is_not_used_cannot_fail() {
    let fixture = Fixture::new();
    let expected = succeeds(&mut fixture.command("SELECT count(*) AS n FROM visits"));
    for unused in ["sum(1 / (seq - 1))", "1 / (min(seq) - 1)"] {
        let groups = format!("SELECT count(*) AS n, {unused} AS unused FROM visits");
        for sql in [
            format!("SELECT n FROM ({groups})"),
            format!("WITH groups AS ({groups} LIMIT 1) SELECT n FROM (SELECT * FROM groups)"),
        ] {
            assert_eq!(succeeds(&mut fixture.command(&sql)), expected, "{sql}");
        }
    }
    // A value that only orders the groups is used.
    let ordered = "SELECT node FROM visits GROUP BY node ORDER BY max(seq) + 1 LIMIT 3";
    assert!(took_shortcut(&fixture.explain("EXPLAIN", ordered)));
}

#[test]
fn under_a_memory_limit_distinct_values_become_groups() {
    let fixture = Fixture::new();
    let explain = "EXPLAIN SELECT count(DISTINCT fare) FROM trips";
    assert_mentions(succeeds(&mut fixture.command(explain)), &[NOTE, "groups=[]"]);
    let limited = succeeds(fixture.command(explain).args(["--memory-limit", "64M"]));
    assert_mentions(limited, &["CtrMeasureExec", "groups=[fare]"]);
}

#[test]
fn other_statements_go_the_usual_way() {
    let fixture = Fixture::new();
    let queries = [&DECLINED.map(|(sql, _)| sql)[..], &NO_COUNTS].concat();
    for explain in ["EXPLAIN", "EXPLAIN ANALYZE"] {
        for (rows, sql) in fixture.explain_each(explain, &queries).iter().zip(&queries) {
            assert!(!took_shortcut(rows), "{explain} {sql}");
        }
    }
    let without_pushdown = format!("SET ctr.pushdown = false; EXPLAIN {}", PLAIN_COUNTS[0]);
    assert!(!succeeds(&mut fixture.command(&without_pushdown)).contains(NOTE));
}

#[test]
fn explain_analyze_runs_the_operators_that_explain_shows() {
    let fixture = Fixture::new();
    let mut queries = questions(&fixture.city, 52, 7);
    queries.extend(PLAIN_COUNTS.map(str::to_owned));
    let explained = fixture.explain_each("EXPLAIN", &queries);
    let analyzed = fixture.explain_each("EXPLAIN ANALYZE", &queries);
    for ((explained, analyzed), sql) in explained.iter().zip(&analyzed).zip(&queries) {
        assert_eq!(took_shortcut(explained), took_shortcut(analyzed), "{sql}");
        let shown = plan_of_type(explained, "physical_plan");
        let run = plan_of_type(analyzed, "Plan with Metrics");
        assert_eq!(operators(shown), operators(run), "{sql}");
        if took_shortcut(analyzed) {
            assert_mentions(run.rsplit_once("Ctr").unwrap().1, &["Exec", "output_rows="]);
        }
    }
}

#[test]
fn every_form_of_explain_shows_the_shortcut() {
    let fixture = Fixture::new();
    let count = "SELECT count(*) FROM visits WHERE node = 3";
    let forms = [
        ("EXPLAIN VERBOSE", "physical_plan", "CtrCountExec"),
        ("EXPLAIN FORMAT indent", "physical_plan", "CtrCountExec"),
        ("EXPLAIN FORMAT tree", "physical_plan", "CtrCountExec"),
        ("EXPLAIN FORMAT pgjson", "logical_plan", "ctr_counts"),
        ("EXPLAIN FORMAT graphviz", "logical_plan", "ctr_counts"),
        ("EXPLAIN ANALYZE VERBOSE", "Plan with Full Metrics", "CtrCountExec"),
    ];
    for (explain, plan_type, word) in forms {
        let rows = fixture.explain(explain, count);
        assert!(took_shortcut(&rows), "{explain}: {rows:?}");
        assert_mentions(plan_of_type(&rows, plan_type), &[word]);
        // The optimizers would each add a row such as `physical_plan after SanityCheckPlan`.
        assert!(!rows.iter().any(|row| row.plan_type.contains("after")), "{explain}: {rows:?}");
    }
    let rows = fixture.explain("EXPLAIN FORMAT pgjson", count);
    serde_json::from_str::<serde_json::Value>(plan_of_type(&rows, "logical_plan")).unwrap();
}

#[test]
fn the_debug_log_says_why_the_shortcut_declines() {
    let fixture = Fixture::new();
    let script = DECLINED.map(|(sql, _)| sql).join(";");
    let log = fixture.shortcut_log("debug", &script);
    assert_eq!(log.len(), DECLINED.len(), "{log:#?}");
    for (line, (_, reason)) in log.iter().zip(DECLINED) {
        assert_mentions(line, &["debug: the shortcut declines", reason]);
    }

    let without_pushdown = format!("SET ctr.pushdown = false; {}", PLAIN_COUNTS[0]);
    let log = fixture.shortcut_log("debug", &without_pushdown);
    assert_mentions(log.concat(), &["ctr.pushdown is off"]);

    // The statements themselves take the shortcut, and not only their `EXPLAIN`.
    let nothing_to_say = [&PLAIN_COUNTS[..], &NO_COUNTS].concat().join(";");
    assert_eq!(fixture.shortcut_log("debug", &nothing_to_say), [""; 0]);
}

#[test]
fn the_log_level_comes_from_the_environment() {
    let fixture = Fixture::new();
    let (declined, _) = DECLINED[0];
    assert_eq!(fixture.command(declined).output().unwrap().stderr, b"");
    for level in ["", "off", "warn", "info"] {
        assert_eq!(fixture.shortcut_log(level, declined), [""; 0], "{level}");
    }
    for level in ["debug", "DEBUG", "trace"] {
        assert_eq!(fixture.shortcut_log(level, declined).len(), 1, "{level}");
    }
    let message = fails(fixture.command(declined).env("DFCTR_LOG", "loud"));
    assert_mentions(message, &["error: DFCTR_LOG is 'loud'", "warn", "debug"]);
}
