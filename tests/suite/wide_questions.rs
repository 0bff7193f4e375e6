//! The grammar of questions about a wide city: classes, sums, travel times and joins on `trip_id`.
//!
//! Its rules come before those of `questions`, and so take the place of any with the same name.

use crate::questions::Rule;

pub const QUERIES: &[&str] = &[
    "SELECT {total} AS a, {total} AS b FROM {table} WHERE {test}",
    "SELECT count(*) FROM {table} WHERE {test}",
    "SELECT {key} AS g, {total} AS a, {total} AS b FROM {table} WHERE {test} GROUP BY 1",
    "SELECT {key} AS g, {key} AS h, {total} AS a FROM {table} WHERE {leaf} GROUP BY g, h",
    "SELECT {key} AS g, {total} AS a, {measure} AS b FROM {table} GROUP BY 1",
    "SELECT {key} AS g, {total} FILTER (WHERE {leaf}) AS a, {total} FILTER (WHERE {leaf}) AS b FROM {table} WHERE {leaf} GROUP BY 1",
    "SELECT {total} FILTER (WHERE {test}) AS a, count(*) FROM {table} WHERE {leaf}",
    "SELECT {key} AS g, count(DISTINCT {class}) FROM {table} WHERE {leaf} GROUP BY 1",
    "SELECT DISTINCT {key} AS g, {class} AS h FROM {table} WHERE {test}",
    "SELECT * FROM {table} WHERE {test}",
    "SELECT trip_id, {number} AS a, {travel time} AS b FROM {table} WHERE {leaf}",
    "SELECT {key} AS g, avg({seconds}) AS a, max({travel time}) AS b FROM {table} WHERE {leaf} GROUP BY 1",
    "SELECT {key} AS g, {total} AS a FROM {table} WHERE {linked} AND {leaf} GROUP BY 1",
    "SELECT * FROM {table} WHERE {linked} OR {leaf}",
    "SELECT node, next_node, count(*) FROM visits WHERE trip_id {not} IN (SELECT trip_id FROM {table} WHERE {test}) GROUP BY 1, 2",
    "SELECT {joined key} AS g, {joined total} AS a FROM {joined} WHERE {joined test} GROUP BY 1",
    "SELECT {joined total} AS a, {joined total} AS b FROM {joined} WHERE {joined test} AND {joined test}",
    "SELECT * FROM {joined} WHERE {joined test} AND ({joined test} OR {joined test})",
    "SELECT v.node, v.next_node, sum(weight) FROM {joined} WHERE t.trip_id IN (SELECT trip_id FROM {table} WHERE {leaf}) GROUP BY 1, 2",
    "SELECT v.seq, v.line, x.* FROM visits v {join} (SELECT {distinct} trip_id FROM {table} WHERE {leaf} AND {leaf}) x ON v.trip_id = x.trip_id",
    "SELECT zone, {class} AS g, {total} AS a, {total} AS b FROM {table} {join} zones ON {N} = stop WHERE {leaf} GROUP BY 1, 2",
    "SELECT zone, {key} AS g, {total} FILTER (WHERE {leaf}) AS a FROM {table} {join} zones ON {N} = stop GROUP BY 1, 2",
    "SELECT zone, {joined total} AS a, count(*) FILTER (WHERE paid) FROM {joined} JOIN zones ON v.node = stop GROUP BY 1",
    "SELECT zone, {joined total} AS a FROM visits v {join} zones ON v.node = stop {join} trips t ON t.trip_id = v.trip_id WHERE {joined test} GROUP BY 1",
    "SELECT zone, trip_id, {number} AS a FROM zones {join} {table} ON {N} = stop WHERE {linked}",
    "SELECT {total} AS a FROM {table} WHERE {N} {not} IN (SELECT stop FROM zones WHERE zone <> 'z1')",
];

