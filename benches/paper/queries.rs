//! Times direct counts and top-k queries, on arguments that are drawn as in the paper: any node,
//! the ends of any trip, and windows of 5 minutes to 2 hours.

use std::hint::black_box;
use std::ops::Range;
use std::time::{Duration, Instant};

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::Int64Type;
use datafusion::prelude::SessionContext;
use datafusion_ctr::{Count, Index, Overlap, Snapshot, TopK, TopKMethod};
use rand::prelude::*;

use crate::common::{Result, print_row, print_table_head, time_in_seconds};
use crate::experiments::{City, Experiment};

const QUERY_COUNT: usize = 10_000;
/// Of slow queries, only as many are timed as first take this long.
const TIME_PER_KIND: Duration = Duration::from_millis(500);
const LONGEST_WINDOW_MINUTES: i64 = 120;
const BATCH_SIZE: usize = 1000;

/// The random arguments of one query, of which each kind of query takes what it needs.
struct Arguments {
    node: i64,
    origin: i64,
    destination: i64,
    /// A range of slots.
    window: Range<i64>,
}

/// One row of the table of counts.
struct CountKind {
    name: &'static str,
    make: fn(&Arguments) -> Count,
    /// The paper's microseconds at its densest Ψ, without a window unless they say so. Its other
    /// times are only plotted.
    published_metro: &'static str,
    published_streets: &'static str,
}

const NOT_PUBLISHED: &str = "";

const COUNT_KINDS: [CountKind; 9] = [
    CountKind {
        name: "starts",
        make: |arguments| Count::starts(arguments.node),
        published_metro: "2.90",
        published_streets: "2.28",
    },
    CountKind {
        name: "ends",
        make: |arguments| Count::ends(arguments.node),
        published_metro: "4.05",
        published_streets: "4.51",
    },
    CountKind {
        name: "visits",
        make: |arguments| Count::visits(arguments.node),
        published_metro: "0.01",
        published_streets: "0.01",
    },
    CountKind {
        name: "uses",
        make: |arguments| Count::uses(arguments.node),
        published_metro: NOT_PUBLISHED,
        published_streets: NOT_PUBLISHED,
    },
    CountKind {
        name: "from-to strong",
        make: |arguments| Count::from_to(arguments.origin, arguments.destination, Overlap::Strong),
        published_metro: "4.54",
        published_streets: "5.66",
    },
    CountKind {
        name: "from-to weak",
        make: |arguments| Count::from_to(arguments.origin, arguments.destination, Overlap::Weak),
        published_metro: "4.54",
        published_streets: "5.66",
    },
    CountKind {
        name: "all starts",
        make: |_| Count::all_starts(),
        published_metro: NOT_PUBLISHED,
        published_streets: NOT_PUBLISHED,
    },
    CountKind {
        name: "all visits",
        make: |_| Count::all_visits(),
        published_metro: "under 3.5 with a window",
        published_streets: "about 2.3 with a window",
    },
    CountKind {
        name: "under way",
        make: |_| Count::under_way(),
        published_metro: NOT_PUBLISHED,
        published_streets: NOT_PUBLISHED,
    },
];

/// The arguments of all the queries of one kind.
pub struct Workload(Vec<Arguments>);

/// The microseconds that one kind of query takes.
struct Times {
    plain: f64,
    windowed: f64,
    /// With a window, and many to a call.
    batched: Option<f64>,
}

/// The times of one index.
pub struct PresetTimes {
    /// One for each of [`COUNT_KINDS`].
    counts: Vec<Times>,
    /// One for each of [`top_k_kinds`].
    top_k: Vec<Times>,
}

/// Each top-k query, with its name.
fn top_k_kinds() -> Vec<(String, TopK)> {
    let mut kinds = Vec::new();
    for (name, query) in [("top-10 used", TopK::used(10)), ("top-10 started", TopK::started(10))] {
        let by_method = |method| query.clone().method(method);
        kinds.push((format!("{name}, sequential"), by_method(TopKMethod::Sequential)));
        kinds.push((format!("{name}, binary"), by_method(TopKMethod::BinaryPartition)));
    }
    kinds
}

impl Workload {
    pub fn draw(index: &Index, experiment: &Experiment) -> Result<Self> {
        draw_arguments(index, experiment).map(Self)
    }

    pub fn time_all(&self, snapshot: &Snapshot) -> Result<PresetTimes> {
        let counts = COUNT_KINDS.iter().map(|kind| self.time_count(snapshot, kind.make));
        let top_k = top_k_kinds().into_iter().map(|(_, query)| self.time_top_k(snapshot, query));
        Ok(PresetTimes {
            counts: counts.collect::<Result<_>>()?,
            top_k: top_k.collect::<Result<_>>()?,
        })
    }

    /// The microseconds to count the trips that use a node in a window.
    pub fn time_windowed_uses(&self, snapshot: &Snapshot) -> Result<f64> {
        let counts = self.windowed_counts(|arguments| Count::uses(arguments.node));
        micros_per_query(&counts, |count| snapshot.count(count))
    }

