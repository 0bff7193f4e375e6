//! What the benchmarks share: generated lakes, kept between runs, and a clock.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

pub type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// `CTR_BENCH_DIR`, or a folder under `target`.
pub fn work_folder() -> PathBuf {
    std::env::var_os("CTR_BENCH_DIR")
        .map_or_else(|| Path::new(env!("CARGO_TARGET_TMPDIR")).join("bench"), PathBuf::from)
}

/// Whether this word was given after `--`.
pub fn asked(word: &str) -> bool {
    std::env::args().any(|argument| argument == word)
}

pub fn dfctr() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_dfctr"));
    command.stdout(Stdio::null());
    command
}

/// A folder from `dfctr generate`, made on first use.
pub fn lake(city: &str, trips: u64, flags: &[&str]) -> Outcome<PathBuf> {
    let folder = work_folder().join(format!("{city}-{trips}{}", flags.concat()));
    if !folder.exists() {
        let partial = folder.with_extension("partial");
        if partial.exists() {
            std::fs::remove_dir_all(&partial)?;
        }
        if !dfctr()
            .args(["generate", city, "--trips", &trips.to_string(), "-o"])
            .arg(&partial)
            .args(flags)
            .status()?
            .success()
        {
            return Err("dfctr generate failed".into());
        }
        std::fs::rename(partial, &folder)?;
    }
    Ok(folder)
}

pub fn seconds(work: impl FnOnce() -> Outcome) -> Outcome<f64> {
    let started = Instant::now();
    work().map(|()| started.elapsed().as_secs_f64())
}
