//! Times direct counts and top-k queries, on arguments that are drawn as in the paper: any node,
//! the ends of any trip, and windows of 5 minutes to 2 hours.

use std::hint::black_box;
use std::ops::Range;

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::Int64Type;
use datafusion::prelude::SessionContext;
use datafusion_ctr::{Count, Index, Overlap, Snapshot, TopK, TopKMethod};
use rand::prelude::*;

use crate::common::{Result, time_in_seconds};
use crate::experiments::{City, Experiment};

const QUERY_COUNT: usize = 10_000;
/// Queries that take milliseconds are run only this often.
const SLOW_QUERY_COUNT: usize = 20;
const LONGEST_WINDOW_MINUTES: i64 = 120;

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
    /// The paper's microseconds without a window, at its densest Ψ. Its other times are only
    /// plotted.
    published_metro: &'static str,
    published_streets: &'static str,
}

const NOT_PUBLISHED: &str = "-";

const COUNT_KINDS: [CountKind; 8] = [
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
        published_metro: NOT_PUBLISHED,
        published_streets: NOT_PUBLISHED,
    },
];

/// Prints a table of the microseconds that each kind of query takes.
pub fn report_query_times(index: &Index, experiment: &Experiment) -> Result {
    let snapshot = index.snapshot();
    let arguments = draw_arguments(index, experiment)?;
    println!(
        "    {:16}{:>10}{:>10}{:>10}{:>10}",
        "µs", "no window", "(paper)", "window", "batched"
    );
    for kind in &COUNT_KINDS {
        report_count(&snapshot, kind, experiment.city, &arguments)?;
    }
    let few_arguments = &arguments[..SLOW_QUERY_COUNT];
    let under_way = windowed_counts(|_| Count::under_way(), few_arguments);
    println!("    {:36}{:10.2}", "under way", time_counts_singly(&snapshot, &under_way)?);
    report_top_k(&snapshot, "top-10 used", TopK::used(10), few_arguments)?;
    report_top_k(&snapshot, "top-10 started", TopK::started(10), few_arguments)
}

fn report_count(
    snapshot: &Snapshot,
    kind: &CountKind,
    city: City,
    arguments: &[Arguments],
) -> Result {
    let plain: Vec<Count> = arguments.iter().map(kind.make).collect();
    let windowed = windowed_counts(kind.make, arguments);
    let batched_micros = micros_per_query(windowed.len(), || {
        black_box(snapshot.count_batch(&windowed)?);
        Ok(())
    })?;
    let plain_micros = time_counts_singly(snapshot, &plain)?;
    let windowed_micros = time_counts_singly(snapshot, &windowed)?;
    let published = match city {
        City::Metro => kind.published_metro,
        City::Streets => kind.published_streets,
    };
    println!(
        "    {:16}{plain_micros:10.2}{published:>10}{windowed_micros:10.2}{batched_micros:10.2}",
        kind.name
    );
    Ok(())
}

/// Prints a row for each method of answering `query`.
fn report_top_k(snapshot: &Snapshot, name: &str, query: TopK, arguments: &[Arguments]) -> Result {
    let by_method = [
        ("auto", query.clone()),
        ("sequential", query.clone().method(TopKMethod::Sequential)),
        ("binary", query.method(TopKMethod::BinaryPartition)),
    ];
    for (method, query) in by_method {
        let plain_micros = micros_per_query(1, || {
            snapshot.top_k(&query)?;
            Ok(())
        })?;
        let windowed_micros = micros_per_query(arguments.len(), || {
            for Arguments { window, .. } in arguments {
                snapshot.top_k(&query.clone().during(window.clone()))?;
            }
            Ok(())
        })?;
        let label = format!("{name}, {method}");
        println!("    {label:26}{plain_micros:10.0}{windowed_micros:10.0}");
    }
    Ok(())
}

fn windowed_counts(make: fn(&Arguments) -> Count, all_arguments: &[Arguments]) -> Vec<Count> {
    all_arguments.iter().map(|arguments| make(arguments).during(arguments.window.clone())).collect()
}

/// The microseconds for each count, when they are asked one at a time.
fn time_counts_singly(snapshot: &Snapshot, counts: &[Count]) -> Result<f64> {
    micros_per_query(counts.len(), || {
        for count in counts {
            black_box(snapshot.count(count)?);
        }
        Ok(())
    })
}

/// Times `run_queries`, after one run that warms the caches.
fn micros_per_query(query_count: usize, run_queries: impl Fn() -> Result) -> Result<f64> {
    run_queries()?;
    Ok(time_in_seconds(run_queries)? * 1e6 / query_count as f64)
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
