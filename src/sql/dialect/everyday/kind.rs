//! The functions: their names, what they take, and what they return.

use std::sync::LazyLock;

use arrow::datatypes::DataType;
use datafusion::logical_expr::Documentation;

use super::times::{is_point_in_time, is_time_of_day, timestamp_type};
use crate::sql::dialect::types::{is_date, is_length_of_time};
use crate::sql::functions::FunctionDoc;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Year,
    Quarter,
    Month,
    Week,
    Day,
    Hour,
    Minute,
    Second,
    IsoDow,
    DayOfWeek,
    DayName,
    MonthName,
    Epoch,
    DateDiff,
    Strftime,
    TimeBucket,
}

impl Kind {
    /// In the order of their declaration.
    pub const ALL: [Self; 16] = [
        Self::Year,
        Self::Quarter,
        Self::Month,
        Self::Week,
        Self::Day,
        Self::Hour,
        Self::Minute,
        Self::Second,
        Self::IsoDow,
        Self::DayOfWeek,
        Self::DayName,
        Self::MonthName,
        Self::Epoch,
        Self::DateDiff,
        Self::Strftime,
        Self::TimeBucket,
    ];

    /// The call with its arguments' names, and what it gives.
    fn syntax_and_meaning(self) -> (&'static str, &'static str) {
        match self {
            Self::Year => ("year(time)", "The year."),
            Self::Quarter => ("quarter(time)", "The quarter, from 1 to 4."),
            Self::Month => ("month(time)", "The month, from 1 to 12."),
            Self::Week => ("week(time)", "The ISO week, from 1 to 53."),
            Self::Day => ("day(time)", "The day of the month."),
            Self::Hour => ("hour(time)", "The hour, from 0 to 23."),
            Self::Minute => ("minute(time)", "The minute, from 0 to 59."),
            Self::Second => ("second(time)", "The whole second, from 0 to 59."),
            Self::IsoDow => ("isodow(time)", "The day of the week, from 1 for Monday to 7."),
            Self::DayOfWeek => ("dayofweek(time)", "The day of the week, from 0 for Sunday to 6."),
            Self::MonthName => ("monthname(time)", "The English name of the month."),
            Self::DayName => ("dayname(time)", "The English name of the day of the week."),
            Self::Epoch => ("epoch(time)", "The seconds since 1970, or those of a duration."),
            Self::DateDiff => (
                "date_diff('unit', start, end)",
                "The number of boundaries of the unit that lie between two times.",
            ),
            Self::Strftime => ("strftime(time, 'pattern')", "The time as text."),
            Self::TimeBucket => (
                "time_bucket(interval, time [, origin or offset or zone])",
                "The start of the time's bucket, on the clocks of its zone.",
            ),
        }
    }

    pub fn syntax(self) -> &'static str {
        self.syntax_and_meaning().0
    }

    pub fn name(self) -> &'static str {
        self.syntax().split('(').next().unwrap_or_default()
    }

    pub fn aliases(self) -> Vec<String> {
        if self == Self::DateDiff { vec!["datediff".to_owned()] } else { Vec::new() }
    }

    pub fn documentation(self) -> &'static Documentation {
        static ALL: LazyLock<[Documentation; Kind::ALL.len()]> =
            LazyLock::new(|| Kind::ALL.map(Kind::document));
        &ALL[self as usize]
    }

    fn document(self) -> Documentation {
        let (syntax, description) = self.syntax_and_meaning();
        let call = match self {
            Self::DateDiff => "date_diff('minute', ts, next_ts)".to_owned(),
            Self::Strftime => "strftime(ts, '%Y-%m')".to_owned(),
            Self::TimeBucket => "time_bucket(INTERVAL '15 minutes', ts)".to_owned(),
            _ => format!("{}(ts)", self.name()),
        };
        let example = &format!("SELECT {call} FROM visits");
        FunctionDoc { description, syntax, example, arguments: &[] }.build()
    }

    fn is_part_of_date(self) -> bool {
        use Kind::{Day, DayOfWeek, IsoDow, Month, Quarter, Week, Year};

        matches!(self, Year | Quarter | Month | Week | Day | IsoDow | DayOfWeek)
    }

    /// The type of a call whose arguments have these `types`. `None` if they will not do.
    pub fn return_type(self, types: &[DataType]) -> Option<DataType> {
        let is_text = |own: &DataType| own.is_string() || own.is_null();
        let is_any_time =
            |own| is_point_in_time(own) || is_time_of_day(own) || is_length_of_time(own);
        let is_width = |own| is_length_of_time(own) || is_text(own);
        match (self, types) {
            (Self::Hour | Self::Minute | Self::Second, [time]) if is_any_time(time) => {
                Some(DataType::Int32)
            }
            (_, [time]) if self.is_part_of_date() && is_point_in_time(time) => {
                Some(DataType::Int32)
            }
            (Self::DayName | Self::MonthName, [time]) if is_point_in_time(time) => {
                Some(DataType::Utf8)
            }
            (Self::Epoch, [time]) if is_any_time(time) => Some(DataType::Float64),
            (Self::DateDiff, [unit, ends @ ..]) if is_text(unit) && ends.len() == 2 => {
                let are_alike =
                    ends.iter().all(is_point_in_time) || ends.iter().all(is_time_of_day);
                are_alike.then_some(DataType::Int64)
            }
            (Self::Strftime, both @ [_, _]) => {
                let fits = both.iter().all(is_point_in_time) && both.iter().any(is_text);
                fits.then_some(DataType::Utf8)
            }
            (Self::TimeBucket, [width, time, third @ ..]) if is_width(width) => {
                let fits =
                    is_point_in_time(time) && third.len() <= 1 && third.iter().all(is_any_time);
                fits.then(|| if is_date(time) { DataType::Date32 } else { timestamp_type(time) })
            }
            _ => None,
        }
    }
}
