//! How an index is built. The program, SQL and Python all set options by name, through here.

use std::collections::BTreeMap;
use std::num::NonZeroU16;

use serde::{Deserialize, Serialize};

use super::layout::Layout;
use crate::error::{Error, Result, invalid};
use crate::succinct::{BitCoding, WaveletShape};

/// Every option's name, the form of its value (empty for a switch), and what it does.
pub const OPTIONS: &[(&str, &str, &str)] = &[
    ("trip", "COL[,COL]", "Column, or columns, that identify a trip"),
    ("node", "COL", "One row a visit: the stop, zone or segment"),
    ("time", "COL", "One row a visit: its time, or 'none'"),
    ("seq", "COL", "One row a visit: its place in the trip, or 'none'"),
    ("origin", "COL", "One row a trip: its first node"),
    ("destination", "COL", "One row a trip: its last node"),
    ("start-time", "COL", "One row a trip: its first time, or 'none'"),
    ("end-time", "COL", "One row a trip: its last time, or 'none'"),
    ("path", "COL", "One row a trip: its nodes, as a list or delimited text"),
    ("times", "COL", "One row a trip: its times, as a list or delimited text, or 'none'"),
    ("path-separator", "TEXT", "What separates the nodes of a path given as text"),
    ("id-type", "auto|text", "With 'text', nodes and trip ids are always text"),
    ("keep", "COL[,COL]", "The other columns to keep, or 'none' [default: all]"),
    ("trip-columns", "COL[,COL]", "The other columns that belong on trips, or 'none'"),
    ("timezone", "ZONE", "The zone that local times belong to and instants are shown in"),
    ("time-unit", "s|ms|us|ns", "Numbers are times since 1970 (or since --date) in this unit"),
    ("time-format", "FORMAT", "How times are spelled, as in '%d/%m/%Y %H:%M'"),
    ("date", "COL|YYYY-MM-DD", "The day that clock times such as 25:30:00 count from"),
    ("resolution", "SPAN", "Floor times to this, as in 5m; a plain number for integer times"),
    ("clock", "day|week", "Fold times into integer slots of --resolution"),
    ("day-types", "FILE", "With --clock day: a CSV of date and type; each type has its own slots"),
    ("delimiter", "CHAR", "The field delimiter of text files [default: detected]"),
    ("encoding", "NAME", "The encoding of text files [default: detected]"),
    ("skip-bad-rows", "", "Go on past rows that cannot be read, and write them to a file"),
    ("preset", "fast|small", "Favour speed or size [default: fast]"),
    ("wavelet", "matrix|hu-tucker", "The structure that holds times [default: by preset]"),
    (
        "time-bits",
        "plain|rrr[N]",
        "How its bits are stored; N is the sampling [default: by preset]",
    ),
    ("path-bits", "plain|rrr[N]", "How the paths' bits are stored [default: by preset]"),
    ("memory-limit", "BYTES", "The memory that building may use, as in 512MiB [default: 2GiB]"),
    ("segment-visits", "N", "The most visits in a segment [default: 8388608]"),
];

/// A choice between speed and size. Both give the same answers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Preset {
    /// A 4-ary wavelet matrix and plain bit vectors.
    #[default]
    Fast,
    /// A Hu-Tucker wavelet tree and RRR bit vectors.
    Small,
}

/// A cycle that time is folded into.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Clock {
    /// Slots count from midnight.
    Day,
    /// Slots count from the midnight that begins Monday.
    Week,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Resolution {
    Nanoseconds(i64),
    /// For times that are plain integers.
    Steps(i64),
}

const LEAST_MEMORY: u64 = 32 << 20;
const MOST_SEGMENT_VISITS: u64 = 1 << 25;

/// The value of a column option that says there is no such column.
pub const NO_COLUMN: &str = "none";

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Options {
    pub trip: Vec<String>,
    /// The other options that name one column, by option.
    pub columns: BTreeMap<String, String>,
    pub path_separator: Option<String>,
    pub text_ids: bool,
    pub keep: Option<Vec<String>>,
    pub trip_columns: Option<Vec<String>>,
    pub timezone: Option<String>,
    /// Nanoseconds in the unit of epoch numbers.
    pub time_unit: Option<i64>,
    pub time_format: Option<String>,
    pub date: Option<String>,
    pub resolution: Option<Resolution>,
    pub clock: Option<Clock>,
    /// Days since 1970, and the number of each one's type.
    pub day_types: BTreeMap<i32, u32>,
    pub delimiter: Option<u8>,
    pub encoding: Option<String>,
    pub skip_bad_rows: bool,
    pub preset: Preset,
    pub wavelet: Option<WaveletShape>,
    pub time_bits: Option<BitCoding>,
    pub path_bits: Option<BitCoding>,
    pub memory_limit: Option<u64>,
    pub segment_visits: Option<u64>,
}

