//! `dfctr serve --postgres`, with the driver `tokio-postgres` and with psql.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use chrono::{DateTime, NaiveDate, NaiveDateTime, Utc};
use tokio_postgres::error::SqlState;
use tokio_postgres::types::{ToSql, Type};
use tokio_postgres::{Client, NoTls, SimpleQueryMessage};

use crate::support::*;

const COUNT: &str = "SELECT count(*) FROM trips";

fn start(folder: &Folder, flags: &[&str]) -> Server {
    Server::start(folder, &[&["--postgres", "0"], flags].concat())
}

fn url(server: &Server) -> &str {
    &server.lines[1]
}

async fn log_in(server: &Server, password: &str) -> Result<Client, tokio_postgres::Error> {
    let mut config: tokio_postgres::Config = url(server).parse().unwrap();
    let (client, connection) = config.password(password).connect(NoTls).await?;
    tokio::spawn(connection);
    Ok(client)
}

async fn connect(server: &Server) -> Client {
    log_in(server, TOKEN).await.unwrap()
}

/// The rows of `sql` as text, with `|` between their values.
async fn rows(client: &Client, sql: &str) -> Vec<String> {
    let messages =
        client.simple_query(sql).await.unwrap_or_else(|error| panic!("{sql}: {error:?}"));
    let text_of = |message: &SimpleQueryMessage| {
        let SimpleQueryMessage::Row(row) = message else { return None };
        let values: Vec<_> = (0..row.len()).map(|place| row.get(place).unwrap_or("NULL")).collect();
        Some(values.join("|"))
    };
    messages.iter().filter_map(text_of).collect()
}

async fn count(client: &Client, test: &str, parameters: &[&(dyn ToSql + Sync)]) -> i64 {
    let row = client.query_one(&format!("{COUNT} WHERE {test}"), parameters).await;
    row.unwrap_or_else(|error| panic!("{test}: {error:?}")).get(0)
}

#[track_caller]
fn assert_fails<T>(outcome: Result<T, tokio_postgres::Error>, code: SqlState, words: &[&str]) {
    let Err(error) = outcome else { panic!("it succeeded, and should give {code:?}") };
    let error = error.as_db_error().unwrap_or_else(|| panic!("{error:?}"));
    assert_eq!(*error.code(), code, "{error}");
    assert_mentions(error.message(), words);
}

/// A connection on which the test writes the protocol's bytes itself, after its first message.
fn begin_by_hand(server: &Server) -> TcpStream {
    let mut stream = TcpStream::connect(url(server).split(['@', '/']).nth(3).unwrap()).unwrap();
    stream.write_all(b"\0\0\0\x10\0\x03\0\0user\0x\0\0").unwrap();
    stream
}

fn message(kind: u8, body: &[u8]) -> Vec<u8> {
    [&[kind][..], &(body.len() as u32 + 4).to_be_bytes(), body].concat()
}

#[tokio::test]
async fn only_the_token_gets_in() {
    let folder = small_index();
    let server = start(&folder, &[]);
    assert_fails(log_in(&server, "wrong").await, SqlState::INVALID_PASSWORD, &[]);
    assert_eq!(rows(&connect(&server).await, COUNT).await, ["3"]);

    // A login that is left out, or goes wrong in some other way, lets no statement through.
    let logins =
        [vec![], message(b'p', b"PLAIN\0\0\0\0\0"), message(b'p', b"SCRAM-SHA-256\0\0\0\0\x01?")];
    for login in logins {
        let mut stream = begin_by_hand(&server);
        let query = message(b'Q', b"SELECT origin FROM trips\0");
        stream.write_all(&[login, query, message(b'X', b"")].concat()).unwrap();
        let mut answer = Vec::new();
        let _ = stream.read_to_end(&mut answer);
        let answer = String::from_utf8_lossy(&answer);
        assert!(answer.contains("SCRAM-SHA-256") && !answer.contains("origin"), "{answer:?}");
    }

    // Nor is an endless message kept.
    let mut stream = begin_by_hand(&server);
    stream.write_all(b"Q\x3f\0\0\0").unwrap();
    let megabyte = vec![b' '; 1 << 20];
    assert!((0..500).any(|_| stream.write_all(&megabyte).is_err()));
}

