//! `date_diff`: how many boundaries of a unit lie between two times.

use arrow::datatypes::{DataType, TimeUnit};
use datafusion::common::{DFSchema, Result, plan_err};
use datafusion::functions::datetime::expr_fn::{date_part, date_trunc};
use datafusion::logical_expr::{Expr, ExprSchemable, cast, lit};

use super::times::{constant, is_time_of_day};
use crate::model::{HOUR, MICROSECOND, MILLISECOND, MINUTE, SECOND, nanoseconds_in, value_type};
use crate::sql::dialect::operands::{Operation, align_exprs};
use crate::sql::dialect::seconds::add_seconds;

#[derive(Clone, Copy)]
enum Unit {
    /// With its name in `date_trunc`, and its nanoseconds.
    OfClock(&'static str, i128),
    /// So many days. Only whole ones of these count, so no week has a first day.
    Days(i64),
    /// So many months, counted from the year 0.
    Months(i64),
    IsoYear,
}

/// Each unit with its names. Any of them may also end in `s`.
const UNITS: [(&[&str], Unit); 14] = [
    (&["microsecond", "us", "usec"], Unit::OfClock("microsecond", MICROSECOND)),
    (&["millisecond", "ms", "msec"], Unit::OfClock("millisecond", MILLISECOND)),
    (&["second", "s", "sec", "epoch"], Unit::OfClock("second", SECOND)),
    (&["minute", "m", "min"], Unit::OfClock("minute", MINUTE)),
    (&["hour", "h", "hr"], Unit::OfClock("hour", HOUR)),
    (&["day", "d"], Unit::Days(1)),
    (&["week", "w"], Unit::Days(7)),
    (&["month", "mon"], Unit::Months(1)),
    (&["quarter"], Unit::Months(3)),
    (&["year", "y", "yr"], Unit::Months(12)),
    (&["isoyear"], Unit::IsoYear),
    (&["decade"], Unit::Months(120)),
    (&["century", "centuries"], Unit::Months(1200)),
    (&["millennium", "millennia"], Unit::Months(12_000)),
];

fn unit_named(name: &str) -> Result<Unit> {
    let name = name.to_lowercase();
    let is_called = |own: &&str| name == *own || name.strip_suffix('s') == Some(own);
    match UNITS.iter().find(|(names, _)| names.iter().any(is_called)) {
        Some(&(_, unit)) => Ok(unit),
        None => {
            let all = UNITS.map(|(names, _)| names[0]).join(", ");
            plan_err!("date_diff has no unit {name:?}; its units are {all}")
        }
    }
}

pub fn expand_difference(unit: &Expr, mut ends: [Expr; 2], schema: &DFSchema) -> Result<Expr> {
    let unit = unit_named(&constant(unit, "the unit of date_diff")?.to_string())?;
    if is_time_of_day(&ends[0].get_type(schema)?) {
        return between_times_of_day(unit, ends);
    }
    for end in &mut ends {
        add_seconds(end);
    }
    align_exprs(&mut ends, schema, Operation::Compare)?;
    let (tick_unit, common_type) = common_timestamp(&ends, unit, schema)?;
    let [start, end] = ends.map(|end| end.cast_to(&common_type, schema));
    let start = start?;
    let end = end?;

    let difference = |number: &dyn Fn(Expr) -> Expr| number(end.clone()) - number(start.clone());
    let integer = |value: Expr| cast(value, DataType::Int64);
    let part = |name: &str, time: Expr| integer(date_part(lit(name), time));
    Ok(match unit {
        Unit::OfClock(name, nanoseconds) => {
            let ticks = difference(&|time| integer(date_trunc(lit(name), time)));
            ticks / lit((nanoseconds / nanoseconds_in(tick_unit)) as i64)
        }
        Unit::Days(days) => difference(&|time| integer(cast(time, DataType::Date32))) / lit(days),
        Unit::Months(months) => difference(&|time| {
            let month_number = part("year", time.clone()) * lit(12i64) + part("month", time);
            (month_number - lit(1i64)) / lit(months)
        }),
        Unit::IsoYear => difference(&|time| part("isoyear", time)),
    })
}

/// The type that holds both `ends`, in the zone that the first with one has, and its unit.
fn common_timestamp(
    ends: &[Expr; 2],
    unit: Unit,
    schema: &DFSchema,
) -> Result<(TimeUnit, DataType)> {
    let needs_fractions = matches!(unit, Unit::OfClock(_, nanoseconds) if nanoseconds < SECOND);
    let mut finest = if needs_fractions { TimeUnit::Microsecond } else { TimeUnit::Second };
    let mut zone = None;
    for end in ends {
        match value_type(&end.get_type(schema)?) {
            DataType::Timestamp(own_unit, own_zone) => {
                finest = finest.max(*own_unit);
                zone = zone.or(own_zone.clone());
            }
            _ => finest = finest.max(TimeUnit::Microsecond),
        }
    }
    Ok((finest, DataType::Timestamp(finest, zone)))
}

fn between_times_of_day(unit: Unit, ends: [Expr; 2]) -> Result<Expr> {
    let Unit::OfClock(_, nanoseconds) = unit else {
        return plan_err!("date_diff of times of day takes a unit of at most an hour");
    };
    let [start, end] = ends.map(|end| {
        let since_midnight =
            cast(cast(end, DataType::Time64(TimeUnit::Nanosecond)), DataType::Int64);
        since_midnight / lit(nanoseconds as i64)
    });
    Ok(end - start)
}
