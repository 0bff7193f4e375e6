//! The CTR paper's experiments, on generated data of its sizes, beside its figures.
//!
//! `cargo bench --bench paper` prints, as Markdown, the three space tables, the query times, and
//! each setting's size and speed. With `-- quick` it does so on a fiftieth of the trips. With
//! `-- presets` it leaves out the other settings and the space tables, and with `-- direct` it prints
//! only the query times, on a million metro trips.
//!
//! `experiments` has the paper's settings and figures, `space` measures and prints the sizes, and
//! `queries` times the queries.

#[path = "../common/mod.rs"]
mod common;
mod experiments;
mod queries;
mod space;

use std::path::Path;

use common::{Result, generated_lake, has_argument, work_folder};
use common::{print_row, print_table_head};
use datafusion_ctr::{Index, IndexBuilder};
use experiments::{CODINGS, City, EXPERIMENTS, Experiment, WAVELETS};
use queries::{PresetTimes, Workload, print_query_times};
use space::{MeasuredSizes, Sizes, print_space_tables};

/// The paper times its queries with slots of this many minutes.
const TIMED_SLOT_MINUTES: i64 = 5;
/// A quick run divides the numbers of trips by this.
const QUICK_DIVISOR: u64 = 50;
const DIRECT_TRIPS: u64 = 1_000_000;

/// One setting's place in the plot of space and time.
struct Point {
    city: City,
    setting: String,
    /// In percent of the baseline.
    size: f64,
    micros: f64,
}

fn main() -> Result {
    if has_argument("direct") {
        let [metro, ..] = &EXPERIMENTS;
        let lake = generated_lake(metro.city.name(), DIRECT_TRIPS, &[])?;
        return report_presets(metro, &lake, &mut Vec::new());
    }
    let divisor = if has_argument("quick") { QUICK_DIVISOR } else { 1 };
    let mut sizes = Vec::new();
    let mut points = Vec::new();
    for experiment in &EXPERIMENTS {
        let lake = generated_lake(experiment.city.name(), experiment.trips / divisor, &[])?;
        if !has_argument("presets") {
            sizes.push(measure_settings(experiment, &lake, &mut points)?);
        }
        if experiment.slot_minutes == TIMED_SLOT_MINUTES {
            report_presets(experiment, &lake, &mut points)?;
        }
    }
    if !sizes.is_empty() {
        print_space_tables(&sizes);
    }
    print_points(&points);
    Ok(())
}

/// Builds an index with each wavelet shape and bit coding. Those that are timed go in `points`.
fn measure_settings<'a>(
    experiment: &'a Experiment,
    lake: &Path,
    points: &mut Vec<Point>,
) -> Result<MeasuredSizes<'a>> {
    let mut by_wavelet = Vec::new();
    for wavelet in WAVELETS {
        let mut by_coding = Vec::new();
        for coding in CODINGS {
            let options = [
                ("preset", "small"),
                ("wavelet", wavelet),
                ("time-bits", coding),
                ("path-bits", coding),
            ];
            let index = build_index(experiment, lake, &options)?;
            by_coding.push(Sizes::of(experiment, &index)?);
            if experiment.slot_minutes == TIMED_SLOT_MINUTES {
                let workload = Workload::draw(&index, experiment)?;
                points.push(point(experiment, &index, &workload, format!("{wavelet} {coding}"))?);
            }
        }
        by_wavelet.push(by_coding);
    }
    Ok(MeasuredSizes { experiment, by_wavelet })
}

/// Prints the query times of both presets, and adds them to `points`.
fn report_presets(experiment: &Experiment, lake: &Path, points: &mut Vec<Point>) -> Result {
    let mut measure = |preset: &str| -> Result<PresetTimes> {
        let index = build_index(experiment, lake, &[("preset", preset)])?;
        let workload = Workload::draw(&index, experiment)?;
        points.push(point(experiment, &index, &workload, format!("preset {preset}"))?);
        workload.time_all(&index.snapshot())
    };
    print_query_times(experiment.city, &measure("fast")?, &measure("small")?);
    Ok(())
}

fn point(
    experiment: &Experiment,
    index: &Index,
    workload: &Workload,
    setting: String,
) -> Result<Point> {
    Ok(Point {
        city: experiment.city,
        setting,
        size: Sizes::of(experiment, index)?.overall(),
        micros: workload.time_windowed_uses(&index.snapshot())?,
    })
}

/// Prints a row for each setting, with its size and time in each city.
fn print_points(points: &[Point]) {
    print_table_head(["Setting", "Metro, %", "Metro, µs", "Streets, %", "Streets, µs"]);
    let of_city = |city: City| points.iter().filter(move |point| point.city == city);
    for (metro, streets) in of_city(City::Metro).zip(of_city(City::Streets)) {
        let cells = |point: &Point| [format!("{:.1}", point.size), format!("{:.2}", point.micros)];
        print_row(&metro.setting, [cells(metro), cells(streets)].concat());
    }
}

/// Indexes `lake` on the experiment's clock, with further `options` by name.
fn build_index(experiment: &Experiment, lake: &Path, options: &[(&str, &str)]) -> Result<Index> {
    eprintln!("building {}: {options:?}", experiment.label());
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
