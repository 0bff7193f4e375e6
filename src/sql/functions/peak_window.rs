//! `peak_window(ts, width)`: the busiest sliding window.

use std::sync::{Arc, LazyLock};

use arrow::array::{AsArray, Int64Array, StructArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, Fields, Int64Type, IntervalUnit};
use datafusion::common::{Result, ScalarValue, plan_err};
use datafusion::logical_expr::{AggregateUDF, Documentation};

use super::documentation::{ArgumentDoc, FunctionDoc};
use super::frequency::{Frequencies, FrequencyFunction, FrequencyStatistic, WEIGHT_DOC};
use crate::model::{DAY, nanoseconds_in};

static DOCUMENTATION: LazyLock<Documentation> = LazyLock::new(|| {
    FunctionDoc {
        description: "The busiest sliding window, as {start, count}: the earliest of those that \
                      begin at a value. NULL if there are no times.",
        syntax: "peak_window(ts, width [, weight])",
        example: "SELECT peak_window(ts, INTERVAL '1 hour') FROM visits WHERE node = 74;",
        arguments: &[
            ArgumentDoc { name: "ts", meaning: "Timestamps or integers." },
            ArgumentDoc {
                name: "width",
                meaning: "A constant: an interval without months, in which a day is 24 hours, or \
                          an integer for integer times.",
            },
            WEIGHT_DOC,
        ],
    }
    .build()
});

pub fn peak_window() -> AggregateUDF {
    FrequencyFunction::new(&PeakWindow).into()
}

#[derive(Debug)]
struct PeakWindow;

impl FrequencyStatistic for PeakWindow {
    fn name(&self) -> &'static str {
        "peak_window"
    }

    fn documentation(&self) -> &'static Documentation {
        &DOCUMENTATION
    }

    fn coerce(&self, time: &DataType, width: &DataType) -> Option<[DataType; 2]> {
        let is_interval = matches!(width, DataType::Interval(_)) || width.is_string();
        if matches!(time, DataType::Timestamp(..)) && is_interval {
            Some([time.clone(), DataType::Interval(IntervalUnit::MonthDayNano)])
        } else if time.is_integer() && width.is_integer() {
            Some([DataType::Int64, DataType::Int64])
        } else {
            None
        }
    }

    fn return_type(&self, time: &DataType) -> DataType {
        DataType::Struct(result_fields(time))
    }

    fn parameter(&self, width: &ScalarValue, time: &DataType) -> Result<u64> {
        match width_in_ticks(width, time) {
            Some(ticks) if ticks > 0 => Ok(u64::try_from(ticks).unwrap_or(u64::MAX)),
            _ => plan_err!(
                "peak_window: the width must be above zero and have no months, and it is {width}"
            ),
        }
    }

    fn empty_result(&self, return_type: &DataType) -> Result<ScalarValue> {
        ScalarValue::try_from(return_type)
    }

    fn evaluate(&self, frequencies: Frequencies, width: u64) -> Result<ScalarValue> {
        let Frequencies { values, counts } = frequencies;
        let fields = result_fields(values.data_type());
        let ticks = cast(&values, &DataType::Int64)?;
        let result = match busiest(ticks.as_primitive::<Int64Type>().values(), &counts, width) {
            Some(window) => {
                let start = values.slice(window.first, 1);
                let count = Int64Array::from(vec![i64::try_from(window.count).unwrap_or(i64::MAX)]);
                StructArray::try_new(fields, vec![start, Arc::new(count)], None)?
            }
            None => StructArray::new_null(fields, 1),
        };
        Ok(ScalarValue::Struct(Arc::new(result)))
    }
}

fn result_fields(time: &DataType) -> Fields {
    Fields::from(vec![
        Field::new("start", time.clone(), true),
        Field::new("count", DataType::Int64, true),
    ])
}

/// `width` in the integers of the type `time`, rounded up. `None` if it is NULL or has months.
fn width_in_ticks(width: &ScalarValue, time: &DataType) -> Option<i128> {
    match (width, time) {
        (ScalarValue::Int64(Some(width)), _) => Some(i128::from(*width)),
        (ScalarValue::IntervalMonthDayNano(Some(width)), DataType::Timestamp(unit, _))
            if width.months == 0 =>
        {
            let nanoseconds = i128::from(width.days) * DAY + i128::from(width.nanoseconds);
            let tick = nanoseconds_in(*unit);
            Some((nanoseconds + tick - 1).div_euclid(tick))
        }
        _ => None,
    }
}

#[derive(Clone, Copy)]
struct CountedWindow {
    /// The position of the time at which the window begins.
    first: usize,
    /// The sum of the counts inside, which can overflow 64 bits.
    count: i128,
}

/// Slides a window over the ascending `times`, and returns the earliest of the busiest.
fn busiest(times: &[i64], counts: &[i64], width: u64) -> Option<CountedWindow> {
    let mut best: Option<CountedWindow> = None;
    // The window holds the positions `first..end`, whose counts add up to `count`.
    let mut end = 0;
    let mut count = 0;
    for (first, &start_time) in times.iter().enumerate() {
        while end < times.len() && times[end].abs_diff(start_time) < width {
            count += i128::from(counts[end]);
            end += 1;
        }
        if best.is_none_or(|best| count > best.count) {
            best = Some(CountedWindow { first, count });
        }
        count -= i128::from(counts[first]);
    }
    best
}
