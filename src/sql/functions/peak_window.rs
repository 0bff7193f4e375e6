//! `peak_window(ts, width)`.

use std::sync::{Arc, LazyLock};

use arrow::array::{ArrayRef, AsArray, Int64Array, StructArray};
use arrow::datatypes::{DataType, Field, Fields, Int64Type, IntervalUnit};
use datafusion::common::{Result, ScalarValue, plan_err};
use datafusion::logical_expr::Documentation;

use super::document;
use super::frequency::Summary;
use crate::model::{DAY, nanoseconds_in};

static DOCUMENTATION: LazyLock<Documentation> = LazyLock::new(|| {
    document(
        "The busiest sliding window, as {start, count}: the earliest of those that begin at a value. NULL if there are no times.",
        "peak_window(ts, width [, weight])",
        "SELECT peak_window(ts, INTERVAL '1 hour') FROM visits WHERE node = 74;",
        &[
            ("ts", "Timestamps or integers."),
            (
                "width",
                "A constant: an interval without months, in which a day is 24 hours, or an integer for integer times.",
            ),
            ("weight", "How many times the row counts."),
        ],
    )
});

#[derive(Debug)]
pub struct PeakWindow;

fn fields(time: &DataType) -> Fields {
    vec![Field::new("start", time.clone(), true), Field::new("count", DataType::Int64, true)].into()
}

impl Summary for PeakWindow {
    fn name(&self) -> &'static str {
        "peak_window"
    }

    fn documentation(&self) -> &'static Documentation {
        &DOCUMENTATION
    }

    fn coerce(&self, time: &DataType, width: &DataType) -> Option<[DataType; 2]> {
        match time {
            DataType::Timestamp(..)
                if matches!(width, DataType::Interval(_)) || width.is_string() =>
            {
                Some([time.clone(), DataType::Interval(IntervalUnit::MonthDayNano)])
            }
            _ => (time.is_integer() && width.is_integer())
                .then_some([DataType::Int64, DataType::Int64]),
        }
    }

    fn return_type(&self, time: &DataType) -> DataType {
        DataType::Struct(fields(time))
    }

    fn parameter(&self, width: &ScalarValue, time: &DataType) -> Result<u64> {
        let (size, tick) = match (width, time) {
            (ScalarValue::Int64(Some(width)), _) => (i128::from(*width), 1),
            (ScalarValue::IntervalMonthDayNano(Some(width)), DataType::Timestamp(unit, _))
                if width.months == 0 =>
            {
                (
                    i128::from(width.days) * DAY + i128::from(width.nanoseconds),
                    nanoseconds_in(*unit),
                )
            }
            _ => (0, 1),
        };
        if size <= 0 {
            return plan_err!(
                "peak_window: the width must be above zero and have no months, and it is {width}"
            );
        }
        Ok(u64::try_from((size + tick - 1) / tick).unwrap_or(u64::MAX))
    }

    fn of_nothing(&self, peak: &DataType) -> Result<ScalarValue> {
        ScalarValue::try_from(peak)
    }

    fn finish(&self, values: ArrayRef, counts: Vec<i64>, width: u64) -> Result<ScalarValue> {
        let times = arrow::compute::cast(&values, &DataType::Int64)?;
        let (times, fields) =
            (times.as_primitive::<Int64Type>().values(), fields(values.data_type()));
        let (mut end, mut inside, mut best) = (0, 0i128, None);
        for (start, time) in times.iter().enumerate() {
            while end < times.len() && times[end].abs_diff(*time) < width {
                inside += i128::from(counts[end]);
                end += 1;
            }
            best = best.filter(|&(_, most)| most >= inside).or(Some((start, inside)));
            inside -= i128::from(counts[start]);
        }
        let peak = match best {
            Some((start, count)) => {
                let count =
                    Arc::new(Int64Array::from(vec![i64::try_from(count).unwrap_or(i64::MAX)]));
                StructArray::try_new(fields, vec![values.slice(start, 1), count], None)?
            }
            None => StructArray::new_null(fields, 1),
        };
        Ok(ScalarValue::Struct(Arc::new(peak)))
    }
}
