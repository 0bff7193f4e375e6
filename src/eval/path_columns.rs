//! The columns of a batch of trips that are worked out from their paths.

use super::paths::{ResolvedPassage, path_passes, resolve_path_test};
use super::row_columns::RowColumns;
use super::walk::Walked;
use crate::error::Result;
use crate::model::{Key, Passage, PathTest};
use crate::segment::Segment;
use crate::succinct::MISSING;

impl RowColumns<'_> {
    /// The places of the trips that pass `test`, if they can be told without walking all.
    fn passing_places(&mut self, test: &PathTest<u32>) -> Result<Option<Vec<u32>>> {
        let rows = &self.rows;
        let (Some(&first), Some(&last)) = (rows.first(), rows.last()) else { return Ok(None) };
        let Some(passing) = self.decoder.passing_trips(test)? else { return Ok(None) };
        let places = passing
            .within(first..last + 1)
            .flatten()
            .filter_map(|trip| rows.binary_search(&trip).ok());
        Ok(Some(places.map(|place| place as u32).collect()))
    }

    /// Whether each trip's path passes `test`.
    pub fn passes(&mut self, test: &PathTest<Key>) -> Result<Vec<bool>> {
        let mut outcomes = vec![false; self.len()];
        let Some(test) = resolve_path_test(self.decoder.segment, test) else { return Ok(outcomes) };
        let Some(places) = self.passing_places(&test)? else {
            return Ok(self.walked().paths().map(|path| path_passes(&test, path)).collect());
        };
        for place in places {
            outcomes[place as usize] = true;
        }
        Ok(outcomes)
    }

    /// For each of `passages`, the time at which each trip makes it, or [`MISSING`]. A trip that does
    /// not make the last may be given no time for any.
    pub fn reached<const N: usize>(&mut self, passages: [&Passage; N]) -> Result<[Vec<i64>; N]> {
        let segment = self.decoder.segment;
        let len = self.len();
        let resolved = passages.map(|passage| ResolvedPassage::new(segment, passage));
        let Some(Some(last)) = resolved.last() else {
            return Ok([(); N].map(|()| vec![MISSING; len]));
        };
        let times_of = |places: &[u32], walked: &Walked| {
            resolved.each_ref().map(|passage| {
                let mut times = vec![MISSING; len];
                if let Some(passage) = passage {
                    write_times(segment, passage, walked, places, &mut times);
                }
                times
            })
        };
        Ok(match self.passing_places(&last.necessary_test())? {
            Some(places) => times_of(&places, self.subset(&places).walked()),
            None => times_of(&Vec::from_iter(0..len as u32), self.walked()),
        })
    }
}

/// Writes the time of each `walked` trip that makes `passage` to that trip's one of `places`.
fn write_times(
    segment: &Segment,
    passage: &ResolvedPassage,
    walked: &Walked,
    places: &[u32],
    times: &mut [i64],
) {
    let mut timed_places = Vec::new();
    let mut visits = Vec::new();
    for (&place, (path, rows)) in places.iter().zip(walked.paths().zip(walked.rows_by_trip())) {
        if let Some(at) = passage.place_in(path) {
            timed_places.push(place);
            visits.push(rows[at]);
        }
    }
    for (place, time) in timed_places.into_iter().zip(segment.visit_times().get(&visits)) {
        times[place as usize] = time;
    }
}