#[tokio::test]
async fn values_arrive_as_text() {
    let folder = small_index();
    let server = start(&folder, &[]);
    let client = connect(&server).await;
    let trips = "SELECT path, times, start_time, Ticket, fare FROM trips WHERE trip_id <> 2 ORDER BY trip_id";
    assert_eq!(
        rows(&client, trips).await,
        [
            r#"{Oak,"Elm \"Quay\", B"}|{"2025-03-03 07:00:00+05:30","2025-03-03 07:04:30.250+05:30"}|2025-03-03 07:00:00+05:30|adult|2.5"#,
            r#"{Yew}|{"2025-03-04 08:00:00+05:30"}|2025-03-04 08:00:00+05:30|NULL|NULL"#,
        ]
    );
    for (sql, expected) in [
        (
            "SELECT next_ts - ts FROM visits WHERE trip_id = 1 ORDER BY seq",
            &["00:04:30.250000", "NULL"][..],
        ),
        (
            "SELECT CAST(NULL AS INTERVAL) AS i, NULL, [1, NULL], true, DATE '2025-03-03'",
            &["NULL|NULL|{1,NULL}|t|2025-03-03"],
        ),
        (
            "SELECT top_k(origin, 1), [[1], [2]] FROM trips",
            &["[{value: Oak, count: 2}]|[[1], [2]]"],
        ),
        (
            "SELECT count(*) FROM trips WHERE start_time < '2025-03-04'; SELECT ';'; -- end",
            &["2", ";"],
        ),
        // The rewrites for the catalog would make this subquery NULL.
        (
            "SELECT (SELECT count(*) FROM visits v WHERE v.trip_id = t.trip_id) AS pg_n FROM trips t ORDER BY trip_id",
            &["2", "2", "1"],
        ),
        (" ; ", &[]),
    ] {
        assert_eq!(rows(&client, sql).await, expected, "{sql}");
    }
}

#[tokio::test]
async fn a_driver_sends_parameters_and_reads_times_and_lists() {
    let folder = small_index();
    let server = start(&folder, &[]);
    let client = connect(&server).await;
    let instant = |text: &str| text.parse::<DateTime<Utc>>().unwrap();

    let trip = "SELECT path, times, start_time, fare, n_visits FROM trips WHERE trip_id = $1";
    let row = client.query_one(trip, &[&2_i64]).await.unwrap();
    let times = [instant("2025-03-03T18:20:00Z"), instant("2025-03-03T18:40:00Z")];
    assert_eq!(row.get::<_, Vec<&str>>(0), ["Oak", "Yew"]);
    assert_eq!(row.get::<_, Vec<DateTime<Utc>>>(1), times);
    assert_eq!(row.get::<_, DateTime<Utc>>(2), times[0]);
    assert_eq!(row.get::<_, f64>(3), 1.0);
    assert_eq!(row.get::<_, i64>(4), 2);

    assert_eq!(count(&client, "origin = $1 AND fare > $2", &[&"Oak", &2.0]).await, 1);
    assert_eq!(count(&client, "origin = $1", &[&"Oak' OR '' = '"]).await, 0);
    assert_eq!(count(&client, "origin = $1", &[&None::<&str>]).await, 0);
    assert_eq!(count(&client, "start_time >= $1", &[&times[0]]).await, 2);
    assert_eq!(count(&client, "start_time > $1", &[&times[0]]).await, 1);
    assert_eq!(count(&client, "path_follows(path, [$1, $2])", &[&"Oak", &"Yew"]).await, 1);
    assert_eq!(count(&client, "path_follows(path, $1::text[])", &[&vec!["Oak", "Yew"]]).await, 1);
    assert_eq!(count(&client, "trip_id = ANY($1::bigint[])", &[&vec![1_i64, 3, 5]]).await, 2);
    assert_eq!(count(&client, "path_passes(path, $1)", &[&vec!["Oak", "Yew"]]).await, 1);
    assert_eq!(count(&client, "trip_id = ANY($1)", &[&vec![2_i64]]).await, 1);
    assert_eq!(count(&client, "array_has_any(times, [$1, $2])", &[&times[1], &times[1]]).await, 1);
    assert_eq!(count(&client, "array_has(times, $1)", &[&times[1]]).await, 1);
    assert_eq!(client.query("FROM visits LIMIT $1", &[&4_i64]).await.unwrap().len(), 4);

    // Dates and local times are read in the column's zone, and a number is not cut to the column's type.
    let midnight = NaiveDate::from_ymd_opt(2025, 3, 4).unwrap();
    let local: NaiveDateTime = "2025-03-03T23:50:00".parse().unwrap();
    let declared: [(&str, &(dyn ToSql + Sync), Type, i64); 4] = [
        ("start_time < $1", &midnight, Type::DATE, 2),
        ("start_time = $1", &local, Type::TIMESTAMP, 1),
        ("n_visits > $1", &1.5_f64, Type::FLOAT8, 2),
        ("trip_id = $1", &3_i16, Type::INT2, 1),
    ];
    for (test, value, of_type, expected) in declared {
        let sql = format!("{COUNT} WHERE {test}");
        let rows = client.query_typed(&sql, &[(value, of_type)]).await.unwrap();
        assert_eq!(rows[0].get::<_, i64>(0), expected, "{test}");
    }
    let echo =
        client.query_typed("SELECT $1, $2 + 1", &[(&"a", Type::TEXT), (&1, Type::INT4)]).await;
    assert_eq!(echo.unwrap()[0].get::<_, i64>(1), 2);
}

