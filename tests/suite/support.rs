//! Random trips, the plain tables that they make, and ways to ask questions.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::sync::Arc;

use arrow::array::*;
use arrow::buffer::OffsetBuffer;
use arrow::compute::{cast, take_record_batch};
use arrow::datatypes::{DataType, Field, TimeUnit};
use arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion_ctr::{Index, IndexBuilder};
use rand::prelude::*;
use tempfile::TempDir;

/// Two days before Madrid's clocks go forward, and before they go back, in 2025.
pub const SPRING: i64 = 1_743_123_600;
pub const AUTUMN: i64 = 1_761_267_600;
pub const MADRID: &str = "Europe/Madrid";
pub const NAMES: [&str; 9] = ["Sol", "sol", "Ópera", "L'Eixample", "NA", "007", "7", "福田", "$"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// Integer nodes and times.
    Slots,
    /// Integer nodes, and timestamps with no zone.
    Naive,
    /// Text nodes and ids, and timestamps in a zone.
    Zoned,
}

pub struct City {
    pub kind: Kind,
    /// That of zoned times.
    pub zone: &'static str,
    /// Each visit's node, from 1, and time in seconds.
    pub trips: Vec<Vec<(Option<i64>, Option<i64>)>>,
}

impl City {
    /// Few nodes, so many loops; with NULLs, tied and backward times, and one-visit trips.
    pub fn new(kind: Kind, count: usize, seed: u64) -> Self {
        let rng = &mut StdRng::seed_from_u64(seed);
        let trip = |_| {
            let mut time = if kind == Kind::Slots {
                rng.random_range(0..9000)
            } else {
                [SPRING, AUTUMN].choose(rng).unwrap() + rng.random_range(0..350_000)
            };
            let length = rng.random_range(1..8);
            let visit = |_| {
                time += if rng.random_bool(0.002) { 40_000 } else { 60 * rng.random_range(-1..6) };
                (
                    rng.random_bool(0.97).then(|| rng.random_range(1..=9)),
                    rng.random_bool(0.97).then_some(time),
                )
            };
            (0..length).map(visit).collect()
        };
        Self { kind, zone: MADRID, trips: (0..count).map(trip).collect() }
    }

    fn nodes(&self, nodes: impl Iterator<Item = Option<i64>>) -> ArrayRef {
        match self.kind {
            Kind::Zoned => Arc::new(
                nodes
                    .map(|node| node.map(|it| NAMES[it as usize - 1]))
                    .collect::<StringViewArray>(),
            ),
            _ => Arc::new(nodes.collect::<Int64Array>()),
        }
    }

    fn times(&self, times: impl Iterator<Item = Option<i64>>) -> ArrayRef {
        let (scale, data_type) = match self.kind {
            Kind::Slots => (1, DataType::Int64),
            Kind::Naive => (1_000_000, DataType::Timestamp(TimeUnit::Microsecond, None)),
            Kind::Zoned => {
                (1000, DataType::Timestamp(TimeUnit::Millisecond, Some(self.zone.into())))
            }
        };
        cast(&times.map(|time| time.map(|it| it * scale)).collect::<Int64Array>(), &data_type)
            .unwrap()
    }

    fn ids(&self, trips: impl Iterator<Item = usize>) -> ArrayRef {
        match self.kind {
            Kind::Zoned => {
                Arc::new(StringViewArray::from_iter_values(trips.map(|trip| format!("t{trip}"))))
            }
            _ => integers(trips),
        }
    }

    /// What the `trips` and `visits` tables must hold, worked out without an index.
    pub fn tables(&self) -> [RecordBatch; 2] {
        let (trips, ids) = (|| self.trips.iter(), 0..self.trips.len());
        let visits: Vec<(usize, usize)> = ids
            .clone()
            .flat_map(|trip| (0..self.trips[trip].len()).map(move |at| (trip, at)))
            .collect();
        let step = |ahead: usize| {
            visits.iter().map(move |&(trip, at)| {
                self.trips[trip].get(at + ahead).copied().unwrap_or_default()
            })
        };
        let list = |values: ArrayRef| -> ArrayRef {
            let item = Arc::new(Field::new_list_field(values.data_type().clone(), true));
            Arc::new(ListArray::new(
                item,
                OffsetBuffer::from_lengths(trips().map(Vec::len)),
                values,
                None,
            ))
        };
        let trips = batch(vec![
            ("trip_id", self.ids(ids.clone())),
            ("origin", self.nodes(trips().map(|it| it[0].0))),
            ("destination", self.nodes(trips().map(|it| it[it.len() - 1].0))),
            ("start_time", self.times(trips().map(|it| it[0].1))),
            ("end_time", self.times(trips().map(|it| it[it.len() - 1].1))),
            ("n_visits", integers(trips().map(Vec::len))),
            ("path", list(self.nodes(step(0).map(|it| it.0)))),
            ("times", list(self.times(step(0).map(|it| it.1)))),
            ("fare", integers(ids.map(|trip| trip % 5))),
        ]);
        let visits = batch(vec![
            ("trip_id", self.ids(visits.iter().map(|it| it.0))),
            ("seq", integers(visits.iter().map(|it| it.1 + 1))),
            ("node", self.nodes(step(0).map(|it| it.0))),
            ("ts", self.times(step(0).map(|it| it.1))),
            ("next_node", self.nodes(step(1).map(|it| it.0))),
            ("next_ts", self.times(step(1).map(|it| it.1))),
            ("origin", self.nodes(visits.iter().map(|it| self.trips[it.0][0].0))),
            ("destination", self.nodes(visits.iter().map(|it| self.trips[it.0].last().unwrap().0))),
            ("dwell", integers(visits.iter().map(|it| (it.0 + it.1) % 4))),
        ]);
        [trips, visits]
    }

