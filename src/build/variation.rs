//! Counts the trips within which a column's value varies, which decides the column's table.

use std::ops::Range;

use arrow::array::{Array, ArrayRef, make_comparator};
use arrow::compute::SortOptions;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::model::{BARELY_VARYING, Findings, TripBatch, is_folded};

/// A column barely varies if it does so within at most one trip in this many.
const TRIPS_FOR_EACH_ODD_ONE: u64 = 100;

/// In a small input this many trips are few too, if they are at most a third of all.
const FEW_TRIPS: u64 = 3;

/// In the finding, an id stands between this and the last semicolon.
pub const BEFORE_VARYING_TRIP: &str = ", as in trip ";

/// How one column varies within some trips.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Variation {
    /// The id of a trip within which it varies. With none, it can be stored once for each trip.
    pub example: Option<String>,
    varying_trips: u64,
    /// The trips that have several visits, so that it could vary within them.
    longer_trips: u64,
}

impl Variation {
    /// That of the visit column `values` within `trips`.
    pub fn of(trips: &TripBatch, values: &ArrayRef) -> Result<Self> {
        let longer_trips = trips.ranges().filter(|visits| visits.len() > 1).count() as u64;
        let mut variation = Self { longer_trips, ..Self::default() };
        if values.data_type().is_null() || is_folded(values, &trips.offsets) {
            return Ok(variation);
        }
        let compare = make_comparator(values, values, SortOptions::default())?;
        for (trip, Range { start, end }) in trips.ranges().enumerate() {
            if (start + 1..end).any(|visit| compare(start, visit).is_ne()) {
                variation.varying_trips += 1;
                variation.example.get_or_insert_with(|| trips.id(trip));
            }
        }
        Ok(variation)
    }

    pub fn merge(&mut self, other: Self) {
        self.example = self.example.take().or(other.example);
        self.varying_trips += other.varying_trips;
        self.longer_trips += other.longer_trips;
    }

    /// Adds a finding if only a few trips keep `column` from being one of `trips`.
    pub fn note_if_slight(&self, column: &str, findings: &mut Findings) {
        let Self { example: Some(trip), varying_trips, longer_trips } = self else { return };
        let few = (longer_trips / TRIPS_FOR_EACH_ODD_ONE).max(FEW_TRIPS.min(longer_trips / 3));
        if *varying_trips > few {
            return;
        }
        findings.note(BARELY_VARYING, 1, || {
            format!(
                "column {column:?}, which is on visits because it varies within {varying_trips} of \
                 {longer_trips} trips{BEFORE_VARYING_TRIP}{trip}; to have it on trips, mend those \
                 cells in the files or with --query"
            )
        });
    }
}