#[tokio::test]
async fn a_prepared_statement_is_told_the_types_that_it_will_get() {
    let folder = small_index();
    let server = start(&folder, &[]);
    let client = connect(&server).await;
    for (sql, expected) in [
        ("SELECT CASE WHEN fare > 2 THEN 1 ELSE 0.5 END FROM trips", Type::FLOAT8),
        ("SELECT count(*) FROM trips UNION ALL SELECT avg(fare) FROM trips", Type::FLOAT8),
        ("SELECT '2025-03-03 07:00:00+01'::timestamptz", Type::TIMESTAMPTZ),
    ] {
        let prepared = client.query(sql, &[]).await.unwrap_or_else(|error| panic!("{error:?}"));
        assert_eq!(*prepared[0].columns()[0].type_(), expected, "{sql}");
        assert_eq!(prepared.len(), rows(&client, sql).await.len(), "{sql}");
    }
}

#[tokio::test]
async fn an_instant_has_its_date_and_hour_in_the_zone_of_its_connection() {
    let folder = small_index();
    let server = start(&folder, &[]);
    let client = connect(&server).await;
    let instant: DateTime<Utc> = "2025-03-03T20:00:00Z".parse().unwrap();
    let parts = "SELECT $1::timestamptz, CAST($1::date AS text) AS day, date_trunc('day', $1)";
    for (setting, date, midnight) in [
        ("RESET TIME ZONE", "2025-03-03", "2025-03-03T00:00:00Z"),
        ("SET TIME ZONE 'asia/tokyo'", "2025-03-04", "2025-03-03T15:00:00Z"),
    ] {
        client.batch_execute(setting).await.unwrap();
        let found = client.query_typed(parts, &[(&instant, Type::TIMESTAMPTZ)]).await.unwrap();
        assert_eq!(found[0].get::<_, DateTime<Utc>>(0), instant);
        assert_eq!(found[0].get::<_, &str>(1), date);
        assert_eq!(found[0].get::<_, DateTime<Utc>>(2), midnight.parse::<DateTime<Utc>>().unwrap());
    }
    assert!(rows(&client, "SELECT now()").await[0].ends_with("+09:00"));
}

