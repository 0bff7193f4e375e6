//! Random SQL of every shape that the plugin rewrites, and of some that it must leave alone.

use rand::prelude::*;

use crate::support::{City, Kind, NAMES, SPRING};
use crate::wide_questions as wide;

/// A name, and the templates that `{name}` may stand for. A template that is listed twice is
/// chosen twice as often.
pub type Rule = (&'static str, &'static [&'static str]);

/// Ids are drawn from a range this much longer than the city's, so that some match no trip.
const ABSENT_IDS: usize = 9;

/// The templates of whole queries. `{node}`, `{time}` and `{id}` stand for random literals, and
/// any other `{name}` for a random template of the rule of that name.
const QUERIES: &[&str] = &[
    "SELECT count(*) FROM {table} WHERE {test}",
    "SELECT count(*) FROM (SELECT 1 AS one, * FROM {table}) WHERE one = {small} AND {leaf}",
    "SELECT min(trip_id), max({N}), max({other} + 1) FROM {table} WHERE {leaf} OR {other} = 3",
    "SELECT {measure} AS a, {measure} AS b FROM {table} WHERE {test}",
    "SELECT count(DISTINCT trip_id) FROM {table} WHERE {test}",
    "SELECT {group} AS g, {measure} AS a FROM {table} WHERE {test} GROUP BY 1",
    "SELECT {group} AS g, {group} AS h, {measure} AS a, {measure} AS b FROM {table} WHERE {leaf} GROUP BY g, h",
    "SELECT {group} AS g, count(DISTINCT trip_id) FROM {table} WHERE {leaf} GROUP BY 1",
    "SELECT {N} AS g, count(*) AS n FROM {table} WHERE {leaf} GROUP BY 1 ORDER BY n {direction}, g LIMIT 3 OFFSET {small}",
    "SELECT origin, destination, count(*) AS n FROM {table} WHERE {test} GROUP BY 1, 2 ORDER BY 3 DESC, 1, 2 LIMIT 5",
    "SELECT {group} AS g FROM {table} WHERE {leaf} GROUP BY 1 HAVING count(*) > 9",
    "SELECT DISTINCT {N} FROM {table} WHERE {test}",
    "SELECT count(DISTINCT {N}) FROM {table} WHERE {test}",
    "SELECT count(*) FROM (SELECT DISTINCT trip_id, {N} FROM {table} WHERE {leaf})",
    "WITH w AS (SELECT {N} AS place, {T} AS moment FROM {table} WHERE {leaf}) SELECT place, min(moment) FROM w x WHERE {node} <> x.place GROUP BY place",
    "SELECT (SELECT count(*) FROM {table} WHERE {leaf}) AS a, (SELECT count(*) FROM {table} WHERE {leaf}) AS b",
    "SELECT * FROM {table} WHERE {test}",
    "SELECT * FROM {table} WHERE {leaf} AND {leaf}",
    "SELECT count(*) FROM (SELECT * FROM {table} WHERE {test} LIMIT 7)",
    "SELECT trip_id, {duration} AS d, {other} FROM {table} WHERE {test}",
    "SELECT zone, count(*) FROM {table} {join} zones ON {N} = stop WHERE {leaf} GROUP BY 1",
    "SELECT a.zone AS x, b.zone AS y, count(*) FROM {table} JOIN zones a ON origin = a.stop JOIN zones b ON destination = b.stop GROUP BY 1, 2",
    "SELECT sum({other}), count(*) FROM zones JOIN {table} ON {N} = stop WHERE zone = 'z1' AND {leaf}",
    "SELECT count(*), sum(n_visits) FROM trips WHERE trip_id IN (SELECT trip_id FROM {table} WHERE {leaf} AND {leaf})",
    "SELECT top_k({group}, 3) AS a, count(*) FROM {table} WHERE {test}",
    "SELECT {N} AS g, peak_window({T}, {width}) AS p FROM {table} WHERE {leaf} GROUP BY 1",
];

/// The rules for any table and any type of time. `N` and `T` stand for a node column and a time
/// column of the table in hand.
const COMMON: &[Rule] = &[
    (
        "measure",
        &[
            "count(*)",
            "count(*)",
            "count({N})",
            "count({T})",
            "count(DISTINCT trip_id)",
            "min({T})",
            "max({T})",
            "count(*) FILTER (WHERE {leaf})",
            "max({T}) FILTER (WHERE {leaf})",
        ],
    ),
    ("group", &["{N}", "{N}", "{N} IN ({node}, {node})", "{period}", "{period}"]),
    (
        "test",
        &[
            "{leaf}",
            "{leaf} AND {leaf}",
            "{leaf} AND {leaf} AND {leaf}",
            "({leaf} OR {leaf})",
            "NOT ({leaf} AND {leaf})",
            "({leaf} OR NOT ({leaf})) AND {leaf}",
        ],
    ),
    (
        "leaf",
        &[
            "{on node}",
            "{on node}",
            "{on time}",
            "{on time}",
            "{own}",
            "{own}",
            "{calendar}",
            "{rare}",
        ],
    ),
    (
        "on node",
        &[
            "{N} = {node}",
            "{node} = {N}",
            "{N} {op} {node}",
            "{N} {not} IN ({node}, {node}, {node}, {node})",
            "{N} IS {not} NULL",
        ],
    ),
    (
        "on time",
        &[
            "{T} {op} {time}",
            "{T} {not} BETWEEN {time} AND {time}",
            "{T} >= {time} AND {T} < {time}",
            "{T} IS {not} NULL",
        ],
    ),
    (
        "rare",
        &[
            "{N} {not} IN ({node}, NULL)",
            "CAST({N} AS VARCHAR) LIKE '%7'",
            "origin = destination",
            "trip_id {op} {id}",
            "trip_id IN ({id}, {id})",
            "{other} > 1",
            "({N} IS DISTINCT FROM {node})",
            "({on node}) IS NOT TRUE",
        ],
    ),
    ("op", &["=", "<>", "<", "<=", ">", ">="]),
    ("not", &["", "", "NOT"]),
    ("direction", &["DESC", "DESC", "ASC"]),
    ("join", &["JOIN", "LEFT JOIN", "RIGHT JOIN"]),
    ("small", &["0", "0", "2"]),
];

/// The rules for queries of `trips`.
const TRIPS: &[Rule] = &[
    ("table", &["trips"]),
    ("N", &["origin", "destination"]),
    ("T", &["start_time", "end_time"]),
    ("other", &["fare", "n_visits"]),
    ("duration", &["end_time - start_time"]),
    (
        "own",
        &[
            "{not} path_follows(path, [{node}, {node}])",
            "path_follows(path, [{node}, {node}, {node}])",
            "{not} path_passes(path, [{node}, {node}])",
            "path_passes(path, [{node}, {node}, {node}])",
            "{not} array_has(path, {node})",
            "{not} array_has_any(path, [{node}, {node}])",
            "{not} array_has_all(path, [{node}, {node}])",
            "path_follows(path, [{node}, NULL])",
            "start_time < {time} AND end_time >= {time}",
        ],
    ),
];

/// The rules for queries of `visits`.
const VISITS: &[Rule] = &[
    ("table", &["visits"]),
    ("N", &["node", "node", "node", "next_node", "origin", "destination"]),
    ("T", &["ts", "ts", "ts", "next_ts"]),
    ("other", &["dwell", "seq"]),
    ("duration", &["next_ts - ts"]),
    ("own", &["node = {node} AND next_node = {node}", "node = {node}", "node = next_node"]),
];

/// The rules for times that are timestamps.
const DATED: &[Rule] = &[
    ("width", &["INTERVAL '1 hour'", "INTERVAL '90 seconds'"]),
    (
        "period",
        &[
            "date_trunc('{unit}', {T})",
            "date_part('{part}', {T})",
            "CAST({T} AS DATE)",
            "date_bin(INTERVAL '{span}', {T})",
            "date_bin(INTERVAL '{span}', {T}, TIMESTAMP '2025-01-01 00:07:00')",
            "CAST({T} - INTERVAL '4 hours' AS DATE)",
            "to_char({T}, '%a %H')",
        ],
    ),
    (
        "calendar",
        &[
            "date_part('dow', {T}) BETWEEN 1 AND 5 AND date_part('hour', {T}) IN (2, 3, 8)",
            "date_part('{part}', {T}) {op} 3",
            "CAST({T} AS DATE) {op} DATE '2025-03-30'",
            "CAST({T} AS TIME) {op} TIME '02:30:00'",
            "date_trunc('day', {T}) {op} '2025-10-26'",
            "{T} + INTERVAL '30 minutes' {op} {time}",
            "date_part('second', {T}) < 30",
        ],
    ),
    ("unit", &["hour", "day", "week", "month"]),
    ("part", &["hour", "dow", "month", "day"]),
    ("span", &["7 hours", "1 day", "45 minutes", "1 month"]),
];

/// The rules for times that are integers.
const SLOTS: &[Rule] = &[
    ("width", &["60", "500"]),
    ("period", &["{T} / 1200", "{T} % 7", "{T} < {time}"]),
    ("calendar", &["{T} {op} {time}.25", "{T} / 600 = 3", "{T} % 2 = 0"]),
];

/// `count` random queries about `city`. Each template is used in turn, for `trips` and then for
/// `visits`. Some queries join the table that [`City::zones`] makes.
pub fn questions(city: &City, count: usize, seed: u64) -> Vec<String> {
    let has_slots = city.kind == Kind::Slots;
    let time_rules = if has_slots { SLOTS } else { DATED };
    let mut grammars =
        [TRIPS, VISITS].map(|table_rules| [COMMON, table_rules, time_rules].concat());
    let mut templates = QUERIES;
    if city.is_wide {
        let time_rules = if has_slots { wide::SLOTS } else { wide::DATED };
        for (grammar, table_rules) in grammars.iter_mut().zip([wide::TRIPS, wide::VISITS]) {
            grammar.splice(..0, [wide::COMMON, table_rules, time_rules].concat());
        }
        templates = wide::QUERIES;
    }
    let mut generator = Generator { city, rng: StdRng::seed_from_u64(seed) };
    let mut questions = Vec::new();
    for number in 0..count {
        let template = templates[number / grammars.len() % templates.len()];
        let rules = &grammars[number % grammars.len()];
        questions.push(generator.expand(template, rules));
    }
    questions
}

/// Fills templates with random choices, and with literals that suit a city.
struct Generator<'a> {
    city: &'a City,
    rng: StdRng,
}

impl Generator<'_> {
    /// Replaces each `{name}` in `template`, from left to right.
    fn expand(&mut self, template: &str, rules: &[Rule]) -> String {
        let mut sql = String::new();
        let mut rest = template;
        while let Some((before, placeholder)) = rest.split_once('{') {
            let (name, after) = placeholder.split_once('}').unwrap();
            sql += before;
            sql += &self.fill(name, rules);
            rest = after;
        }
        sql + rest
    }

    /// Random SQL to stand for `{name}`.
    fn fill(&mut self, name: &str, rules: &[Rule]) -> String {
        match name {
            "node" => self.node(),
            "time" => self.time(),
            "id" => self.id(),
            _ => {
                let (_, templates) = rules.iter().find(|(rule, _)| *rule == name).unwrap();
                let template = templates.choose(&mut self.rng).unwrap();
                self.expand(template, rules)
            }
        }
    }

    /// One of the city's nodes, or the one after them, which is in no trip.
    fn node(&mut self) -> String {
        self.city.node(self.rng.random_range(1..=NAMES.len() + 1))
    }

    /// A trip id, which may be of no trip.
    fn id(&mut self) -> String {
        let id = self.rng.random_range(0..self.city.trips.len() + ABSENT_IDS);
        if self.city.kind == Kind::Zoned { format!("'t{id}'") } else { id.to_string() }
    }

    /// The time at which some trip starts. One timestamp in three is a quarter of a second later.
    fn time(&mut self) -> String {
        let seconds = self.start_time();
        let nanoseconds = *[0, 0, 250_000_000].choose(&mut self.rng).unwrap();
        let moment = chrono::DateTime::from_timestamp(seconds, nanoseconds).unwrap();
        match self.city.kind {
            Kind::Slots => seconds.abs().to_string(),
            Kind::Naive => format!("'{}'", moment.naive_utc()),
            Kind::Zoned => format!("'{}'", moment.to_rfc3339()),
        }
    }

    /// The start time of a random trip that has one, in seconds. If none has, any time will do.
    fn start_time(&mut self) -> i64 {
        if self.city.trips.iter().all(|trip| matches!(trip[0], (_, None))) {
            return SPRING;
        }
        loop {
            let trip = self.city.trips.choose(&mut self.rng).unwrap();
            if let (_node, Some(time)) = trip[0] {
                return time;
            }
        }
    }
}