    /// One row a visit, in no order.
    pub fn input(&self) -> RecordBatch {
        let [_, visits] = self.tables();
        let fares =
            integers(self.trips.iter().enumerate().flat_map(|(trip, it)| vec![trip % 5; it.len()]));
        let own =
            ["trip_id", "seq", "node", "ts", "dwell"].map(|name| (name, visits[name].clone()));
        let mut order: Vec<u32> = (0..visits.num_rows() as u32).collect();
        order.shuffle(&mut StdRng::seed_from_u64(0));
        take_record_batch(
            &batch(own.into_iter().chain([("fare", fares)]).collect()),
            &UInt32Array::from(order),
        )
        .unwrap()
    }

    pub fn index(&self, builder: IndexBuilder) -> Index {
        builder.build_from_batches(reader(self.input())).unwrap()
    }

    /// SQL that makes the table `zones (stop, zone)`.
    pub fn zones(&self) -> String {
        let rows: Vec<String> = [1, 2, 3, 3, 5, 8]
            .iter()
            .enumerate()
            .map(|(at, &node)| format!("({}, 'z{}')", self.node(node), at % 3))
            .collect();
        format!("CREATE TABLE zones AS SELECT * FROM (VALUES {}) t(stop, zone)", rows.join(", "))
    }

    /// A node as SQL. The tenth is in no trip.
    pub fn node(&self, node: usize) -> String {
        match self.kind {
            Kind::Zoned => {
                format!("'{}'", NAMES.get(node - 1).unwrap_or(&"nowhere").replace('\'', "''"))
            }
            _ => node.to_string(),
        }
    }

    /// The same rows in plain in-memory tables.
    pub fn in_memory(&self) -> SessionContext {
        let (context, [trips, visits]) = (context(), self.tables());
        context.register_batch("trips", trips).unwrap();
        context.register_batch("visits", visits).unwrap();
        context
    }
}

pub fn integers(values: impl IntoIterator<Item = usize>) -> ArrayRef {
    Arc::new(Int64Array::from_iter_values(values.into_iter().map(|it| it as i64)))
}

pub fn batch(columns: Vec<(&str, ArrayRef)>) -> RecordBatch {
    RecordBatch::try_from_iter_with_nullable(
        columns.into_iter().map(|(name, column)| (name, column, true)),
    )
    .unwrap()
}

pub fn reader(batch: RecordBatch) -> impl RecordBatchReader {
    let schema = batch.schema();
    RecordBatchIterator::new([Ok(batch)], schema)
}

pub fn context() -> SessionContext {
    let context = SessionContext::new_with_config(
        SessionConfig::new().with_target_partitions(3).with_batch_size(200),
    );
    datafusion_ctr::install(&context);
    context
}

pub fn context_of(index: &Index) -> SessionContext {
    let context = context();
    index.register(&context).unwrap();
    context
}

/// Each row as its values joined by `|`, sorted unless the query orders them.
pub async fn try_rows(
    context: &SessionContext,
    sql: &str,
) -> datafusion::error::Result<Vec<String>> {
    let (options, mut rows) = (FormatOptions::new().with_null("NULL"), Vec::new());
    for batch in context.sql(sql).await?.collect().await? {
        let columns: Vec<_> = batch
            .columns()
            .iter()
            .map(|it| ArrayFormatter::try_new(it, &options).unwrap())
            .collect();
        rows.extend((0..batch.num_rows()).map(|row| {
            columns.iter().map(|it| it.value(row).to_string()).collect::<Vec<_>>().join("|")
        }));
    }
    if !sql.contains("ORDER BY") {
        rows.sort();
    }
    Ok(rows)
}

