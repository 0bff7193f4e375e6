//! Synthetic trips over the year 2025, shaped like the CTR paper's two data sets.

mod calendar;
mod metro;
mod streets;

use std::fs::{self, File};
use std::path::PathBuf;
use std::sync::Arc;

use arrow::array::{ArrayRef, Int32Array, Int64Array, RecordBatch, TimestampMicrosecondArray};
use chrono::NaiveDate;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;
use rand::prelude::*;

use crate::error::{Error, Result, invalid};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum City {
    /// 313 stations on 23 lines, about 12 visits a trip, as in the paper's Madrid
    Metro,
    /// About 60,000 street segments, about 65 visits a trip, like its Porto
    Streets,
}

#[derive(clap::Args)]
pub struct Recipe {
    pub city: City,
    /// A new or empty folder for the files
    #[arg(short, long, value_name = "DIR")]
    pub output: PathBuf,
    /// How many trips; the paper has 10000000 and 1617774 [default: 1000000 or 160000]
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

trait Network {
    /// The nodes of one trip.
    fn route(&mut self, rng: &mut StdRng) -> Vec<i32>;
    /// The seconds from one node to the next.
    fn hop(&self) -> std::ops::Range<i64>;
}

/// Trip id, position, node and microseconds.
type Visit = (i64, i32, i32, i64);

fn batch(visits: &[Visit]) -> Result<RecordBatch> {
    Ok(RecordBatch::try_from_iter([
        (
            "trip_id",
            Arc::new(Int64Array::from_iter_values(visits.iter().map(|it| it.0))) as ArrayRef,
        ),
        ("seq", Arc::new(Int32Array::from_iter_values(visits.iter().map(|it| it.1)))),
        ("node", Arc::new(Int32Array::from_iter_values(visits.iter().map(|it| it.2)))),
        ("ts", Arc::new(TimestampMicrosecondArray::from_iter_values(visits.iter().map(|it| it.3)))),
    ])?)
}

impl Recipe {
    fn create(&self, day: NaiveDate) -> Result<ArrowWriter<File>> {
        let path = self
            .output
            .join(day.format(if self.daily { "%F.parquet" } else { "%Y-%m.parquet" }).to_string());
        let properties = WriterProperties::builder()
            .set_compression(Compression::ZSTD(Default::default()))
            .build();
        Ok(ArrowWriter::try_new(
            File::create_new(&path).map_err(Error::io(path.display()))?,
            batch(&[])?.schema(),
            Some(properties),
        )?)
    }

    /// Writes the files, and says what they hold.
    pub fn write(&self) -> Result<String> {
        let io = || Error::io::<std::io::Error>(self.output.display());
        if fs::create_dir_all(&self.output)
            .and_then(|()| fs::read_dir(&self.output))
            .map_err(io())?
            .next()
            .is_some()
        {
            return Err(invalid!(
                "{} is not empty; choose a new or empty folder",
                self.output.display()
            ));
        }
        fs::write(self.output.join("_day_types.csv"), calendar::day_types()).map_err(io())?;
        let rng = &mut StdRng::seed_from_u64(self.seed);
        let (mut network, usual): (Box<dyn Network>, u64) = match self.city {
            City::Metro => (Box::new(metro::Metro::new(rng)), 1_000_000),
            City::Streets => (Box::new(streets::Streets::new(rng)), 160_000),
        };
        let (trips, mut shuffler) =
            (self.trips.unwrap_or(usual), StdRng::seed_from_u64(!self.seed));
        let (mut writer, mut visits, mut id, mut total) =
            (None::<ArrowWriter<File>>, Vec::<Visit>::new(), 0, 0);
        let mut days = calendar::share_out(trips).peekable();
        while let Some((day, count)) = days.next() {
            if self.daily || chrono::Datelike::day(&day) == 1 {
                writer.replace(self.create(day)?).map(ArrowWriter::close).transpose()?;
            }
            for mut time in calendar::departures(day, count, rng) {
                id += 1;
                for (node, seq) in network.route(rng).into_iter().zip(1..) {
                    visits.push((id, seq, node, time * 1_000_000));
                    time += rng.random_range(network.hop());
                }
            }
            // Some rows are held back for a later day: those after midnight, or a random half.
            let mut held = 0;
            if self.shuffle {
                visits.shuffle(&mut shuffler);
                held = visits.len() / 2;
            } else if self.daily {
                let midnight = (i64::from(day.to_epoch_days()) + 1) * 86_400_000_000;
                visits.sort_by_key(|visit| visit.3 < midnight);
                held = visits.partition_point(|visit| visit.3 >= midnight);
            }
            let held = days.peek().map_or(0, |_| held);
            total += visits.len() - held;
            writer.iter_mut().try_for_each(|writer| {
                Ok::<_, Error>(writer.write(&batch(&visits.split_off(held))?)?)
            })?;
        }
        writer.map(ArrowWriter::close).transpose()?;
        Ok(format!("wrote {trips} trips, with {total} visits, to {}", self.output.display()))
    }
}
