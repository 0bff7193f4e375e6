//! Which services run on which days.

use std::collections::HashMap;
use std::ops::RangeInclusive;

use chrono::{Datelike, NaiveDate};

use super::table::{FeedFolder, LoadedFile};
use crate::error::{Result, invalid};

/// The columns of `calendar.txt`, in the order in which chrono counts from Monday.
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// The most service days that are read at once: ten years.
const MAX_DAYS: i64 = 3653;

/// The service days that `--date` asks for.
pub struct ChosenDays {
    pub days: Vec<NaiveDate>,
    /// They were given as a range, even if it has only one day.
    pub is_range: bool,
}

impl ChosenDays {
    /// `None` if `text` is neither a day nor two with `..` between them.
    pub fn parse(text: &str) -> Result<Option<Self>> {
        let range = text.split_once("..");
        let (first, last) = range.unwrap_or((text, text));
        let Some((first, last)) = parse_day(first).zip(parse_day(last)) else { return Ok(None) };
        let count = (last - first).num_days() + 1;
        if !(1..=MAX_DAYS).contains(&count) {
            return Err(invalid!(
                "--date {text} must run forward, and over at most {MAX_DAYS} days"
            ));
        }
        let days = first.iter_days().take(count as usize).collect();
        Ok(Some(Self { days, is_range: range.is_some() }))
    }
}

/// Reads `2014-06-06`, or `20140606` as a feed has it.
fn parse_day(text: &str) -> Option<NaiveDate> {
    let format = match text.len() {
        8 if !text.contains('-') => "%Y%m%d",
        10 => "%Y-%m-%d",
        _ => return None,
    };
    NaiveDate::parse_from_str(text, format).ok()
}

#[derive(Default)]
struct Service {
    /// Its rows in `calendar.txt`: their days, and which weekdays among them.
    weeks: Vec<(RangeInclusive<NaiveDate>, [bool; 7])>,
    /// The days on which it is added or removed.
    exceptions: HashMap<NaiveDate, bool>,
}

#[derive(Default)]
pub struct Calendar {
    services: HashMap<String, Service>,
}

impl Calendar {
    pub fn read(feed: &mut FeedFolder<'_>) -> Result<Self> {
        let weeks = feed.optional("calendar.txt")?;
        let exceptions = feed.optional("calendar_dates.txt")?;
        if weeks.is_none() && exceptions.is_none() {
            return Err(invalid!(
                "the GTFS feed {} has neither calendar.txt nor calendar_dates.txt; to put all its \
                 trips on one day, name its stop_times.txt",
                feed.name
            ));
        }
        let mut calendar = Self::default();
        if let Some(file) = weeks {
            calendar.add_weeks(&file.load()?)?;
        }
        if let Some(file) = exceptions {
            calendar.add_exceptions(&file.load()?)?;
        }
        Ok(calendar)
    }

    fn add_weeks(&mut self, file: &LoadedFile) -> Result<()> {
        for row in 0..file.len() {
            let mut weekdays = [false; 7];
            for (runs, column) in weekdays.iter_mut().zip(WEEKDAYS) {
                *runs = file.parse(row, column, "1 or 0", |text| either(text, "1", "0"))?;
            }
            let first = file.parse(row, "start_date", "a date", parse_day)?;
            let last = file.parse(row, "end_date", "a date", parse_day)?;
            self.service(file, row)?.weeks.push((first..=last, weekdays));
        }
        Ok(())
    }

    fn add_exceptions(&mut self, file: &LoadedFile) -> Result<()> {
        for row in 0..file.len() {
            let day = file.parse(row, "date", "a date", parse_day)?;
            let is_added =
                file.parse(row, "exception_type", "1 or 2", |text| either(text, "1", "2"))?;
            if self.service(file, row)?.exceptions.insert(day, is_added) == Some(!is_added) {
                return Err(file.error(row, "the service is both added and removed on that day"));
            }
        }
        Ok(())
    }

    fn service(&mut self, file: &LoadedFile, row: usize) -> Result<&mut Service> {
        Ok(self.services.entry(file.text(row, "service_id")?.to_owned()).or_default())
    }

    /// The indices of those of `days` on which a service runs. `None` if there is no such service.
    pub fn days_of(&self, service: &str, days: &[NaiveDate]) -> Option<Vec<usize>> {
        let service = self.services.get(service)?;
        let runs_on = |day: &NaiveDate| {
            let weekday = day.weekday().num_days_from_monday() as usize;
            let is_usual =
                service.weeks.iter().any(|(days, runs)| days.contains(day) && runs[weekday]);
            service.exceptions.get(day).copied().unwrap_or(is_usual)
        };
        Some((0..days.len()).filter(|&index| runs_on(&days[index])).collect())
    }

    /// From the first day that the feed covers to the last.
    fn covered(&self) -> Option<RangeInclusive<NaiveDate>> {
        let mut days: Vec<NaiveDate> = Vec::new();
        for service in self.services.values() {
            days.extend(service.weeks.iter().flat_map(|(days, _)| [*days.start(), *days.end()]));
            days.extend(service.exceptions.iter().filter(|(_, added)| **added).map(|(day, _)| day));
        }
        Some(*days.iter().min()?..=*days.iter().max()?)
    }

    pub fn covers(&self, days: &[NaiveDate]) -> bool {
        self.covered().is_some_and(|covered| days.iter().all(|day| covered.contains(day)))
    }

    /// The days that the feed covers, as `--date` takes them.
    pub fn extent(&self) -> String {
        match self.covered() {
            Some(days) => format!("{}..{}", days.start(), days.end()),
            None => "no day".to_owned(),
        }
    }
}

/// Whether `text` is `yes`, if it is that or `no`.
fn either(text: &str, yes: &str, no: &str) -> Option<bool> {
    (text == yes || text == no).then_some(text == yes)
}
