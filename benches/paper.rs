//! The CTR paper's experiments, on generated data of its sizes, beside its figures.
//!
//! `cargo bench --bench paper -- direct` times counts on a million metro trips. With no word, it
//! prints the three space tables and the query times, with plain and the sparsest RRR bit
//! vectors; `all` adds the samplings between.

mod common;

use std::hint::black_box;
use std::path::Path;

use arrow::array::AsArray;
use arrow::datatypes::Int64Type;
use common::{Outcome, asked, lake, seconds, work_folder};
use datafusion::prelude::SessionContext;
use datafusion_ctr::{Count, Index, IndexBuilder, Overlap, TopK, TopKMethod};
use rand::prelude::*;

const CODINGS: [&str; 4] = ["plain", "rrr32", "rrr64", "rrr128"];
const QUESTIONS: usize = 10_000;

struct Experiment {
    city: &'static str,
    trips: u64,
    minutes: i64,
    /// The baseline's bits for a node and for a time.
    bits: [f64; 2],
    /// The paper's percentages for Ψ at its densest and sparsest.
    spatial: [f64; 2],
    /// For the Hu-Tucker tree and the matrix, by coding: its times alone, and all with the sparsest Ψ.
    temporal: [[f64; 4]; 2],
    overall: [[f64; 4]; 2],
}

#[rustfmt::skip]
const EXPERIMENTS: [Experiment; 4] = [
    Experiment { city: "metro", trips: 10_000_000, minutes: 5, bits: [9.0, 12.0], spatial: [41.32, 23.06],
        temporal: [[91.33, 80.89, 76.90, 74.90], [103.13, 86.03, 80.61, 77.88]],
        overall: [[62.07, 56.10, 53.82, 52.68], [68.81, 59.04, 55.94, 54.38]] },
    Experiment { city: "metro", trips: 10_000_000, minutes: 30, bits: [9.0, 9.0], spatial: [41.32, 23.06],
        temporal: [[92.30, 78.90, 74.66, 72.52], [103.14, 83.32, 77.90, 75.18]],
        overall: [[57.68, 50.98, 48.86, 47.79], [63.10, 53.19, 50.48, 49.12]] },
    Experiment { city: "streets", trips: 1_617_774, minutes: 5, bits: [16.0, 9.0], spatial: [23.66, 13.37],
        temporal: [[93.52, 102.61, 98.27, 96.11], [103.13, 106.88, 101.41, 98.66]],
        overall: [[42.22, 45.49, 43.93, 43.15], [45.68, 47.03, 45.06, 44.07]] },
    Experiment { city: "streets", trips: 1_617_774, minutes: 30, bits: [16.0, 6.0], spatial: [23.66, 13.37],
        temporal: [[96.00, 103.78, 99.08, 96.74], [103.12, 107.00, 101.50, 98.75]],
        overall: [[35.91, 38.03, 36.75, 36.11], [37.85, 38.91, 37.41, 36.66]] },
];

impl Experiment {
    /// The metro has eight types of day, and the streets one.
    fn slots(&self) -> i64 {
        1440 / self.minutes * if self.city == "metro" { 8 } else { 1 }
    }

    fn build(&self, lake: &Path, options: &[(&str, &str)]) -> Outcome<Index> {
        let mut builder = IndexBuilder::new(work_folder().join("paper.ctr")).force(true);
        builder =
            builder.option("clock", "day").option("resolution", &format!("{}m", self.minutes));
        if self.city == "metro" {
            builder = builder.day_types(lake.join("_day_types.csv").to_string_lossy());
        }
        Ok(options
            .iter()
            .fold(builder, |builder, (name, value)| builder.option(name, value))
            .build([lake])?)
    }

    /// The shares of the baseline that paths, times, and all but the ids take.
    fn shares(&self, index: &Index) -> Outcome<[f64; 3]> {
        let info = index.snapshot().info()?;
        let share = |bytes: u64, bits: f64| {
            800.0 * bytes as f64 / (bits * (info.trips + info.visits) as f64)
        };
        let ([node, time], part) = (self.bits, |name: &str| info.bytes_by_part[name]);
        Ok([
            share(part("paths") + part("nodes"), node),
            share(part("times"), time),
            share(info.bytes - part("ids"), node + time),
        ])
    }

    fn run(&self) -> Outcome {
        let lake = lake(self.city, self.trips, &[])?;
        println!(
            "\n{}, {} slots; % of the packed baseline, with the paper's in brackets",
            self.city,
            self.slots()
        );
        println!("{:20}{:>17}{:>17}{:>17}", "", "spatial", "temporal", "overall");
        for (row, wavelet) in ["hu-tucker", "matrix"].into_iter().enumerate() {
            for (column, coding) in
                CODINGS.into_iter().enumerate().filter(|it| it.0 % 3 == 0 || asked("all"))
            {
                let index = self.build(
                    &lake,
                    &[
                        ("preset", "small"),
                        ("wavelet", wavelet),
                        ("time-bits", coding),
                        ("path-bits", coding),
                    ],
                )?;
                let paper = [
                    self.spatial[column.min(1)],
                    self.temporal[row][column],
                    self.overall[row][column],
                ];
                let cells = self
                    .shares(&index)?
                    .into_iter()
                    .zip(paper)
                    .map(|(own, paper)| format!("{own:8.2} ({paper:6.2})"));
                println!("{:20}{}", format!("{wavelet}, {coding}"), cells.collect::<String>());
                if self.minutes == 5 && (wavelet, coding) == ("matrix", "plain") {
                    time_queries(&index, self)?;
                }
            }
        }
        if self.minutes == 5 {
            let index = self.build(&lake, &[("preset", "small")])?;
            println!("{:54}{:8.2}", "--preset small", self.shares(&index)?[2]);
            time_queries(&index, self)?;
        }
        Ok(())
    }
}