fn one_of<T: Copy>(value: &str, choices: &[(&str, T)]) -> Option<T> {
    choices.iter().find(|choice| choice.0.eq_ignore_ascii_case(value)).map(|choice| choice.1)
}

/// A positive number, scaled by the unit that follows it.
fn quantity(value: &str, units: &[(&str, u64)]) -> Option<u64> {
    let (number, unit) = value
        .split_at(value.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(value.len()));
    let (unit, number) = (one_of(unit.trim(), units)?, number.parse::<f64>().ok()?);
    Some((number * unit as f64).round() as u64).filter(|&it| it > 0 && it < 1 << 62)
}

/// A size such as `512MiB` or `2GB`.
pub fn parse_bytes(value: &str) -> Option<u64> {
    let binary = [
        ("k", 1 << 10),
        ("kib", 1 << 10),
        ("m", 1 << 20),
        ("mib", 1 << 20),
        ("g", 1 << 30),
        ("gib", 1 << 30),
        ("tib", 1 << 40),
    ];
    let decimal = [
        ("", 1),
        ("b", 1),
        ("kb", 1_000),
        ("mb", 1_000_000),
        ("gb", 1_000_000_000),
        ("tb", 1_000_000_000_000),
    ];
    quantity(value, &binary).or_else(|| quantity(value, &decimal))
}

fn parse_resolution(value: &str) -> Option<Resolution> {
    const S: u64 = 1_000_000_000;
    let units = [
        ("ns", 1),
        ("us", 1_000),
        ("ms", 1_000_000),
        ("s", S),
        ("m", 60 * S),
        ("min", 60 * S),
        ("h", 3600 * S),
        ("d", 86_400 * S),
    ];
    let steps = value.parse().ok().filter(|&steps| steps > 0).map(Resolution::Steps);
    steps.or_else(|| quantity(value, &units).map(|nanos| Resolution::Nanoseconds(nanos as i64)))
}

fn parse_coding(value: &str) -> Option<BitCoding> {
    match value.strip_prefix("rrr") {
        Some("") => Some(RRR),
        Some(sampling) => sampling.parse().ok().map(BitCoding::Rrr),
        None => (value == "plain").then_some(BitCoding::Plain),
    }
}

const RRR: BitCoding = BitCoding::Rrr(NonZeroU16::new(32).unwrap());

/// Reads rows of `YYYY-MM-DD,type`. Types are numbered from 0 in order of first appearance.
fn read_day_types(file: &str) -> Result<BTreeMap<i32, u32>> {
    let text = std::fs::read_to_string(file).map_err(Error::io(file))?;
    let (mut days, mut types) = (BTreeMap::new(), Vec::new());
    for (line, number) in
        text.trim_start_matches('\u{feff}').lines().zip(1..).filter(|it| !it.0.trim().is_empty())
    {
        let clean = |cell: &str| cell.trim().trim_matches('"').to_owned();
        let (date, kind) = line
            .split_once([',', ';', '\t'])
            .map_or_else(Default::default, |it| (clean(it.0), clean(it.1)));
        let day = match date.parse::<chrono::NaiveDate>() {
            Ok(day) if !kind.is_empty() => day.to_epoch_days(),
            Err(_) if number == 1 && !date.contains(|c: char| c.is_ascii_digit()) => continue,
            _ => {
                return Err(invalid!(
                    "{file}, line {number}: expected YYYY-MM-DD and a day type, found {line:?}"
                ));
            }
        };
        let index = types.iter().position(|known| *known == kind).unwrap_or(types.len());
        types.extend((index == types.len()).then_some(kind));
        if days.insert(day, index as u32).is_some_and(|earlier| earlier != index as u32) {
            return Err(invalid!("{file}, line {number}: {date} is given two types"));
        }
    }
    if days.is_empty() { Err(invalid!("{file} holds no day types")) } else { Ok(days) }
}

