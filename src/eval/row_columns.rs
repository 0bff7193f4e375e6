//! The columns of one batch of rows, as the two tables have them.

use super::decoder::Decoder;
use super::probe::{self, Owner, TripEnds};
use super::walk::Walked;
use crate::error::Result;
use crate::model::{Keys, NodeColumn, Table, TimeColumn};

/// Decodes columns of the same rows. Those that need a walk share one.
pub struct RowColumns<'a> {
    decoder: Decoder<'a>,
    table: Table,
    rows: &'a [u32],
    /// Of visits: their trips, once a column has needed them.
    owners: Option<Vec<Owner>>,
    /// Of trips: their visits, likewise.
    walked: Option<Walked>,
}

impl<'a> RowColumns<'a> {
    /// `rows` must ascend.
    pub fn new(decoder: Decoder<'a>, table: Table, rows: &'a [u32]) -> Self {
        Self { decoder, table, rows, owners: None, walked: None }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// The trip of each visit, and its position there.
    pub fn owners(&mut self) -> Result<&[Owner]> {
        Ok(self.with_owners()?.1)
    }

    fn with_owners(&mut self) -> Result<(&mut Decoder<'a>, &[Owner])> {
        let owners = match &mut self.owners {
            Some(known) => known,
            unknown => unknown.insert(self.decoder.owners(self.rows)?),
        };
        Ok((&mut self.decoder, owners))
    }

    /// The symbols of a column of nodes. `$` stands for the node after a last visit.
    pub fn symbols(&mut self, column: NodeColumn) -> Result<Vec<u32>> {
        if self.table.sort_columns().contains(&column) {
            return Ok(probe::sort_symbols(self.decoder.segment, self.table, column, self.rows));
        }
        // What is left is an end of a visit's trip.
        let (decoder, owners) = self.with_owners()?;
        let pick = |ends: TripEnds| match column {
            NodeColumn::Origin => ends.origin,
            _ => ends.destination,
        };
        Ok(decoder.trip_ends(owners.iter().map(|owner| owner.trip), pick))
    }

    pub fn times(&mut self, column: TimeColumn) -> Vec<i64> {
        self.decoder.times(column, self.rows)
    }

    /// The id of each trip, or of each visit's trip.
    pub fn ids(&mut self) -> Result<Keys> {
        if self.table == Table::Trips {
            return Ok(self.decoder.ids(self.rows.iter().copied()));
        }
        let (decoder, owners) = self.with_owners()?;
        Ok(decoder.ids(owners.iter().map(|owner| owner.trip)))
    }

    /// The visits of each trip.
    pub fn walked(&mut self) -> &Walked {
        self.walked.get_or_insert_with(|| self.decoder.walk(self.rows))
    }

    /// The time of each of the [`Self::walked`] visits.
    pub fn walked_times(&mut self) -> Vec<i64> {
        let walked = self.walked.get_or_insert_with(|| self.decoder.walk(self.rows));
        self.decoder.visit_times(&walked.rows)
    }

    /// Each trip's count of visits.
    pub fn lengths(&mut self) -> Vec<u32> {
        match &self.decoder.segment.lengths {
            Some(stored) => self.rows.iter().map(|&trip| stored.get(trip)).collect(),
            None => self.walked().lengths(),
        }
    }
}