/// Two integer columns of a query's result.
fn pairs(index: &Index, sql: &str) -> Outcome<Vec<(i64, i64)>> {
    let context = SessionContext::new();
    index.register(&context)?;
    let batches = tokio::runtime::Runtime::new()?
        .block_on(async { context.sql(sql).await?.collect().await })?;
    let column = |at: usize| {
        batches
            .iter()
            .flat_map(move |batch| batch.column(at).as_primitive::<Int64Type>().values().to_vec())
    };
    Ok(column(0).zip(column(1)).collect())
}

/// As in the paper: any node, the ends of any trip, and windows of 5 minutes to 2 hours.
fn time_queries(index: &Index, experiment: &Experiment) -> Outcome {
    let (snapshot, rng) = (index.snapshot(), &mut StdRng::seed_from_u64(1));
    let nodes = pairs(index, "SELECT node, count(*) FROM visits GROUP BY 1 ORDER BY 1")?;
    let ends = pairs(
        index,
        "SELECT origin, destination FROM trips WHERE trip_id % 97 = 0 ORDER BY trip_id",
    )?;
    let mut draw = |_| {
        let from = rng.random_range(0..experiment.slots());
        let window = from..from + rng.random_range(1..=120 / experiment.minutes);
        (nodes[rng.random_range(0..nodes.len())].0, ends[rng.random_range(0..ends.len())], window)
    };
    let draws: Vec<_> = (0..QUESTIONS).map(&mut draw).collect();
    type Make = fn(i64, (i64, i64)) -> Count;
    // The paper states these times, at its densest Ψ; its others are only plotted.
    let paper = |metro: &'static str, streets: &'static str| {
        if experiment.city == "metro" { metro } else { streets }
    };
    let kinds: [(&str, Make, &str); 8] = [
        ("starts", |node, _| Count::starts(node), paper("2.90", "2.28")),
        ("ends", |node, _| Count::ends(node), paper("4.05", "4.51")),
        ("visits", |node, _| Count::visits(node), "0.01"),
        ("uses", |node, _| Count::uses(node), "-"),
        (
            "from-to strong",
            |_, ends| Count::from_to(ends.0, ends.1, Overlap::Strong),
            paper("4.54", "5.66"),
        ),
        (
            "from-to weak",
            |_, ends| Count::from_to(ends.0, ends.1, Overlap::Weak),
            paper("4.54", "5.66"),
        ),
        ("all starts", |_, _| Count::all_starts(), "-"),
        ("all visits", |_, _| Count::all_visits(), "-"),
    ];
    let micros = |count: usize, work: &dyn Fn() -> Outcome| {
        work().and_then(|()| Ok(seconds(work)? * 1e6 / count as f64))
    };
    let singly = |counts: &[Count]| {
        micros(counts.len(), &|| {
            Ok(counts.iter().try_for_each(|it| snapshot.count(it).map(black_box).map(drop))?)
        })
    };
    println!(
        "    {:16}{:>10}{:>10}{:>10}{:>10}",
        "µs", "no window", "(paper)", "window", "batched"
    );
    for (name, make, paper) in kinds {
        let plain: Vec<Count> = draws.iter().map(|it| make(it.0, it.1)).collect();
        let windowed: Vec<Count> = plain
            .iter()
            .zip(&draws)
            .map(|(count, it)| count.clone().during(it.2.clone()))
            .collect();
        let batched =
            micros(QUESTIONS, &|| Ok(snapshot.count_batch(&windowed).map(black_box).map(drop)?))?;
        println!(
            "    {name:16}{:10.2}{paper:>10}{:10.2}{batched:10.2}",
            singly(&plain)?,
            singly(&windowed)?
        );
    }
    let few = &draws[..20];
    println!(
        "    {:36}{:10.2}",
        "under way",
        singly(&few.iter().map(|it| Count::under_way().during(it.2.clone())).collect::<Vec<_>>())?
    );
    for (name, question) in [("top-10 used", TopK::used(10)), ("top-10 started", TopK::started(10))]
    {
        for (how, method) in [
            ("auto", None),
            ("sequential", Some(TopKMethod::Sequential)),
            ("binary", Some(TopKMethod::BinaryPartition)),
        ] {
            let question = method.into_iter().fold(question.clone(), TopK::method);
            let plain = micros(1, &|| Ok(snapshot.top_k(&question).map(drop)?))?;
            let windowed = micros(few.len(), &|| {
                Ok(few.iter().try_for_each(|it| {
                    snapshot.top_k(&question.clone().during(it.2.clone())).map(drop)
                })?)
            })?;
            println!("    {:26}{plain:10.0}{windowed:10.0}", format!("{name}, {how}"));
        }
    }
    Ok(())
}

fn main() -> Outcome {
    if !asked("direct") {
        return EXPERIMENTS.iter().try_for_each(Experiment::run);
    }
    let [metro, ..] = EXPERIMENTS;
    let lake = lake("metro", 1_000_000, &[])?;
    for preset in ["fast", "small"] {
        let index = metro.build(&lake, &[("preset", preset)])?;
        println!(
            "1,000,000 metro trips, 2304 slots, {preset}: {:.1} bits a row, ids aside",
            metro.shares(&index)?[2] * 21.0 / 100.0
        );
        time_queries(&index, &metro)?;
    }
    Ok(())
}
