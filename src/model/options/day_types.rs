//! Reads the file of `--day-types`, whose rows are `YYYY-MM-DD,type`.

use std::collections::BTreeMap;

use chrono::NaiveDate;

use crate::error::{Error, Result, invalid};

const BYTE_ORDER_MARK: char = '\u{feff}';
const DELIMITERS: [char; 3] = [',', ';', '\t'];

/// The number of each day's type, by days since 1970. Types are numbered from 0, in order of first
/// appearance.
pub fn read_day_types(file: &str) -> Result<BTreeMap<i32, u32>> {
    let text = std::fs::read_to_string(file).map_err(Error::io(file))?;
    let mut type_of_day = BTreeMap::new();
    let mut type_numbers: BTreeMap<&str, u32> = BTreeMap::new();

    for (line, line_number) in text.trim_start_matches(BYTE_ORDER_MARK).lines().zip(1..) {
        let row = Row::split(line);
        if line.trim().is_empty() || (line_number == 1 && row.could_be_header()) {
            continue;
        }
        let Some(day) = row.day() else {
            return Err(invalid!(
                "{file}, line {line_number}: expected YYYY-MM-DD and a day type, found {line:?}"
            ));
        };

        let unused_number = type_numbers.len() as u32;
        let type_number = *type_numbers.entry(row.day_type).or_insert(unused_number);
        let earlier_number = type_of_day.insert(day, type_number);
        if earlier_number.is_some_and(|earlier| earlier != type_number) {
            return Err(invalid!("{file}, line {line_number}: {} is given two types", row.date));
        }
    }

    if type_of_day.is_empty() {
        return Err(invalid!("{file} holds no day types"));
    }
    Ok(type_of_day)
}

/// The two cells of a line, without padding and quotes. Both are empty if it has no delimiter.
struct Row<'a> {
    date: &'a str,
    day_type: &'a str,
}

impl<'a> Row<'a> {
    fn split(line: &'a str) -> Self {
        let (date, day_type) = line.split_once(DELIMITERS).unwrap_or_default();
        Self { date: unquote(date), day_type: unquote(day_type) }
    }

    /// A first cell with a digit is more likely a mistyped date, which must not be passed over.
    fn could_be_header(&self) -> bool {
        !self.date.contains(|character: char| character.is_ascii_digit())
    }

    /// The days since 1970, if the row has both a date and a type.
    fn day(&self) -> Option<i32> {
        if self.day_type.is_empty() {
            return None;
        }
        let date: NaiveDate = self.date.parse().ok()?;
        Some(date.to_epoch_days())
    }
}

fn unquote(cell: &str) -> &str {
    cell.trim().trim_matches('"')
}
