//! How building and refreshing grow with the input.
//!
//! `cargo bench --bench scale` builds 1 and 10 million metro trips, sorted and shuffled, within
//! 256 MiB, and then adds one day to a year. With `-- billion` it builds a billion visits instead,
//! which needs about 50 GB of disk. Peak memory is read from Linux's `/proc`.

mod common;

use std::path::Path;
use std::process::Command;
use std::time::Duration;

use common::{Outcome, asked, dfctr, lake, seconds, work_folder};
use datafusion_ctr::Index;

/// The seconds and the peak MiB of a command.
fn measure(command: &mut Command) -> Outcome<(f64, u64)> {
    let mut peak = 0;
    let time = seconds(|| {
        let mut child = command.spawn()?;
        loop {
            let status =
                std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
            let high = status.lines().find_map(|line| {
                line.strip_prefix("VmHWM:")?.trim_end_matches("kB").trim().parse().ok()
            });
            peak = high.unwrap_or(peak);
            match child.try_wait()? {
                Some(status) => {
                    return if status.success() { Ok(()) } else { Err("dfctr failed".into()) };
                }
                None => std::thread::sleep(Duration::from_millis(5)),
            }
        }
    })?;
    Ok((time, peak >> 10))
}

fn build(label: &str, lake: &Path, memory: &str) -> Outcome<f64> {
    let index = work_folder().join("scale.ctr");
    let (time, peak) = measure(
        dfctr()
            .arg("build")
            .arg(lake)
            .args(["--force", "--memory-limit", memory, "-o"])
            .arg(&index),
    )?;
    let info = Index::open(index)?.snapshot().info()?;
    let bits = 8.0 * info.bytes as f64 / info.visits as f64;
    println!(
        "{label:10}{:>14} visits {time:7.1} s {peak:6} MiB of {memory:7}{bits:6.1} bits a visit {:4} segments",
        info.visits, info.segments
    );
    Ok(time)
}

fn main() -> Outcome {
    if asked("billion") {
        return build("sorted", &lake("metro", 85_000_000, &[])?, "2GiB").map(drop);
    }
    for (label, flags) in [("sorted", &[][..]), ("shuffled", &["--shuffle"])] {
        for trips in [1_000_000, 10_000_000] {
            build(label, &lake("metro", trips, flags)?, "256MiB")?;
        }
    }
    // Trips that pass midnight go on in the new file.
    let year = lake("metro", 10_000_000, &["--daily"])?;
    let (last, hidden) = (year.join("2025-12-31.parquet"), year.join("_2025-12-31.parquet"));
    if last.exists() {
        std::fs::rename(&last, &hidden)?;
    }
    let full = build("364 days", &year, "2GiB")?;
    std::fs::rename(hidden, last)?;
    let (time, peak) = measure(dfctr().arg("refresh").arg(work_folder().join("scale.ctr")))?;
    println!(
        "one more day: {time:.2} s and {peak} MiB, {:.1}% of the full build",
        100.0 * time / full
    );
    Ok(())
}
