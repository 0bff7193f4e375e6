//! The CTR paper's experiments, on generated data of its sizes, beside its figures.
//!
//! `cargo bench --bench paper -- direct` times counts on a million metro trips. With no word, it
//! prints the three space tables and the query times, with plain and the sparsest RRR bit
//! vectors; `all` adds the samplings between.
//!
//! `experiments` has the paper's settings and figures, and `queries` times the queries.

#[path = "../common/mod.rs"]
mod common;
mod experiments;
mod queries;

use std::path::Path;

use common::{Result, generated_lake, has_argument, work_folder};
use datafusion_ctr::{Index, IndexBuilder};
use experiments::{CODINGS, City, EXPERIMENTS, Experiment, Sizes, WAVELETS};
use queries::report_query_times;

/// The paper times its queries with slots of this many minutes.
const TIMED_SLOT_MINUTES: i64 = 5;

fn main() -> Result {
    if has_argument("direct") {
        return report_direct_counts();
    }
    for experiment in &EXPERIMENTS {
        report_experiment(experiment)?;
    }
    Ok(())
}

/// Times the queries with both presets, on a smaller run of the first experiment.
fn report_direct_counts() -> Result {
    let [metro, ..] = &EXPERIMENTS;
    let lake = generated_lake(metro.city.name(), 1_000_000, &[])?;
    for preset in ["fast", "small"] {
        let index = build_index(metro, &lake, &[("preset", preset)])?;
        let baseline_bits = metro.node_bits + metro.time_bits;
        let bits_per_row = measure_sizes(metro, &index)?.overall * baseline_bits / 100.0;
        println!(
            "1,000,000 metro trips, {} slots, {preset}: {bits_per_row:.1} bits a row, ids aside",
            metro.slot_count()
        );
        report_query_times(&index, metro)?;
    }
    Ok(())
}

/// Prints one space table, with a row for each wavelet shape and bit coding.
fn report_experiment(experiment: &Experiment) -> Result {
    let city = experiment.city.name();
    let lake = generated_lake(city, experiment.trips, &[])?;
    let is_timed = experiment.slot_minutes == TIMED_SLOT_MINUTES;
    println!(
        "\n{city}, {} slots; % of the packed baseline, with the paper's in brackets",
        experiment.slot_count()
    );
    println!("{:20}{:>17}{:>17}{:>17}", "", "spatial", "temporal", "overall");
    for (wavelet_index, wavelet) in WAVELETS.into_iter().enumerate() {
        for (coding_index, coding) in CODINGS.into_iter().enumerate() {
            let is_densest_or_sparsest = coding_index == 0 || coding_index == CODINGS.len() - 1;
            if !is_densest_or_sparsest && !has_argument("all") {
                continue;
            }
            let options = [
                ("preset", "small"),
                ("wavelet", wavelet),
                ("time-bits", coding),
                ("path-bits", coding),
            ];
            let index = build_index(experiment, &lake, &options)?;
            let measured = measure_sizes(experiment, &index)?;
            let published = experiment.published_sizes(wavelet_index, coding_index);
            print_sizes(&format!("{wavelet}, {coding}"), &measured, &published);
            if is_timed && wavelet == "matrix" && coding == "plain" {
                report_query_times(&index, experiment)?;
            }
        }
    }
    if is_timed {
        let index = build_index(experiment, &lake, &[("preset", "small")])?;
        println!("{:54}{:8.2}", "--preset small", measure_sizes(experiment, &index)?.overall);
        report_query_times(&index, experiment)?;
    }
    Ok(())
}

fn print_sizes(label: &str, measured: &Sizes, published: &Sizes) {
    let cell = |measured: f64, published: f64| format!("{measured:8.2} ({published:6.2})");
    println!(
        "{label:20}{}{}{}",
        cell(measured.spatial, published.spatial),
        cell(measured.temporal, published.temporal),
        cell(measured.overall, published.overall)
    );
}

/// Indexes `lake` on the experiment's clock, with further `options` by name.
fn build_index(experiment: &Experiment, lake: &Path, options: &[(&str, &str)]) -> Result<Index> {
    let mut builder = IndexBuilder::new(work_folder().join("paper.ctr"))
        .force(true)
        .option("clock", "day")
        .option("resolution", &format!("{}m", experiment.slot_minutes));
    if experiment.city == City::Metro {
        builder = builder.day_types(lake.join("_day_types.csv").to_string_lossy());
    }
    for (name, value) in options {
        builder = builder.option(name, value);
    }
    Ok(builder.build([lake])?)
}

fn measure_sizes(experiment: &Experiment, index: &Index) -> Result<Sizes> {
    let info = index.snapshot().info()?;
    // The baseline has a row for each visit, and one that ends each trip.
    let rows = (info.trips + info.visits) as f64;
    let percent =
        |bytes: u64, bits_per_row: f64| 100.0 * 8.0 * bytes as f64 / (bits_per_row * rows);
    let bytes_of = |part: &str| info.bytes_by_part[part];
    Ok(Sizes {
        spatial: percent(bytes_of("paths") + bytes_of("nodes"), experiment.node_bits),
        temporal: percent(bytes_of("times"), experiment.time_bits),
        overall: percent(info.bytes - bytes_of("ids"), experiment.node_bits + experiment.time_bits),
    })
}