pub async fn rows(context: &SessionContext, sql: &str) -> Vec<String> {
    try_rows(context, sql).await.unwrap_or_else(|error| panic!("{sql}\n{error}"))
}

pub async fn ask(index: &Index, sql: &str) -> Vec<String> {
    rows(&context_of(index), sql).await
}

/// The names and rows of both tables.
pub async fn contents(context: &SessionContext) -> Vec<String> {
    let mut all = Vec::new();
    for table in ["trips", "visits"] {
        let schema = context.table_provider(table).await.unwrap().schema();
        let mut columns: Vec<String> =
            schema.fields().iter().map(|it| format!("\"{}\"", it.name())).collect();
        columns[8..].sort();
        all.push(columns.join(", "));
        all.extend(rows(context, &format!("SELECT {} FROM {table}", columns.join(", "))).await);
    }
    all
}

pub async fn plan(context: &SessionContext, sql: &str) -> String {
    rows(context, &format!("EXPLAIN {sql}")).await.concat()
}

pub async fn is_counted(context: &SessionContext, sql: &str) -> bool {
    let plan = plan(context, sql).await;
    plan.contains("CtrCountExec") && !plan.contains("CtrScanExec")
}

/// A scratch folder with a `lake` folder in it.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        std::fs::create_dir(folder.lake()).unwrap();
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn text(&self, name: &str) -> String {
        self.path(name).display().to_string()
    }

    pub fn lake(&self) -> PathBuf {
        self.path("lake")
    }

    pub fn builder(&self) -> IndexBuilder {
        IndexBuilder::new(self.path("x.ctr"))
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        let path = self.lake().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, bytes).unwrap();
    }

    pub fn write_parquet(&self, name: &str, batch: &RecordBatch) {
        self.write(name, parquet_bytes(batch));
    }

    /// Indexes the lake with options such as `"node=stop keep=none"`.
    pub fn build(&self, options: &str) -> datafusion_ctr::Result<Index> {
        with_options(self.builder(), options).build([self.lake()])
    }
}

/// `builder`, replacing any index, with options such as `"node=stop keep=none"`.
pub fn with_options(builder: IndexBuilder, options: &str) -> IndexBuilder {
    let options = options.split_whitespace().map(|option| option.split_once('=').unwrap());
    options.fold(builder.force(true), |builder, (name, value)| {
        builder.option(name, &value.replace('~', " "))
    })
}

pub fn parquet_bytes(batch: &RecordBatch) -> Vec<u8> {
    let mut writer =
        parquet::arrow::ArrowWriter::try_new(Vec::new(), batch.schema(), None).unwrap();
    writer.write(batch).unwrap();
    writer.into_inner().unwrap()
}

pub fn file_names(folder: &Path) -> Vec<String> {
    let mut names: Vec<_> = std::fs::read_dir(folder)
        .unwrap()
        .map(|it| it.unwrap().file_name().into_string().unwrap())
        .collect();
    names.sort();
    names
}

#[track_caller]
pub fn assert_mentions(message: impl ToString, words: &[&str]) {
    let message = message.to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{message:?} lacks one of {words:?}");
}

pub fn dfctr(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_dfctr"));
    command.args(arguments);
    command
}

/// The standard output of a command that must succeed.
#[track_caller]
pub fn succeeds(command: &mut Command) -> String {
    let Output { status, stdout, stderr } = command.output().unwrap();
    assert!(status.success(), "{command:?}: {}", String::from_utf8_lossy(&stderr));
    String::from_utf8(stdout).unwrap()
}

/// The standard error of a command that must fail, and not by a panic.
#[track_caller]
pub fn fails(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert_eq!(output.status.code(), Some(1), "{command:?}: {output:?}");
    String::from_utf8(output.stderr).unwrap()
}

/// Each statement's rows from `dfctr sql`, sorted.
pub fn answers(folder: &Folder, arguments: &[&str], statements: &[String]) -> Vec<Vec<String>> {
    std::fs::write(folder.path("script.sql"), statements.join(";\n")).unwrap();
    let lines = succeeds(
        dfctr(&["sql", "--format", "json", "-f", &folder.text("script.sql")]).args(arguments),
    );
    let sorted = |line: &str| {
        let mut rows: Vec<String> = serde_json::from_str::<Vec<serde_json::Value>>(line)
            .unwrap()
            .iter()
            .map(ToString::to_string)
            .collect();
        rows.sort();
        rows
    };
    lines.lines().map(sorted).collect()
}
