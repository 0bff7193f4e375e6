//! Lengths of time as a stopwatch shows them, such as `00:15:12`.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, ListArray, StringArray, StructArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, Int64Type, IntervalMonthDayNanoType, IntervalUnit};

use super::text::cell_texts;
use crate::error::Result;
use crate::model::{DAY, SECOND, nanoseconds_in};

/// The nanoseconds in each of `column`'s values, if those are lengths of time. One that is NULL or
/// has months, which have no fixed length, gives `None`.
pub fn lengths_of_time(column: &ArrayRef) -> Result<Option<Vec<Option<i128>>>> {
    Ok(Some(match column.data_type() {
        DataType::Duration(unit) => {
            let ticks = cast(column, &DataType::Int64)?;
            let length = |ticks: i64| i128::from(ticks) * nanoseconds_in(*unit);
            ticks.as_primitive::<Int64Type>().iter().map(|ticks| ticks.map(length)).collect()
        }
        DataType::Interval(_) => {
            let intervals = cast(column, &DataType::Interval(IntervalUnit::MonthDayNano))?;
            let intervals = intervals.as_primitive::<IntervalMonthDayNanoType>().iter();
            let fixed = intervals.map(|interval| interval.filter(|own| own.months == 0));
            let lengths = fixed.map(|interval| {
                interval.map(|own| i128::from(own.days) * DAY + i128::from(own.nanoseconds))
            });
            lengths.collect()
        }
        _ => return Ok(None),
    }))
}

/// `column` with text in the place of its lengths of time, those in lists and structs too.
pub fn with_readable_durations(column: &ArrayRef) -> Result<ArrayRef> {
    if let Some(lengths) = lengths_of_time(column)? {
        let texts = lengths.into_iter().zip(cell_texts(column)?);
        let texts = texts.map(|(length, as_usual)| length.map(stopwatch_text).or(as_usual));
        return Ok(Arc::new(texts.collect::<StringArray>()));
    }
    let retyped = |field: &Field, values: &ArrayRef| {
        Arc::new(field.clone().with_data_type(values.data_type().clone()))
    };
    if let Some(lists) = column.as_list_opt::<i32>() {
        let (field, offsets, items, nulls) = lists.clone().into_parts();
        let items = with_readable_durations(&items)?;
        return Ok(Arc::new(ListArray::try_new(retyped(&field, &items), offsets, items, nulls)?));
    }
    if let Some(structs) = column.as_struct_opt().filter(|structs| structs.num_columns() > 0) {
        let parts: Vec<_> =
            structs.columns().iter().map(with_readable_durations).collect::<Result<_>>()?;
        let fields = structs.fields().iter().zip(&parts).map(|(field, part)| retyped(field, part));
        let nulls = structs.nulls().cloned();
        return Ok(Arc::new(StructArray::try_new(fields.collect(), parts, nulls)?));
    }
    Ok(Arc::clone(column))
}

/// Like [`cell_texts`], with lengths of time as a stopwatch shows them.
pub fn readable_texts(column: &ArrayRef) -> Result<Vec<Option<String>>> {
    cell_texts(&with_readable_durations(column)?)
}

/// The hours go on past 24, and a fraction has just the digits that it needs.
fn stopwatch_text(nanoseconds: i128) -> String {
    let sign = if nanoseconds < 0 { "-" } else { "" };
    let seconds = nanoseconds.abs() / SECOND;
    let fraction = nanoseconds.abs() % SECOND;
    let whole = format!("{sign}{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    if fraction == 0 {
        return whole;
    }
    format!("{whole}.{fraction:09}").trim_end_matches('0').to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lengths_read_as_on_a_stopwatch() {
        assert_eq!(stopwatch_text(0), "00:00:00");
        assert_eq!(stopwatch_text(912 * SECOND), "00:15:12");
        assert_eq!(stopwatch_text(-SECOND / 4), "-00:00:00.25");
        assert_eq!(stopwatch_text(5 * DAY + 10 * SECOND + 1), "120:00:10.000000001");
    }
}
