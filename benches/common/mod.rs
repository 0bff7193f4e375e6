//! What the benchmarks share: generated lakes, kept between runs, a clock, and Markdown tables.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

pub type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Where lakes and indexes are kept: `CTR_BENCH_DIR`, or a folder under `target`.
pub fn work_folder() -> PathBuf {
    match std::env::var_os("CTR_BENCH_DIR") {
        Some(folder) => PathBuf::from(folder),
        None => Path::new(env!("CARGO_TARGET_TMPDIR")).join("bench"),
    }
}

/// Whether this word was given after `--`.
pub fn has_argument(word: &str) -> bool {
    std::env::args().any(|argument| argument == word)
}

/// The `dfctr` program, with its output discarded.
pub fn dfctr() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_dfctr"));
    command.stdout(Stdio::null());
    command
}

/// A folder of trip files from `dfctr generate`, made on first use.
pub fn generated_lake(city: &str, trips: u64, flags: &[&str]) -> Result<PathBuf> {
    let folder = work_folder().join(format!("{city}-{trips}{}", flags.concat()));
    if folder.exists() {
        return Ok(folder);
    }
    // The lake gets its name last, so that an interrupted run leaves none that looks complete.
    let partial = folder.with_extension("partial");
    if partial.exists() {
        std::fs::remove_dir_all(&partial)?;
    }
    let status = dfctr()
        .args(["generate", city, "--trips", &trips.to_string(), "-o"])
        .arg(&partial)
        .args(flags)
        .status()?;
    if !status.success() {
        return Err("dfctr generate failed".into());
    }
    std::fs::rename(partial, &folder)?;
    Ok(folder)
}

/// The seconds that `work` takes.
pub fn time_in_seconds(work: impl FnOnce() -> Result) -> Result<f64> {
    let started = Instant::now();
    work()?;
    Ok(started.elapsed().as_secs_f64())
}

/// Begins a table, whose first column names the rows.
pub fn print_table_head<'a>(headings: impl IntoIterator<Item = &'a str>) {
    let headings: Vec<&str> = headings.into_iter().collect();
    println!("\n| {} |", headings.join(" | "));
    print_row("---", vec!["---:".to_owned(); headings.len() - 1]);
}

pub fn print_row(name: &str, cells: impl IntoIterator<Item = String>) {
    println!("| {name} | {} |", Vec::from_iter(cells).join(" | "));
}
