//! Infers the order of the day, the month and the year in dates such as 03/04/25.

use serde::{Deserialize, Serialize};

use super::tally::Tally;
use crate::error::{Result, invalid};
use crate::input::advice::needs_rebuild;
use crate::input::values::{Date, YearFirst};

/// A greater number in a date can only be the day.
const LAST_MONTH: u32 = 12;

/// What the dates that are all digits, and do not begin with a year of four, have shown.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct DateEvidence {
    day_first: Tally,
    month_first: Tally,
    /// Dates that mean one day or another, depending on the order.
    ambiguous: Tally,
    /// Dates that could also be `YY-MM-DD`.
    maybe_year_first: Tally,
    /// Some date cannot be that.
    has_year_last: bool,
    has_hyphens: bool,
    first_parts: Extent,
    last_parts: Extent,
}

/// The least and the greatest of some numbers.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Extent(Option<(i32, i32)>);

impl Extent {
    fn of(number: i32) -> Self {
        Self(Some((number, number)))
    }

    fn merge(&mut self, other: Self) {
        self.0 = match (self.0, other.0) {
            (Some(own), Some(other)) => Some((own.0.min(other.0), own.1.max(other.1))),
            (own, other) => own.or(other),
        };
    }

    fn width(self) -> i32 {
        self.0.map_or(0, |(least, greatest)| greatest - least)
    }
}

impl DateEvidence {
    pub fn observe(&mut self, date: Date, example: impl Fn() -> String) {
        let Date::Unordered { first, second, year, year_first } = date else { return };
        if first > LAST_MONTH {
            self.day_first.add(&example);
        } else if second > LAST_MONTH {
            self.month_first.add(&example);
        } else if first != second {
            self.ambiguous.add(&example);
        }
        if year_first == YearFirst::Impossible {
            self.has_year_last = true;
            return;
        }
        self.has_hyphens |= year_first == YearFirst::Likely;
        self.first_parts.merge(Extent::of(first as i32));
        self.last_parts.merge(Extent::of(year));
        self.maybe_year_first.add(example);
    }

    pub fn merge(&mut self, other: Self) {
        self.day_first.merge(other.day_first);
        self.month_first.merge(other.month_first);
        self.ambiguous.merge(other.ambiguous);
        self.maybe_year_first.merge(other.maybe_year_first);
        self.has_year_last |= other.has_year_last;
        self.has_hyphens |= other.has_hyphens;
        self.first_parts.merge(other.first_parts);
        self.last_parts.merge(other.last_parts);
    }

    /// The dates that are read with their year last, if all of them could have it first.
    pub fn with_doubtful_year(&self) -> Option<&Tally> {
        (!self.has_year_last).then_some(&self.maybe_year_first)
    }

    /// Refuses dates that are as likely to begin with their year as to end with it.
    ///
    /// Trips lie close together in time, so the year is the end that varies less. Where the ends
    /// vary alike, hyphens speak for the year first, and slashes and dots against it.
    pub fn check_year_is_last(&self) -> Result<()> {
        let Some(example) = self.with_doubtful_year().and_then(Tally::example) else {
            return Ok(());
        };
        let (first, last) = (self.first_parts.width(), self.last_parts.width());
        if last < first || last == first && !self.has_hyphens {
            return Ok(());
        }
        Err(invalid!(
            "the date {example} could have the year or the day first; say which with \
             --time-format, as in '%y-%m-%d %H:%M' or '%d-%m-%y %H:%M'"
        ))
    }

    /// Whether the day comes before the month, or `None` if no date needs an order. `known` is what
    /// the index's earlier input showed.
    pub fn day_first(&self, known: Option<bool>) -> Result<Option<bool>> {
        let examples = (self.day_first.example(), self.month_first.example());
        let (is_day_first, example) = match examples {
            (Some(day_first), Some(month_first)) => {
                return Err(invalid!(
                    "dates are spelled two ways: day first ({day_first}) and month first \
                     ({month_first}); --time-format says which is right"
                ));
            }
            (Some(example), None) => (true, example),
            (None, Some(example)) => (false, example),
            (None, None) => return self.day_first_without_evidence(known),
        };
        if known.is_some_and(|known| known != is_day_first) {
            return Err(needs_rebuild(format!(
                "the date {example} has its day and month the other way round from the index's \
                 other sources"
            )));
        }
        Ok(Some(is_day_first))
    }

    /// The order is never guessed, since a wrong guess would move trips by months.
    fn day_first_without_evidence(&self, known: Option<bool>) -> Result<Option<bool>> {
        match self.ambiguous.example() {
            Some(example) if known.is_none() => Err(invalid!(
                "the date {example} could have the day or the month first; say which with \
                 --time-format, as in '%d/%m/%Y %H:%M' or '%m/%d/%Y %H:%M'"
            )),
            _ => Ok(known),
        }
    }
}