    fn time_count(&self, snapshot: &Snapshot, make: fn(&Arguments) -> Count) -> Result<Times> {
        let plain: Vec<Count> = self.0.iter().map(make).collect();
        let windowed = self.windowed_counts(make);
        let batches: Vec<&[Count]> = windowed.chunks_exact(BATCH_SIZE).collect();
        let per_batch = micros_per_query(&batches, |batch| snapshot.count_batch(batch))?;
        Ok(Times {
            plain: micros_per_query(&plain, |count| snapshot.count(count))?,
            windowed: micros_per_query(&windowed, |count| snapshot.count(count))?,
            batched: Some(per_batch / BATCH_SIZE as f64),
        })
    }

    fn time_top_k(&self, snapshot: &Snapshot, query: TopK) -> Result<Times> {
        let during = |arguments: &Arguments| query.clone().during(arguments.window.clone());
        let windowed: Vec<TopK> = self.0.iter().map(during).collect();
        Ok(Times {
            plain: micros_per_query(&self.0, |_| snapshot.top_k(&query))?,
            windowed: micros_per_query(&windowed, |query| snapshot.top_k(query))?,
            batched: None,
        })
    }

    fn windowed_counts(&self, make: fn(&Arguments) -> Count) -> Vec<Count> {
        self.0.iter().map(|arguments| make(arguments).during(arguments.window.clone())).collect()
    }
}

/// The mean time of `run` on the first of `queries`, after a pass over them that warms the caches.
fn micros_per_query<Q, A>(
    queries: &[Q],
    run: impl Fn(&Q) -> datafusion_ctr::Result<A>,
) -> Result<f64> {
    let started = Instant::now();
    let mut count = 0;
    while count < queries.len() && started.elapsed() < TIME_PER_KIND {
        black_box(run(&queries[count])?);
        count += 1;
    }
    let seconds = time_in_seconds(|| {
        for query in &queries[..count] {
            black_box(run(query)?);
        }
        Ok(())
    })?;
    Ok(seconds * 1e6 / count as f64)
}

/// Prints a row for each kind of query.
pub fn print_query_times(city: City, fast: &PresetTimes, small: &PresetTimes) {
    let title = format!("µs, {}", city.name());
    print_table_head([
        &title,
        "The paper",
        "`fast`",
        "…with a window",
        "…in a batch",
        "`small`, with a window",
    ]);
    for ((kind, fast), small) in COUNT_KINDS.iter().zip(&fast.counts).zip(&small.counts) {
        let published = match city {
            City::Metro => kind.published_metro,
            City::Streets => kind.published_streets,
        };
        print_times(kind.name, published, fast, small);
    }
    for (((name, _), fast), small) in top_k_kinds().iter().zip(&fast.top_k).zip(&small.top_k) {
        print_times(name, NOT_PUBLISHED, fast, small);
    }
}

fn print_times(name: &str, published: &str, fast: &Times, small: &Times) {
    let show = |micros: f64| format!("{micros:.*}", if micros < 100.0 { 2 } else { 0 });
    let batched = fast.batched.map(show).unwrap_or_default();
    let cells = [
        published.to_owned(),
        show(fast.plain),
        show(fast.windowed),
        batched,
        show(small.windowed),
    ];
    print_row(name, cells);
}

/// The same arguments on every run.
fn draw_arguments(index: &Index, experiment: &Experiment) -> Result<Vec<Arguments>> {
    let visited = run_sql(index, "SELECT node, count(*) FROM visits GROUP BY 1 ORDER BY 1")?;
    let nodes = integer_column(&visited, 0);
    // About one trip in a hundred is plenty to draw from.
    let some_trips = run_sql(
        index,
        "SELECT origin, destination FROM trips WHERE trip_id % 97 = 0 ORDER BY trip_id",
    )?;
    let origins = integer_column(&some_trips, 0);
    let destinations = integer_column(&some_trips, 1);

    let mut rng = StdRng::seed_from_u64(1);
    let draw = || {
        let first_slot = rng.random_range(0..experiment.slot_count());
        let slots = rng.random_range(1..=LONGEST_WINDOW_MINUTES / experiment.slot_minutes);
        let node = nodes[rng.random_range(0..nodes.len())];
        let trip = rng.random_range(0..origins.len());
        let window = first_slot..first_slot + slots;
        Arguments { node, origin: origins[trip], destination: destinations[trip], window }
    };
    Ok(std::iter::repeat_with(draw).take(QUERY_COUNT).collect())
}

fn run_sql(index: &Index, sql: &str) -> Result<Vec<RecordBatch>> {
    let context = SessionContext::new();
    index.register(&context)?;
    let runtime = tokio::runtime::Runtime::new()?;
    Ok(runtime.block_on(async { context.sql(sql).await?.collect().await })?)
}

fn integer_column(batches: &[RecordBatch], column: usize) -> Vec<i64> {
    let mut values = Vec::new();
    for batch in batches {
        values.extend_from_slice(batch.column(column).as_primitive::<Int64Type>().values());
    }
    values
}