#[tokio::test]
async fn the_catalog_and_prepared_statements_follow_the_index() {
    let folder = small_index();
    let server = start(&folder, &[]);
    let client = connect(&server).await;
    let tables = "SELECT relname FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace \
                  WHERE nspname = 'public' AND relkind = 'r' ORDER BY 1";
    assert_eq!(rows(&client, tables).await, ["trips", "visits"]);
    assert_mentions(
        &rows(&client, "SELECT pg_catalog.version()").await[0],
        &["PostgreSQL 16", "dfctr"],
    );
    assert_eq!(rows(&client, "SELECT to_regtype('int8'), to_regtype('hstore')").await, ["20|NULL"]);
    let is_array = "SELECT typinput='pg_catalog.array_in'::regproc FROM pg_type \
                    WHERE typname IN ('_int8', 'interval') ORDER BY typname";
    assert_eq!(rows(&client, is_array).await, ["t", "f"]);
    let counting = client.prepare(COUNT).await.unwrap();
    let all_columns = client.prepare("FROM trips").await.unwrap();

    folder.write("b.csv", "trip_id,node,ts,riders\n4,Oak,2025-03-05 07:00:00,6\n");
    std::fs::write(folder.path("stops.csv"), "node,zone\nOak,A\n").unwrap();
    succeeds(&mut dfctr(&["refresh", &folder.text("x.ctr")]));
    succeeds(&mut dfctr(&["nodes", &folder.text("x.ctr"), &folder.text("stops.csv")]));
    assert_eq!(rows(&client, tables).await, ["nodes", "trips", "visits"]);
    assert_eq!(client.query_one(&counting, &[]).await.unwrap().get::<_, i64>(0), 4);
    let changed = client.query(&all_columns, &[]).await;
    assert_fails(changed, SqlState::SYNTAX_ERROR_OR_ACCESS_RULE_VIOLATION, &["prepare it again"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_table_has_one_number_in_every_session() {
    let folder = small_index();
    let server = start(&folder, &[]);
    // Statements that run at once get different sessions.
    let asking = (0..12).map(|_| async {
        let numbers = "SELECT oid, relname FROM pg_class ORDER BY relname";
        rows(&connect(&server).await, numbers).await
    });
    let answers = futures::future::join_all(asking).await;
    assert!(answers[0].iter().any(|row| row.ends_with("|trips")));
    assert!(answers.iter().all(|answer| *answer == answers[0]));
}

#[tokio::test]
async fn it_only_reads_and_a_setting_stays_with_its_client() {
    let folder = small_index();
    // Both clients then get the same session.
    let server = start(&folder, &["--concurrency", "1"]);
    let client = connect(&server).await;
    for sql in forbidden_statements(&folder) {
        assert_fails(client.simple_query(&sql).await, SqlState::INSUFFICIENT_PRIVILEGE, &[]);
        assert_fails(client.execute(&sql, &[]).await, SqlState::INSUFFICIENT_PRIVILEGE, &[]);
    }
    assert_eq!(file_names(&folder.path("")), ["lake", "x.ctr"]);

    let other = connect(&server).await;
    let noon = "SHOW TIME ZONE; SELECT to_unixtime(TIMESTAMPTZ '1970-01-01 12:00:00')";
    client.batch_execute("SET TIME ZONE 'Asia/Tokyo'; SET extra_float_digits = 3").await.unwrap();
    assert_eq!(rows(&client, noon).await, ["Asia/Tokyo", "10800"]);
    assert_eq!(rows(&other, noon).await, ["UTC", "43200"]);
    client.execute("RESET ALL", &[]).await.unwrap();
    assert_eq!(rows(&client, noon).await, ["UTC", "43200"]);
    for sql in
        ["SET timezone = 'Mars'", "SET client_encoding TO latin1", "SET statement_timeout = 'soon'"]
    {
        assert_fails(client.batch_execute(sql).await, SqlState::INVALID_PARAMETER_VALUE, &[]);
    }
    let local = client.batch_execute("SET LOCAL timezone = 'Asia/Tokyo'").await;
    assert_fails(local, SqlState::FEATURE_NOT_SUPPORTED, &["SET LOCAL"]);
}

#[tokio::test]
async fn a_reset_goes_back_to_the_settings_that_a_client_connected_with() {
    let folder = small_index();
    let server = start(&folder, &[]);
    let mut config: tokio_postgres::Config = url(&server).parse().unwrap();
    config.password(TOKEN).options("-c timezone=Europe/Madrid --statement_timeout=1h");
    let (client, connection) = config.connect(NoTls).await.unwrap();
    tokio::spawn(connection);

    let shown = "SHOW timezone; SHOW statement_timeout";
    assert_eq!(rows(&client, shown).await, ["Europe/Madrid", "1h"]);
    client.batch_execute("SET TIME ZONE 'UTC'; SET statement_timeout = '0s'").await.unwrap();
    assert_eq!(rows(&client, shown).await, ["UTC", "0s"]);
    assert_eq!(rows(&client, COUNT).await, ["3"]);
    client.batch_execute("DISCARD ALL").await.unwrap();
    assert_eq!(rows(&client, shown).await, ["Europe/Madrid", "1h"]);
}

#[tokio::test]
async fn transactions_keep_their_state_and_portals_give_rows_in_parts() {
    let folder = small_index();
    let server = start(&folder, &[]);
    let mut client = connect(&server).await;
    let mut transaction = client.build_transaction().read_only(true).start().await.unwrap();
    let portal = transaction.bind("FROM visits", &[]).await.unwrap();
    for expected in [3, 2, 0] {
        assert_eq!(transaction.query_portal(&portal, 3).await.unwrap().len(), expected);
    }
    let savepoint = transaction.savepoint("before").await.unwrap();
    assert!(savepoint.query("SELECT nope", &[]).await.is_err());
    assert_fails(savepoint.query(COUNT, &[]).await, SqlState::IN_FAILED_SQL_TRANSACTION, &[]);
    savepoint.rollback().await.unwrap();
    assert_eq!(transaction.query(COUNT, &[]).await.unwrap().len(), 1);
    transaction.commit().await.unwrap();

    client.execute("BEGIN", &[]).await.unwrap();
    assert!(client.simple_query("SELECT nope").await.is_err());
    assert_fails(client.simple_query(COUNT).await, SqlState::IN_FAILED_SQL_TRANSACTION, &[]);
    client.execute("ROLLBACK", &[]).await.unwrap();
    assert_eq!(rows(&client, COUNT).await, ["3"]);
}

#[tokio::test]
async fn a_statement_is_held_to_its_limits() {
    let folder = small_index();
    let server =
        start(&folder, &["--row-limit", "1000", "--memory-limit", "8MiB", "--time-limit", "5s"]);
    let client = connect(&server).await;
    let too_many = client.query("FROM range(1001)", &[]).await;
    assert_fails(too_many, SqlState::SYNTAX_ERROR_OR_ACCESS_RULE_VIOLATION, &["1,000 rows"]);
    let too_wide = client.simple_query("SELECT repeat('x', 100000) FROM range(100)").await;
    assert_fails(too_wide, SqlState::OUT_OF_MEMORY, &["--memory-limit"]);
    let too_long = client.simple_query(&format!("SELECT 1{}", " ".repeat(1 << 20))).await;
    assert_fails(too_long, SqlState::PROGRAM_LIMIT_EXCEEDED, &["1 MiB"]);

    client.batch_execute("SET statement_timeout = '1h'").await.unwrap();
    assert_fails(client.simple_query(ENDLESS).await, SqlState::QUERY_CANCELED, &["--time-limit"]);
    client.batch_execute("SET statement_timeout = 200").await.unwrap();
    assert_fails(
        client.simple_query(ENDLESS).await,
        SqlState::QUERY_CANCELED,
        &["statement_timeout"],
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_statement_ends_when_it_is_cancelled_or_its_client_goes() {
    let folder = small_index();
    let server = start(&folder, &["--time-limit", "1h", "--concurrency", "1"]);
    for is_prepared in [false, true] {
        let client = connect(&server).await;
        let canceller = client.cancel_token();
        let running = tokio::spawn(async move {
            match is_prepared {
                true => client.query(ENDLESS, &[]).await.map(drop),
                false => client.simple_query(ENDLESS).await.map(drop),
            }
        });
        eventually(|| server.is_overloaded());
        canceller.cancel_query(NoTls).await.unwrap();
        assert_fails(running.await.unwrap(), SqlState::QUERY_CANCELED, &[]);
        eventually(|| !server.is_overloaded());
    }

    let mut config: tokio_postgres::Config = url(&server).parse().unwrap();
    let (client, connection) = config.password(TOKEN).connect(NoTls).await.unwrap();
    let connection = tokio::spawn(connection);
    let other = connect(&server).await;
    other.batch_execute("BEGIN").await.unwrap();
    tokio::spawn(async move { client.query(ENDLESS, &[]).await });
    eventually(|| server.is_overloaded());
    // The end of a transaction needs no turn.
    other.batch_execute("ROLLBACK").await.unwrap();
    connection.abort();
    eventually(|| !server.is_overloaded());
}

#[tokio::test]
async fn a_connection_past_the_limit_is_told_so() {
    let folder = small_index();
    let server = start(&folder, &[]);
    let _idle: Vec<TcpStream> = (0..100).map(|_| begin_by_hand(&server)).collect();
    assert_fails(log_in(&server, TOKEN).await, SqlState::TOO_MANY_CONNECTIONS, &["100"]);
}

#[test]
#[ignore = "needs psql"]
fn psql_lists_describes_and_asks() {
    let folder = small_index();
    let server = start(&folder, &[]);
    let psql = |password: &str, command: &str| {
        let mut psql = Command::new("psql");
        psql.args([url(&server), "--no-psqlrc", "--no-password", "--no-align", "-c", command]);
        psql.env("PGPASSWORD", password).output().unwrap()
    };
    for (command, expected) in [
        (r"\dt", &["public|trips|table", "public|visits|table"][..]),
        (r"\d trips", &["start_time|timestamp with time zone", "path|text[]", "Ticket|text"]),
        (r"\l", &["datafusion"]),
        (
            "SELECT path, end_time FROM trips WHERE trip_id = 2",
            &["{Oak,Yew}|2025-03-04 00:10:00+05:30"],
        ),
    ] {
        let output = psql(TOKEN, command);
        assert_eq!(String::from_utf8_lossy(&output.stderr), "", "{command}");
        assert_mentions(String::from_utf8_lossy(&output.stdout), expected);
    }
    assert_mentions(String::from_utf8_lossy(&psql("wrong", COUNT).stderr), &["FATAL"]);
    assert_mentions(
        String::from_utf8_lossy(&psql(TOKEN, "DROP TABLE trips").stderr),
        &["not allowed"],
    );
}