impl Options {
    /// Sets the option `name`, spelled with hyphens or underscores, from text.
    pub fn set(&mut self, name: &str, value: &str) -> Result<()> {
        let name = name.to_lowercase().replace('_', "-");
        let Some((_, form, _)) = OPTIONS.iter().find(|option| option.0 == name) else {
            let names: Vec<&str> = OPTIONS.iter().map(|option| option.0).collect();
            return Err(invalid!(
                "there is no option {name:?}; the options are {}",
                names.join(", ")
            ));
        };
        let form = if form.is_empty() { "true|false" } else { form };
        let bad = || invalid!("--{name} takes {form}, not {value:?}");
        let text = || Some(value.to_owned());
        let list = || {
            value
                .split(',')
                .map(str::trim)
                .filter(|it| !["", NO_COLUMN].contains(it))
                .map(String::from)
                .collect()
        };
        match name.as_str() {
            "trip" => self.trip = list(),
            "keep" => self.keep = Some(list()),
            "trip-columns" => self.trip_columns = Some(list()),
            "path-separator" => {
                self.path_separator = Some(text().filter(|it| !it.is_empty()).ok_or_else(bad)?)
            }
            "id-type" => {
                self.text_ids = one_of(value, &[("auto", false), ("text", true)]).ok_or_else(bad)?
            }
            "timezone" => self.timezone = text(),
            "time-unit" => {
                let units = [("s", 1_000_000_000), ("ms", 1_000_000), ("us", 1_000), ("ns", 1)];
                self.time_unit = Some(one_of(value, &units).ok_or_else(bad)?);
            }
            "time-format" => self.time_format = text(),
            "date" => self.date = text(),
            "resolution" => self.resolution = Some(parse_resolution(value).ok_or_else(bad)?),
            "clock" => {
                self.clock = Some(
                    one_of(value, &[("day", Clock::Day), ("week", Clock::Week)]).ok_or_else(bad)?,
                )
            }
            "day-types" => self.day_types = read_day_types(value)?,
            "delimiter" => {
                let byte = Some(value.as_bytes()).filter(|it| it.len() == 1).map(|it| it[0]);
                self.delimiter = Some(
                    byte.or(one_of(value, &[("tab", b'\t'), ("\\t", b'\t')])).ok_or_else(bad)?,
                );
            }
            "encoding" => self.encoding = text(),
            "skip-bad-rows" => {
                self.skip_bad_rows =
                    one_of(value, &[("true", true), ("false", false)]).ok_or_else(bad)?
            }
            "preset" => {
                self.preset = one_of(value, &[("fast", Preset::Fast), ("small", Preset::Small)])
                    .ok_or_else(bad)?
            }
            "wavelet" => {
                let shapes =
                    [("matrix", WaveletShape::Matrix), ("hu-tucker", WaveletShape::HuTucker)];
                self.wavelet = Some(one_of(value, &shapes).ok_or_else(bad)?);
            }
            "time-bits" => self.time_bits = Some(parse_coding(value).ok_or_else(bad)?),
            "path-bits" => self.path_bits = Some(parse_coding(value).ok_or_else(bad)?),
            "memory-limit" => self.memory_limit = Some(parse_bytes(value).ok_or_else(bad)?),
            "segment-visits" => self.segment_visits = Some(value.parse().map_err(|_| bad())?),
            _ => drop(self.columns.insert(name.clone(), value.to_owned())),
        }
        Ok(())
    }

    /// Refuses values and combinations that cannot work, before any input is read.
    pub fn check(&self) -> Result<()> {
        if let Some(zone) =
            self.timezone.as_ref().filter(|it| it.parse::<arrow::array::timezone::Tz>().is_err())
        {
            return Err(invalid!(
                "--timezone takes a name such as Europe/Madrid or an offset such as +01:00, not {zone:?}"
            ));
        }
        if let Some(name) = self
            .encoding
            .as_ref()
            .filter(|it| encoding_rs::Encoding::for_label(it.as_bytes()).is_none())
        {
            return Err(invalid!(
                "--encoding takes a name such as utf-8, utf-16le or latin1, not {name:?}"
            ));
        }
        if let Some(format) = self
            .time_format
            .as_ref()
            .filter(|it| chrono::format::StrftimeItems::new(it).parse().is_err())
        {
            return Err(invalid!(
                "--time-format takes a pattern such as '%d/%m/%Y %H:%M', not {format:?}"
            ));
        }
        let divides_day = matches!(self.resolution, Some(Resolution::Nanoseconds(it)) if it > 0 && 86_400_000_000_000 % it == 0);
        if self.clock.is_some() && !divides_day {
            return Err(invalid!("--clock needs a --resolution that divides a day, such as 5m"));
        }
        if let Some(Resolution::Nanoseconds(..=0) | Resolution::Steps(..=0)) = self.resolution {
            return Err(invalid!("--resolution must be above zero"));
        }
        if !self.day_types.is_empty() && self.clock != Some(Clock::Day) {
            return Err(invalid!("--day-types needs --clock day"));
        }
        if self.memory() < LEAST_MEMORY {
            return Err(invalid!("--memory-limit must be at least {}MiB", LEAST_MEMORY >> 20));
        }
        if !(1..=MOST_SEGMENT_VISITS).contains(&self.most_segment_visits()) {
            return Err(invalid!("--segment-visits must be from 1 to {MOST_SEGMENT_VISITS}"));
        }
        Ok(())
    }

