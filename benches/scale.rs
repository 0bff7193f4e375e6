//! How building and refreshing grow with the input.
//!
//! `cargo bench --bench scale` builds 1 and 10 million metro trips, sorted and shuffled, within
//! 256 MiB, and then adds one day to a year. With `-- billion` it builds 118 and 1,002 million visits
//! instead, and times the paper's questions on both; that needs about 30 GB of disk. Peak memory is
//! read from Linux's `/proc`.

mod common;
#[path = "common/questions.rs"]
mod questions;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use common::{Result, dfctr, generated_lake, has_argument, time_in_seconds, work_folder};
use common::{print_row, print_table_head};
use datafusion::prelude::SessionContext;
use datafusion_ctr::{Index, QuickSql};
use questions::{Draw, PAPER_QUESTIONS, median_milliseconds};

/// A metro trip has about twelve visits.
const TRIPS_FOR_A_BILLION_VISITS: u64 = 85_000_000;
const TRIPS_IN_PAPER: u64 = 10_000_000;

/// How often a running command's peak memory is read. It cannot be read once the command has ended.
const POLL_INTERVAL: Duration = Duration::from_millis(5);

/// What a command took.
struct Usage {
    seconds: f64,
    peak_mib: u64,
}

fn main() -> Result {
    if has_argument("billion") {
        return report_billion();
    }
    for (label, flags) in [("sorted", &[][..]), ("shuffled", &["--shuffle"])] {
        for trips in [1_000_000, TRIPS_IN_PAPER] {
            report_build(label, &generated_lake("metro", trips, flags)?, "256MiB")?;
        }
    }
    report_refresh()
}

fn index_folder() -> PathBuf {
    work_folder().join("scale.ctr")
}

/// Builds an index of `lake`, and prints a line about it.
fn report_build(label: &str, lake: &Path, memory_limit: &str) -> Result<Usage> {
    let mut build = dfctr();
    build.arg("build").arg(lake).arg("-o").arg(index_folder());
    build.args(["--force", "--memory-limit", memory_limit]);
    let usage = measure(&mut build)?;

    let info = Index::open(index_folder())?.snapshot().info()?;
    let bits_per_visit = 8.0 * info.bytes as f64 / info.visits as f64;
    println!(
        "{label:10}{:>14} visits {:7.1} s {:6} MiB of {memory_limit:7}{bits_per_visit:6.1} bits a \
         visit {:4} segments",
        info.visits, usage.seconds, usage.peak_mib, info.segments
    );
    Ok(usage)
}

/// Builds the paper's number of trips and then a billion visits, and asks its questions of both.
fn report_billion() -> Result {
    let runtime = tokio::runtime::Runtime::new()?;
    let measure = |trips: u64| -> Result<Vec<f64>> {
        report_build("sorted", &generated_lake("metro", trips, &[])?, "2GiB")?;
        runtime.block_on(time_paper_questions())
    };
    let smaller = measure(TRIPS_IN_PAPER)?;
    let larger = measure(TRIPS_FOR_A_BILLION_VISITS)?;

    print_table_head(["ms", "118 M visits", "1,002 M visits"]);
    for (((name, _), smaller), larger) in PAPER_QUESTIONS.iter().zip(smaller).zip(larger) {
        print_row(name, [format!("{smaller:.2}"), format!("{larger:.2}")]);
    }
    Ok(())
}

/// The milliseconds for each of [`PAPER_QUESTIONS`], on the index that was built last.
async fn time_paper_questions() -> Result<Vec<f64>> {
    let context = SessionContext::new();
    Index::open(index_folder())?.register(&context)?;
    let quick = QuickSql::new(&context);
    let draws = Draw::many(&context).await?;
    let mut times = Vec::new();
    for (_, template) in PAPER_QUESTIONS {
        let ask = async |draw: &Draw| quick.collect(&draw.fill(template)).await;
        times.push(median_milliseconds(&draws, ask).await?);
    }
    Ok(times)
}

/// Builds all of a year but its last day, and then adds that day. Trips that pass midnight go on in
/// the new file, so the refresh has to change old trips too.
fn report_refresh() -> Result {
    let year = generated_lake("metro", TRIPS_IN_PAPER, &["--daily"])?;
    let last_day = year.join("2025-12-31.parquet");
    // A build passes over names that begin with an underscore.
    let hidden_last_day = year.join("_2025-12-31.parquet");
    // An interrupted run may have left it hidden.
    if last_day.exists() {
        fs::rename(&last_day, &hidden_last_day)?;
    }
    let build = report_build("364 days", &year, "2GiB")?;

    fs::rename(hidden_last_day, last_day)?;
    let refresh = measure(dfctr().arg("refresh").arg(index_folder()))?;
    println!(
        "one more day: {:.2} s and {} MiB, {:.1}% of the full build",
        refresh.seconds,
        refresh.peak_mib,
        100.0 * refresh.seconds / build.seconds
    );
    Ok(())
}

/// Runs `command` to its end.
fn measure(command: &mut Command) -> Result<Usage> {
    let mut peak_kib = 0;
    let seconds = time_in_seconds(|| {
        let mut child = command.spawn()?;
        loop {
            peak_kib = peak_kib_of(child.id()).unwrap_or(peak_kib);
            match child.try_wait()? {
                Some(status) if status.success() => return Ok(()),
                Some(_) => return Err("dfctr failed".into()),
                None => std::thread::sleep(POLL_INTERVAL),
            }
        }
    })?;
    Ok(Usage { seconds, peak_mib: peak_kib / 1024 })
}

/// The most resident memory that a running process has had so far.
fn peak_kib_of(process_id: u32) -> Option<u64> {
    let status = fs::read_to_string(format!("/proc/{process_id}/status")).ok()?;
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    peak.trim_end_matches("kB").trim().parse().ok()
}
