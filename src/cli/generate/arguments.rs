//! The flags of `dfctr generate`. The doc comments of variants and fields are its help text.

use std::path::PathBuf;

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum City {
    /// 313 stations on 23 lines, about 12 visits a trip, as in the paper's Madrid
    Metro,
    /// About 60,000 street segments, about 65 visits a trip, like its Porto
    Streets,
    /// A metro of 8 lines that makes a good map, as in `demo --serve`
    Town,
}

#[derive(clap::Args)]
pub struct GenerateArguments {
    pub city: City,
    /// A new or empty folder for the files
    #[arg(short, long, value_name = "DIR")]
    pub output: PathBuf,
    /// How many trips; the paper has 10000000 and 1617774 [default: 1000000, or 160000 for streets]
    #[arg(long)]
    pub trips: Option<u64>,
    /// The same seed gives the same trips
    #[arg(long, default_value_t = 1)]
    pub seed: u64,
    /// Write a file for each day's visits, not for each month's trips
    #[arg(long)]
    pub daily: bool,
    /// Scatter each trip's rows within and between the files
    #[arg(long)]
    pub shuffle: bool,
}