    pub fn memory(&self) -> u64 {
        self.memory_limit.unwrap_or(2 << 30)
    }

    pub fn most_segment_visits(&self) -> u64 {
        self.segment_visits.unwrap_or(1 << 23)
    }

    pub fn layout(&self) -> Layout {
        let (wavelet, bits) = match self.preset {
            Preset::Fast => (WaveletShape::Matrix, BitCoding::Plain),
            Preset::Small => (WaveletShape::HuTucker, RRR),
        };
        Layout {
            wavelet: self.wavelet.unwrap_or(wavelet),
            time_bits: self.time_bits.unwrap_or(bits),
            path_bits: self.path_bits.unwrap_or(bits),
            store_lengths: self.preset == Preset::Fast,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_keep_their_values() {
        let sizes = [
            ("1", 1),
            ("100b", 100),
            ("1k", 1 << 10),
            ("1m", 1 << 20),
            ("2G", 2 << 30),
            ("1KiB", 1 << 10),
            ("512mib", 512 << 20),
            ("2GIB", 2 << 30),
            ("1TiB", 1 << 40),
            ("1kb", 1_000),
            ("1MB", 1_000_000),
            ("2Gb", 2_000_000_000),
            ("1TB", 1_000_000_000_000),
            ("512 MiB", 512 << 20),
            ("512MiB ", 512 << 20),
            ("100 ", 100),
            ("1.5g", 3 << 29),
            (".5k", 512),
            ("2.k", 2048),
            ("1.9KiB", 1946),
            ("2.01kb", 2010),
            ("0.6", 1),
        ];
        for (text, bytes) in sizes {
            assert_eq!(parse_bytes(text), Some(bytes), "{text:?}");
        }
    }

    #[test]
    fn other_sizes_are_refused() {
        let malformed = ["", ".", "k", " 1k", "-1k", "+1k", "1e3", "1,5k", "1.2.3k", "1 0k"];
        let unknown_units = ["1t", "1ki", "1pb", "1 bytes"];
        let out_of_range = ["0", "0k", "0.4", "4194304TiB"];
        for text in [&malformed[..], &unknown_units, &out_of_range].concat() {
            assert_eq!(parse_bytes(text), None, "{text:?}");
        }
    }

    #[test]
    fn spans_keep_their_values() {
        let spans = [
            ("1ns", 1),
            ("1us", 1_000),
            ("1ms", 1_000_000),
            ("1s", 1_000_000_000),
            ("5m", 300_000_000_000),
            ("5min", 300_000_000_000),
            ("1h", 3_600_000_000_000),
            ("1d", 86_400_000_000_000),
            ("5M", 300_000_000_000),
            ("5MIN", 300_000_000_000),
            ("1MS", 1_000_000),
            ("5 m", 300_000_000_000),
            ("5m ", 300_000_000_000),
            (".5h", 1_800_000_000_000),
            ("1.h", 3_600_000_000_000),
            ("0.001h", 3_600_000_000),
            ("1.5ns", 2),
        ];
        for (text, nanoseconds) in spans {
            let expected = Resolution::Nanoseconds(nanoseconds);
            assert_eq!(parse_resolution(text), Some(expected), "{text:?}");
        }
    }

    #[test]
    fn a_plain_integer_is_a_number_of_steps() {
        assert_eq!(parse_resolution("15"), Some(Resolution::Steps(15)));
        assert_eq!(parse_resolution("+15"), Some(Resolution::Steps(15)));
    }

    #[test]
    fn other_spans_are_refused() {
        let malformed = ["", "m", " 5m", "-5m", "1.5", "1 5m", "1h30m"];
        let unknown_units = ["1w", "1month", "1y"];
        let out_of_range = ["0", "-5", "0s", "0.4ns", "60000d"];
        for text in [&malformed[..], &unknown_units, &out_of_range].concat() {
            assert_eq!(parse_resolution(text), None, "{text:?}");
        }
    }
}
