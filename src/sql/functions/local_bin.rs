//! `ctr_local_bin(width, time, origin)`: `date_bin` on the clocks of the time's own zone, where that
//! counts in UTC. `origin` is a local time. It is not registered, so only rules can call it.

use std::sync::{Arc, LazyLock};

use arrow::array::timezone::Tz;
use arrow::array::{AsArray, Int64Array};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Int64Type, IntervalMonthDayNano};
use chrono::{Datelike, Months};
use datafusion::common::{Result, ScalarValue, exec_datafusion_err, internal_err};
use datafusion::logical_expr::{
    ColumnarValue, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};

use crate::model::{DAY, HOUR, Occurrence, SECOND, date_time, localize, nanoseconds_in, offset_at};

const MONTHS_IN_A_YEAR: i32 = 12;

pub static LOCAL_BIN: LazyLock<Arc<ScalarUDF>> = LazyLock::new(|| {
    let signature = Signature::any(3, Volatility::Immutable);
    Arc::new(LocalBin { signature }.into())
});

/// Its width is a constant of months alone or of no months, and above zero.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct LocalBin {
    signature: Signature,
}

impl ScalarUDFImpl for LocalBin {
    fn name(&self) -> &str {
        "ctr_local_bin"
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        Ok(types[1].clone())
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        use ColumnarValue::Scalar;
        use ScalarValue::{IntervalMonthDayNano, TimestampNanosecond};

        let (
            [
                Scalar(IntervalMonthDayNano(Some(width))),
                times,
                Scalar(TimestampNanosecond(Some(origin), _)),
            ],
            DataType::Timestamp(unit, Some(zone)),
        ) = (&call.args[..], call.return_type())
        else {
            return internal_err!("{} takes a width, a zoned time and an origin", self.name());
        };
        let bins = Bins { width: *width, origin: i128::from(*origin), zone: zone.parse()? };
        let tick = nanoseconds_in(*unit);
        let bin_of = |time: i64| {
            let start = bins.start_of(i128::from(time) * tick);
            let start = start.and_then(|start| i64::try_from(start.div_euclid(tick)).ok());
            start.ok_or_else(|| exec_datafusion_err!("a time is too far off to be read in {zone}"))
        };
        let ticks = cast(&times.to_array(call.number_rows)?, &DataType::Int64)?;
        let starts: Int64Array = ticks.as_primitive::<Int64Type>().try_unary(bin_of)?;
        Ok(ColumnarValue::Array(cast(&starts, call.return_type())?))
    }
}

/// All its times are in nanoseconds.
struct Bins {
    width: IntervalMonthDayNano,
    origin: i128,
    zone: Tz,
}

impl Bins {
    /// The instant at which the bin of `instant` begins.
    fn start_of(&self, instant: i128) -> Option<i128> {
        let local = instant + offset_at(&self.zone, instant)?;
        let length = i128::from(self.width.days) * DAY + i128::from(self.width.nanoseconds);
        let is_of_months = self.width.months != 0;
        let local_start = if is_of_months {
            self.start_of_months(local)?
        } else {
            local - (local - self.origin).rem_euclid(length)
        };
        // A repeated hour has bins of its own, unless it lies within a longer one.
        let is_short = !is_of_months && length <= HOUR;
        Some(match localize(&self.zone, local_start)? {
            Occurrence::Twice(_, second) if is_short && second <= instant => second,
            Occurrence::Never(after_jump) => self.jump_before(after_jump)?,
            other => other.first(),
        })
    }

    fn start_of_months(&self, local: i128) -> Option<i128> {
        let origin = date_time(self.origin)?;
        let month_number =
            |time: chrono::NaiveDateTime| time.year() * MONTHS_IN_A_YEAR + time.month() as i32;
        let months_apart = month_number(date_time(local)?) - month_number(origin);
        let start_after = |months: i32| {
            let step = Months::new(months.unsigned_abs());
            let start = match months {
                0.. => origin.checked_add_months(step),
                _ => origin.checked_sub_months(step),
            };
            Some(i128::from(start?.and_utc().timestamp()) * SECOND + self.origin.rem_euclid(SECOND))
        };
        let months = months_apart - months_apart.rem_euclid(self.width.months);
        let start = start_after(months)?;
        // The origin may lie later in its month than the time does in its own.
        if start <= local { Some(start) } else { start_after(months - self.width.months) }
    }

    /// The instant at which the clocks jumped, within the day before `instant`. They do so on a
    /// whole second.
    fn jump_before(&self, instant: i128) -> Option<i128> {
        let offset_in = |second: i128| offset_at(&self.zone, second * SECOND);
        let mut after = instant.div_euclid(SECOND);
        let mut before = after - DAY / SECOND;
        let new_offset = offset_in(after)?;
        while after - before > 1 {
            let middle = before + (after - before) / 2;
            if offset_in(middle)? == new_offset {
                after = middle;
            } else {
                before = middle;
            }
        }
        Some(after * SECOND)
    }
}
