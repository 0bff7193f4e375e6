//! Parses the rows of `stop_times.txt`.

use arrow::array::AsArray;

use super::table::{FeedFile, cell, parse_seconds};
use super::trips::Trips;
use crate::error::Result;
use crate::input::formats::chunk::{BadLine, Chunk};

/// Where the columns of `stop_times.txt` are that have a meaning here.
pub struct StopTimeColumns {
    pub trip: usize,
    pub sequence: usize,
    /// The arrival's and the departure's. A feed of services on demand may lack them.
    pub times: [Option<usize>; 2],
}

/// A row of `stop_times.txt`.
#[derive(Clone, Copy)]
pub struct StopTime {
    /// Its index in its chunk.
    pub row: usize,
    /// The index of its trip.
    pub trip: usize,
    /// The seconds of its arrival and its departure.
    pub times: [Option<i64>; 2],
}

impl StopTimeColumns {
    pub fn find(file: &FeedFile) -> Result<Self> {
        Ok(Self {
            trip: file.column("trip_id")?,
            sequence: file.column("stop_sequence")?,
            times: ["arrival_time", "departure_time"].map(|name| file.find_column(name)),
        })
    }

    /// The rows of `chunk`. Those that cannot be read are added to its bad lines instead.
    pub fn parse(&self, chunk: &mut Chunk, trips: &Trips) -> Vec<StopTime> {
        let mut stop_times = Vec::with_capacity(chunk.len);
        for row in 0..chunk.len {
            match self.parse_row(chunk, row, trips) {
                Ok(stop_time) => stop_times.push(stop_time),
                Err(reason) => {
                    let cells = chunk.columns.iter().map(|column| cell(column.as_string(), row));
                    let text = cells.map(Option::unwrap_or_default).collect::<Vec<_>>().join(",");
                    chunk.bad_lines.push(BadLine { line: chunk.lines[row], reason, text });
                }
            }
        }
        chunk.bad_lines.sort_by_key(|bad| bad.line);
        stop_times
    }

    fn parse_row(&self, chunk: &Chunk, row: usize, trips: &Trips) -> Result<StopTime, String> {
        let text_in = |column: usize| cell(chunk.columns[column].as_string(), row);
        let id = text_in(self.trip).unwrap_or_default();
        let trip = trips.by_id.get(id).ok_or_else(|| format!("trip {id:?} is not in trips.txt"))?;
        let mut times = [None; 2];
        for (time, column) in times.iter_mut().zip(self.times) {
            if let Some(text) = column.and_then(text_in) {
                *time = Some(parse_seconds(text).ok_or_else(|| format!("{text:?} is not a time"))?);
            }
        }
        Ok(StopTime { row, trip: *trip, times })
    }
}
