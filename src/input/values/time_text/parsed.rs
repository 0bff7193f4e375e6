//! What a date or a time says by itself, before the options and the rest of the input are known.

use chrono::NaiveDate;

/// The order of the day and the month in a date such as 03/04/2025.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
}

/// Whether a date such as 25-03-04, which is read with its year last, could have it first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum YearFirst {
    /// Its year has four digits, or there is no such date.
    Impossible,
    /// It has slashes or dots, which mostly go with the year last.
    Possible,
    /// It has the hyphens of ISO dates.
    Likely,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Date {
    /// Days since 1970.
    Known(i32),
    /// A day and a month, in one order or the other, and a year.
    Unordered { first: u32, second: u32, year: i32, year_first: YearFirst },
}

impl Date {
    /// `None` if there is no such day.
    pub(super) fn from_ymd(year: i32, month: u32, day: u32) -> Option<Self> {
        NaiveDate::from_ymd_opt(year, month, day).map(Self::from)
    }

    /// Days since 1970. `None` if the date does not exist, or needs an order and has none.
    pub fn days(self, order: Option<DateOrder>) -> Option<i32> {
        match self {
            Self::Known(days) => Some(days),
            Self::Unordered { first, second, year, .. } => {
                let date = match order {
                    Some(DateOrder::DayFirst) => NaiveDate::from_ymd_opt(year, second, first),
                    Some(DateOrder::MonthFirst) => NaiveDate::from_ymd_opt(year, first, second),
                    None if first == second => NaiveDate::from_ymd_opt(year, first, second),
                    None => None,
                };
                Some(date?.to_epoch_days())
            }
        }
    }
}

impl From<NaiveDate> for Date {
    fn from(date: NaiveDate) -> Self {
        Self::Known(date.to_epoch_days())
    }
}

/// One value of a column of times.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ParsedTime {
    /// NULL, or a word for it such as `N/A`.
    Missing,
    /// A number with no unit, in billionths. A whole one is a multiple of `SECOND`.
    Number(i128),
    /// Nanoseconds from some midnight. They may be more than a day's, as in a timetable's 25:30.
    TimeOfDay(i128),
    /// A time whose zone is given by an abbreviation, such as `CST`, that nothing explains.
    InUnknownZone,
    DateTime {
        date: Date,
        /// Nanoseconds from the start of `date`.
        nanos: i128,
        /// The seconds ahead of UTC, if they were given.
        offset: Option<i32>,
    },
}

impl ParsedTime {
    /// The time that is `nanos` after the start of 1970.
    pub fn since_1970(nanos: i128, offset: Option<i32>) -> Self {
        Self::DateTime { date: Date::Known(0), nanos, offset }
    }
}
