//! The columns of one batch of rows, as the two tables have them.

use super::controls::Controls;
use super::decoder::Decoder;
use super::owner_table::{OwnerParts, Owners};
use super::probe::{TripEnds, gather};
use super::walk::Walked;
use crate::error::Result;
use crate::model::{Keys, NodeColumn, Table, TimeColumn};
use crate::succinct::{MISSING, Property};

/// Decodes columns of the same rows. Those that need a walk share one.
pub struct RowColumns<'a> {
    pub(super) decoder: Decoder<'a>,
    table: Table,
    pub(super) rows: Vec<u32>,
    /// The run of each row, once a column has needed it.
    runs: Option<Vec<u32>>,
    /// Of visits: their trips and their positions there, likewise.
    owners: Owners,
    /// And the ends of those trips.
    trip_ends: Option<Vec<TripEnds>>,
    /// Of trips: their visits, likewise.
    walked: Option<Walked>,
    /// The columns of times that have been decoded.
    times: Vec<(TimeColumn, Vec<i64>)>,
}

/// The distinct trips of some visits.
pub struct OwningTrips<'a> {
    pub trips: RowColumns<'a>,
    /// For each visit, the place of its trip among those.
    pub places: Vec<u32>,
}

impl<'a> RowColumns<'a> {
    /// `rows` must ascend.
    pub fn new(decoder: Decoder<'a>, table: Table, rows: Vec<u32>) -> Self {
        Self {
            decoder,
            table,
            rows,
            runs: None,
            owners: Owners::default(),
            trip_ends: None,
            walked: None,
            times: Vec::new(),
        }
    }

