//! Sets an option from its name and its value as text.

use super::day_types::read_day_types;
use super::quantity::{look_up, parse_bytes, parse_resolution};
use super::specs::{OPTION_SPECS, OptionSpec};
use super::values::{Clock, DEFAULT_RRR, NO_COLUMN, Options, Preset, Quoting, SERIAL_DAYS};
use crate::error::{Error, Result, invalid};
use crate::succinct::{BitCoding, WaveletShape};

const BOOLEANS: &[(&str, bool)] = &[("true", true), ("false", false)];
/// Whether each type forces ids to be text.
const ID_TYPES: &[(&str, bool)] = &[("auto", false), ("text", true)];
/// The nanoseconds in each unit.
const TIME_UNITS: &[(&str, i64)] =
    &[("s", 1_000_000_000), ("ms", 1_000_000), ("us", 1_000), ("ns", 1), ("excel", SERIAL_DAYS)];
const QUOTINGS: &[(&str, Quoting)] =
    &[("standard", Quoting::Standard), ("backslash", Quoting::Backslash), ("none", Quoting::None)];
const CLOCKS: &[(&str, Clock)] = &[("day", Clock::Day), ("week", Clock::Week)];
const PRESETS: &[(&str, Preset)] = &[("fast", Preset::Fast), ("small", Preset::Small)];
const WAVELETS: &[(&str, WaveletShape)] =
    &[("matrix", WaveletShape::Matrix), ("hu-tucker", WaveletShape::HuTucker)];
/// A tab is hard to type in a shell, so it has names.
const NAMED_DELIMITERS: &[(&str, u8)] = &[("tab", b'\t'), ("\\t", b'\t')];

impl Options {
    /// Sets the option `name`, spelled in any case and with hyphens or underscores, from text.
    pub fn set(&mut self, name: &str, text: &str) -> Result<()> {
        let spec = find_spec(name)?;
        let value = OptionValue { spec, text };
        match spec.name {
            "trip" => self.set_trip(text),
            "keep" => self.keep = Some(parse_column_list(text)),
            "trip-columns" => self.trip_columns = Some(parse_column_list(text)),
            "path-separator" => self.path_separator = Some(value.parse_with(parse_separator)?),
            "id-type" => self.text_ids = value.one_of(ID_TYPES)?,
            "nodes" => self.nodes = Some(text.to_owned()),
            "node-key" => self.node_key = Some(text.to_owned()),
            "timezone" => self.timezone = Some(text.to_owned()),
            "time-unit" => self.time_unit = Some(value.one_of(TIME_UNITS)?),
            "time-format" => self.time_format = Some(text.to_owned()),
            "date" => self.date = Some(text.to_owned()),
            "resolution" => self.resolution = Some(value.parse_with(parse_resolution)?),
            "clock" => self.clock = Some(value.one_of(CLOCKS)?),
            "day-types" => self.day_types = read_day_types(text)?,
            "delimiter" => self.delimiter = Some(value.parse_with(parse_delimiter)?),
            "encoding" => self.encoding = Some(text.to_owned()),
            "quotes" => self.quoting = Some(value.one_of(QUOTINGS)?),
            "columns" => {
                self.column_names = Some(split_at_commas(text).map(String::from).collect())
            }
            "null" => self.null_words = Some(split_at_commas(text).map(String::from).collect()),
            "skip-bad-rows" => self.skip_bad_rows = value.one_of(BOOLEANS)?,
            "preset" => self.preset = value.one_of(PRESETS)?,
            "wavelet" => self.wavelet = Some(value.one_of(WAVELETS)?),
            "time-bits" => self.time_bits = Some(value.parse_with(parse_bit_coding)?),
            "path-bits" => self.path_bits = Some(value.parse_with(parse_bit_coding)?),
            "memory-limit" => self.memory_limit = Some(value.parse_with(parse_bytes)?),
            "segment-visits" => self.segment_visits = Some(value.parse_with(parse_count)?),
            // Each of the other options names the column that has one role, such as `node`.
            role => {
                self.columns.insert(role.to_owned(), text.to_owned());
            }
        }
        Ok(())
    }

    /// An empty `trip` asks for detection, so [`NO_COLUMN`] is kept with the other roles.
    fn set_trip(&mut self, text: &str) {
        self.trip = parse_column_list(text);
        if text.trim() == NO_COLUMN {
            self.columns.insert("trip".to_owned(), NO_COLUMN.to_owned());
        } else {
            self.columns.remove("trip");
        }
    }
}

fn find_spec(name: &str) -> Result<&'static OptionSpec> {
    let name = name.to_lowercase().replace('_', "-");
    if let Some(spec) = OPTION_SPECS.iter().find(|spec| spec.name == name) {
        return Ok(spec);
    }
    let names: Vec<&str> = OPTION_SPECS.iter().map(|spec| spec.name).collect();
    Err(invalid!("there is no option {name:?}; the options are {}", names.join(", ")))
}

/// The text that was given for an option. If it does not parse, the error says what would.
struct OptionValue<'a> {
    spec: &'a OptionSpec,
    text: &'a str,
}

impl OptionValue<'_> {
    fn parse_with<T>(&self, parse: fn(&str) -> Option<T>) -> Result<T> {
        parse(self.text).ok_or_else(|| self.error())
    }

    fn one_of<T: Copy>(&self, choices: &[(&str, T)]) -> Result<T> {
        look_up(self.text, choices).ok_or_else(|| self.error())
    }

    fn error(&self) -> Error {
        let form = if self.spec.is_switch() { "true|false" } else { self.spec.form };
        invalid!("--{} takes {form}, not {:?}", self.spec.name, self.text)
    }
}

/// Names with commas between them. [`NO_COLUMN`] gives an empty list.
fn parse_column_list(text: &str) -> Vec<String> {
    split_at_commas(text)
        .filter(|&name| !name.is_empty() && name != NO_COLUMN)
        .map(String::from)
        .collect()
}

fn split_at_commas(text: &str) -> impl Iterator<Item = &str> {
    text.split(',').map(str::trim)
}

fn parse_separator(text: &str) -> Option<String> {
    if text.is_empty() { None } else { Some(text.to_owned()) }
}

fn parse_delimiter(text: &str) -> Option<u8> {
    match text.as_bytes() {
        &[byte] => Some(byte),
        _ => look_up(text, NAMED_DELIMITERS),
    }
}

/// `plain`, `rrr`, or `rrr` with its sampling, as in `rrr64`.
fn parse_bit_coding(text: &str) -> Option<BitCoding> {
    match text {
        "plain" => Some(BitCoding::Plain),
        "rrr" => Some(DEFAULT_RRR),
        _ => {
            let sampling = text.strip_prefix("rrr")?.parse().ok()?;
            Some(BitCoding::Rrr(sampling))
        }
    }
}

fn parse_count(text: &str) -> Option<u64> {
    text.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// An option that `set` has no arm for would be taken for the name of a column.
    #[test]
    fn only_options_of_one_column_are_kept_as_columns() {
        for spec in OPTION_SPECS {
            let mut options = Options::default();
            let is_accepted = options.set(spec.name, "no such thing").is_ok();
            let is_column = is_accepted && options.columns.contains_key(spec.name);
            assert_eq!(is_column, spec.form == "COL", "--{}", spec.name);
        }
    }
}