/// The rules for any table and any type of time.
pub const COMMON: &[Rule] = &[
    (
        "leaf",
        &[
            "{on node}",
            "{on time}",
            "{own}",
            "{on column}",
            "{on column}",
            "{on column}",
            "{on travel}",
        ],
    ),
    (
        "key",
        &["{class}", "{class}", "{class}", "{N}", "{period}", "{number} > 2", "{seconds} / 300"],
    ),
    (
        "total",
        &[
            "sum({number})",
            "sum({number})",
            "avg({number})",
            "min({number})",
            "max({number})",
            "count({class})",
            "count(*)",
            "sum({number} * {number})",
            "sum({seconds})",
            "median({seconds})",
            "{own total}",
            "{own total}",
        ],
    ),
    (
        "on travel",
        &["{seconds} {op} 300", "{travel time} IS {not} NULL", "{later} {op} {earlier} + {width}"],
    ),
    (
        "linked",
        &[
            "trip_id {not} IN (SELECT trip_id FROM visits WHERE node = {node} AND next_node = {node})",
            "trip_id {not} IN (SELECT trip_id FROM trips WHERE {on trip column})",
            "trip_id IN (SELECT trip_id FROM visits WHERE ts {op} {time} AND {on visit column})",
            "{not} EXISTS (SELECT 1 FROM visits w WHERE w.trip_id = {table}.trip_id AND w.node = {node} AND w.dwell = 1)",
        ],
    ),
    (
        "joined",
        &[
            "visits v JOIN trips t USING (trip_id)",
            "trips t JOIN visits v ON t.trip_id = v.trip_id",
            "visits v {join} trips t ON t.trip_id = v.trip_id",
            "visits v JOIN trips t ON t.trip_id = v.trip_id AND v.dwell < t.fare",
        ],
    ),
    (
        "joined key",
        &[
            "ticket",
            "line",
            "node",
            "t.origin",
            "tip",
            "score",
            "n_visits",
            "array_has(path, {node})",
        ],
    ),
    (
        "joined total",
        &[
            "count(*)",
            "sum(weight)",
            "sum(price * dwell)",
            "max(end_time)",
            "avg(fare)",
            "count(tags)",
            "max(end_time - start_time)",
            "min(card)",
        ],
    ),
    (
        "joined test",
        &[
            "{on trip column}",
            "{on trip column}",
            "{on visit column}",
            "node = {node}",
            "ts {op} {time}",
            "start_time {op} {time}",
            "t.destination = {node}",
            "{not} path_passes(path, [{node}, {node}])",
            "load > weight",
            "ts = end_time",
            "end_time > start_time + {width}",
        ],
    ),
    (
        "on trip column",
        &[
            "ticket {op} 'child'",
            "ticket {not} IN ('adult', '')",
            "ticket {not} IN ('adult', 'child', 'none', 'sénior', NULL)",
            "ticket {not} LIKE '%ul%'",
            "weight {op} 7.25",
            "score {op} 0",
            "{not} isnan(score)",
            "big {op} {big}",
            "big {not} IN ({big}, {big})",
            "huge {op} 9223372036854775807",
            "price {not} BETWEEN 0.25 AND 3.3",
            "{not} paid",
            "born {op} DATE '1975-06-24'",
            "card {op} 'c250'",
            "cardinality(tags) = 1",
            "tip {op} 1",
            "{trip class} IS {not} NULL",
            "weight > fare",
        ],
    ),
    (
        "on visit column",
        &[
            "line {op} 'L2'",
            "load {op} 2.5",
            "gate {not} IN ('north')",
            "gate IS {not} NULL",
            "dwell {op} 2",
            "load < dwell",
        ],
    ),
    (
        "trip class",
        &["ticket", "ticket", "score", "big", "price", "paid", "born", "card", "tip", "huge"],
    ),
    ("big", &["-9223372036854775808", "9223372036854775807", "0", "2"]),
    ("distinct", &["DISTINCT", ""]),
];

/// The rules for queries of `trips`.
pub const TRIPS: &[Rule] = &[
    ("on column", &["{on trip column}"]),
    ("class", &["{trip class}"]),
    ("number", &["weight", "weight", "fare", "price", "tip", "n_visits"]),
    // Where a group has a NaN, DataFusion's least and greatest depend on the order of the rows.
    (
        "own total",
        &[
            "sum(big)",
            "min(big)",
            "sum(huge)",
            "sum(score)",
            "max(ticket)",
            "min(born)",
            "bool_and(paid)",
            "count(tags)",
        ],
    ),
    ("earlier", &["start_time"]),
    ("later", &["end_time"]),
    (
        "travel time",
        &[
            "end_time - start_time",
            "path_time(path, times, {node}, {node})",
            "path_reached(path, times, [{node}, {node}])",
            "times[CAST(array_position(path, {node}) AS BIGINT)]",
        ],
    ),
    (
        "own",
        &[
            "{not} path_follows(path, [{node}, {node}])",
            "{not} array_has(path, {node})",
            "path_reached(path, times, [{node}]) {op} {time}",
            "CASE WHEN path_passes(path, [{node}, {node}]) THEN paid ELSE fare > 1 END",
        ],
    ),
];

/// The rules for queries of `visits`.
pub const VISITS: &[Rule] = &[
    ("on column", &["{on visit column}"]),
    ("class", &["line", "line", "gate", "load", "dwell", "seq"]),
    ("number", &["load", "dwell", "seq"]),
    ("own total", &["max(line)", "min(gate)", "count(next_node)", "max(next_ts)"]),
    ("earlier", &["ts"]),
    ("later", &["next_ts"]),
    ("travel time", &["next_ts - ts"]),
];

/// The rules for times that are timestamps.
pub const DATED: &[Rule] = &[(
    "seconds",
    &[
        "(to_unixtime({later}) - to_unixtime({earlier}))",
        "(date_part('epoch', {later}) - date_part('epoch', {earlier}))",
        "date_part('epoch', {later} - {earlier})",
        "(CAST({later} AS BIGINT) - CAST({earlier} AS BIGINT))",
        "(to_unixtime({later}) % 1000 - to_unixtime({earlier}) % 1000)",
    ],
)];

/// The rules for times that are integers.
pub const SLOTS: &[Rule] = &[(
    "seconds",
    &[
        "({later} - {earlier})",
        "(CAST({later} AS DOUBLE) - {earlier})",
        "({later} / 7 - {earlier} / 7)",
    ],
)];