    pub fn controls(&self) -> &'a Controls {
        self.decoder.controls()
    }

    pub fn table(&self) -> Table {
        self.table
    }

    pub fn rows(&self) -> &[u32] {
        &self.rows
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// The rows at ascending `places`, which keep most of what has been decoded.
    pub fn subset(&mut self, places: &[u32]) -> RowColumns<'_> {
        RowColumns {
            table: self.table,
            rows: gather(&self.rows, places),
            runs: self.runs.as_ref().map(|runs| gather(runs, places)),
            owners: self.owners.subset(places),
            trip_ends: self.trip_ends.as_ref().map(|ends| gather(ends, places)),
            walked: None,
            times: self
                .times
                .iter()
                .map(|(column, times)| (*column, gather(times, places)))
                .collect(),
            decoder: self.decoder.reborrow(),
        }
    }

    /// Lets go of the times that have been decoded.
    pub fn forget_times(&mut self) {
        self.times.clear();
    }

    fn find_owners(&mut self, parts: OwnerParts) -> Result<()> {
        if !self.owners.has(parts) && !self.rows.is_empty() {
            self.owners = self.decoder.owners(&self.rows, parts)?;
        }
        Ok(())
    }

    /// Each visit's position in its trip, from 1.
    pub fn seqs(&mut self) -> Result<&[u32]> {
        self.find_owners(OwnerParts::Seq)?;
        Ok(&self.owners.seqs)
    }

    /// Each trip's own row, or that of each visit's trip.
    pub fn trip_rows(&mut self) -> Result<&[u32]> {
        Ok(self.with_trip_rows()?.1)
    }

    /// The row of `table` that each row is or, if those are trips, belongs to.
    pub fn rows_in(&mut self, table: Table) -> Result<&[u32]> {
        Ok(self.with_rows_in(table)?.1)
    }

    /// The [`Self::rows_in`] `table`, and the decoder to read them with.
    pub fn with_rows_in(&mut self, table: Table) -> Result<(&mut Decoder<'a>, &[u32])> {
        match table {
            Table::Trips => self.with_trip_rows(),
            Table::Visits => Ok((&mut self.decoder, &self.rows)),
        }
    }

    fn with_trip_rows(&mut self) -> Result<(&mut Decoder<'a>, &[u32])> {
        if self.table == Table::Trips {
            return Ok((&mut self.decoder, &self.rows));
        }
        self.find_owners(OwnerParts::Trip)?;
        Ok((&mut self.decoder, &self.owners.trips))
    }

    /// The run of each row, which tells both of the columns that the table is sorted by.
    pub fn runs(&mut self) -> &[u32] {
        self.runs.get_or_insert_with(|| self.decoder.segment.runs(self.table).runs_of(&self.rows))
    }

    /// The place of the first row in each run, unless there are more than `most`.
    pub fn run_starts(&mut self, most: usize) -> Option<Vec<u32>> {
        let mut rest = self.runs();
        let len = rest.len();
        let changes = rest.windows(2).filter(|pair| pair[0] != pair[1]).count();
        if changes >= most {
            return None;
        }
        let mut starts = Vec::with_capacity(changes + 1);
        while let Some(run) = rest.first() {
            starts.push((len - rest.len()) as u32);
            rest = &rest[rest.iter().take_while(|&other| other == run).count()..];
        }
        Some(starts)
    }

    pub fn owning_trips(&mut self) -> Result<OwningTrips<'_>> {
        let mut by_trip: Vec<(u32, u32)> = self.trip_rows()?.iter().copied().zip(0..).collect();
        by_trip.sort_unstable_by_key(|&(trip, _)| trip);
        let mut trips = Vec::new();
        let mut places = vec![0; by_trip.len()];
        for (trip, visit) in by_trip {
            if trips.last() != Some(&trip) {
                trips.push(trip);
            }
            places[visit as usize] = trips.len() as u32 - 1;
        }
        let trips = RowColumns::new(self.decoder.reborrow(), Table::Trips, trips);
        Ok(OwningTrips { trips, places })
    }

    /// The symbols of a column of nodes. `$` stands for the node after a last visit.
    pub fn symbols(&mut self, column: NodeColumn) -> Result<Vec<u32>> {
        let runs = self.decoder.segment.runs(self.table);
        match self.table.sort_columns() {
            [first, _] if first == column => return Ok(runs.firsts_of(&self.rows)),
            [_, second] if second == column => return Ok(runs.seconds_of(self.runs())),
            _ => {}
        }
        // What is left is an end of a visit's trip.
        self.find_owners(OwnerParts::Trip)?;
        let ends = self.trip_ends.get_or_insert_with(|| self.decoder.trip_ends(&self.owners.trips));
        let pick = |ends: &TripEnds| match column {
            NodeColumn::Origin => ends.origin,
            _ => ends.destination,
        };
        Ok(ends.iter().map(pick).collect())
    }

    pub fn times(&mut self, column: TimeColumn) -> &[i64] {
        let known = self.times.iter().position(|(decoded, _)| *decoded == column);
        let at = known.unwrap_or_else(|| {
            let times = self.decode_times(column);
            self.times.push((column, times));
            self.times.len() - 1
        });
        &self.times[at].1
    }

    /// The `property` of each row's time, for which the time itself may not have to be decoded.
    pub fn time_properties<P: Property>(
        &mut self,
        column: TimeColumn,
        property: &P,
    ) -> Vec<P::Value> {
        let is_decoded = self.times.iter().any(|(decoded, _)| *decoded == column);
        if column == self.table.indexed_time()
            && !is_decoded
            && let Some(times) = self.decoder.segment.indexed_times(self.table).exact()
        {
            return times.properties(&self.rows, property);
        }
        self.times(column).iter().map(|&time| property.of(time)).collect()
    }

    fn decode_times(&mut self, column: TimeColumn) -> Vec<i64> {
        let first_time = self.table.indexed_time();
        let stored = self.decoder.segment.elapsed(self.table).filter(|_| column != first_time);
        let Some(stored) = stored else { return self.decoder.times(column, &self.rows) };

        let mut times = stored.integers_at(&self.rows, MISSING);
        // A row that lacks its first time may still have its second.
        let mut doubtful_places = Vec::new();
        for (place, (time, &first)) in (0..).zip(times.iter_mut().zip(self.times(first_time))) {
            if first == MISSING {
                doubtful_places.push(place);
            } else if *time != MISSING {
                *time = first.wrapping_add(*time);
            }
        }
        if !doubtful_places.is_empty() {
            let looked_up = self.decoder.times(column, &gather(&self.rows, &doubtful_places));
            for (place, time) in doubtful_places.into_iter().zip(looked_up) {
                times[place as usize] = time;
            }
        }
        times
    }

    /// The id of each trip, or of each visit's trip.
    pub fn ids(&mut self) -> Result<Keys> {
        let (decoder, trips) = self.with_trip_rows()?;
        Ok(decoder.ids(trips.iter().copied()))
    }

    /// The visits of each trip.
    pub fn walked(&mut self) -> &Walked {
        self.walked.get_or_insert_with(|| self.decoder.walk(&self.rows))
    }

    /// The time of each of the [`Self::walked`] visits.
    pub fn walked_times(&mut self) -> Vec<i64> {
        let walked = self.walked.get_or_insert_with(|| self.decoder.walk(&self.rows));
        self.decoder.visit_times(&walked.rows)
    }

    /// Each trip's count of visits.
    pub fn lengths(&mut self) -> Vec<i64> {
        match &self.decoder.segment.lengths {
            Some(stored) => stored.gather(&self.rows),
            None => self.walked().paths().map(|path| path.len() as i64).collect(),
        }
    }
}
