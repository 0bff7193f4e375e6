//! How building and refreshing grow with the input.
//!
//! `cargo bench --bench scale` builds 1 and 10 million metro trips, sorted and shuffled, within
//! 256 MiB, and then adds one day to a year. With `-- billion` it builds a billion visits instead,
//! which needs about 50 GB of disk. Peak memory is read from Linux's `/proc`.

mod common;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use common::{Result, dfctr, generated_lake, has_argument, time_in_seconds, work_folder};
use datafusion_ctr::Index;

/// A metro trip has about twelve visits.
const TRIPS_FOR_A_BILLION_VISITS: u64 = 85_000_000;

/// How often a running command's peak memory is read. It cannot be read once the command has ended.
const POLL_INTERVAL: Duration = Duration::from_millis(5);

/// What a command took.
struct Usage {
    seconds: f64,
    peak_mib: u64,
}

fn main() -> Result {
    if has_argument("billion") {
        let lake = generated_lake("metro", TRIPS_FOR_A_BILLION_VISITS, &[])?;
        report_build("sorted", &lake, "2GiB")?;
        return Ok(());
    }
    for (label, flags) in [("sorted", &[][..]), ("shuffled", &["--shuffle"])] {
        for trips in [1_000_000, 10_000_000] {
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

/// Builds all of a year but its last day, and then adds that day. Trips that pass midnight go on in
/// the new file, so the refresh has to change old trips too.
fn report_refresh() -> Result {
    let year = generated_lake("metro", 10_000_000, &["--daily"])?;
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
