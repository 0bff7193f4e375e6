//! When trips start: the paper's eight types of day, and its rush hours.
//!
//! A day's type is one of four kinds in one of two seasons.

use chrono::{Datelike, NaiveDate, Weekday};
use rand::prelude::*;

pub const SECONDS_PER_DAY: i64 = 86_400;
const SECONDS_PER_HOUR: f64 = 3600.0;

const YEAR: i32 = 2025;
const DAYS_IN_YEAR: u32 = 365;

/// The month and day of each public holiday.
const HOLIDAYS: [(u32, u32); 8] =
    [(1, 1), (1, 6), (4, 18), (5, 1), (8, 15), (11, 1), (12, 8), (12, 25)];

/// The hours about which the peaks of a working day lie.
const MORNING_PEAK: f64 = 8.0;
const LUNCH_PEAK: f64 = 14.0;
const EVENING_PEAK: f64 = 18.0;

#[derive(Clone, Copy)]
enum DayKind {
    Working,
    /// A Friday, or a working day before a public holiday.
    Eve,
    Saturday,
    /// A Sunday or a public holiday.
    Holiday,
}

impl DayKind {
    fn of(day: NaiveDate) -> Self {
        let weekday = day.weekday();
        if weekday == Weekday::Sun || is_public_holiday(day) {
            Self::Holiday
        } else if weekday == Weekday::Sat {
            Self::Saturday
        } else if weekday == Weekday::Fri || day.succ_opt().is_some_and(is_public_holiday) {
            Self::Eve
        } else {
            Self::Working
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Working => "working day",
            Self::Eve => "eve",
            Self::Saturday => "saturday",
            Self::Holiday => "holiday",
        }
    }

    /// The day's trips, as a percentage of a working day's.
    fn demand(self) -> u128 {
        match self {
            Self::Working => 100,
            Self::Eve => 105,
            Self::Saturday => 65,
            Self::Holiday => 50,
        }
    }

    /// On days off the peaks are later and wider.
    fn peaks(self) -> Peaks {
        match self {
            Self::Working | Self::Eve => Peaks { delay_hours: 0.0, width_hours: 1.6 },
            Self::Saturday | Self::Holiday => Peaks { delay_hours: 2.0, width_hours: 3.0 },
        }
    }
}

#[derive(Clone, Copy)]
enum Season {
    High,
    /// July and August.
    Low,
}

impl Season {
    fn of(day: NaiveDate) -> Self {
        if matches!(day.month(), 7 | 8) { Self::Low } else { Self::High }
    }

    fn name(self) -> &'static str {
        match self {
            Self::High => "high",
            Self::Low => "low",
        }
    }

    /// A day's trips, in quarters of those in the high season.
    fn demand(self) -> u128 {
        match self {
            Self::High => 4,
            Self::Low => 3,
        }
    }
}

/// How a day's start times gather about the peaks.
struct Peaks {
    /// How much later the morning's peak is than on a working day. The evening's moves half as far.
    delay_hours: f64,
    width_hours: f64,
}

impl Peaks {
    /// 30% of trips start in the morning's peak, 45% in the evening's, 5% at lunch, and the rest
    /// at any hour.
    fn random_hour(&self, rng: &mut StdRng) -> f64 {
        let offset = self.width_hours * random_bell(rng);
        match rng.random_range(0..100) {
            0..30 => MORNING_PEAK + self.delay_hours + offset,
            30..75 => EVENING_PEAK + self.delay_hours / 2.0 + offset,
            75..80 => LUNCH_PEAK + offset,
            _ => rng.random_range(0.0..24.0),
        }
    }
}

/// A number between -1.5 and 1.5, on the bell curve that three uniform numbers add up to.
fn random_bell(rng: &mut StdRng) -> f64 {
    rng.random::<f64>() + rng.random::<f64>() + rng.random::<f64>() - 1.5
}

fn is_public_holiday(day: NaiveDate) -> bool {
    HOLIDAYS.contains(&(day.month(), day.day()))
}

fn days_of_year() -> impl Iterator<Item = NaiveDate> {
    (1..=DAYS_IN_YEAR).filter_map(|ordinal| NaiveDate::from_yo_opt(YEAR, ordinal))
}

/// The midnight at which `day` begins, in seconds since 1970.
pub fn start_of(day: NaiveDate) -> i64 {
    i64::from(day.to_epoch_days()) * SECONDS_PER_DAY
}

/// The table that `--day-types` takes.
pub fn day_types_csv() -> String {
    // The last trips run on into the next year.
    let next_new_year = NaiveDate::from_yo_opt(YEAR + 1, 1);
    let mut csv = String::from("date,type\n");
    for day in days_of_year().chain(next_new_year) {
        let kind = DayKind::of(day).name();
        let season = Season::of(day).name();
        csv += &format!("{day},{kind} in the {season} season\n");
    }
    csv
}

/// Each day of the year with its share of `trips`. The running total is rounded, and not each
/// share, so that the shares add up to `trips` exactly.
pub fn trips_per_day(trips: u64) -> Vec<(NaiveDate, u64)> {
    let demand = |day| DayKind::of(day).demand() * Season::of(day).demand();
    let total_demand: u128 = days_of_year().map(demand).sum();
    let mut shares = Vec::new();
    let mut demand_so_far = 0;
    let mut trips_before = 0;
    for day in days_of_year() {
        demand_so_far += demand(day);
        let trips_so_far = (u128::from(trips) * demand_so_far / total_demand) as u64;
        shares.push((day, trips_so_far - trips_before));
        trips_before = trips_so_far;
    }
    shares
}

/// The sorted start times of `trips` trips on `day`, in seconds since 1970.
pub fn start_times(day: NaiveDate, trips: u64, rng: &mut StdRng) -> Vec<i64> {
    let peaks = DayKind::of(day).peaks();
    let midnight = start_of(day);
    let mut times = Vec::new();
    for _ in 0..trips {
        let hour = peaks.random_hour(rng);
        times.push(midnight + (hour * SECONDS_PER_HOUR) as i64);
    }
    times.sort_unstable();
    times
}
