//! Refuses options that cannot work, before any input is read.
//!
//! This is apart from parsing, since the builder's typed methods set options without any text.

use arrow::array::timezone::Tz;
use chrono::format::StrftimeItems;

use super::encodings::encoding_named;
use super::values::{Clock, NodesSource, Options, Resolution};
use crate::error::{Result, invalid};
use crate::model::time::DAY;

/// A build's buffers need about this much, however small the input is.
const MIN_MEMORY_LIMIT: u64 = 32 << 20;

/// A segment is built whole in memory, so `--segment-visits` may not ask for more than this.
const MAX_SEGMENT_VISITS: u64 = 1 << 25;

impl Options {
    /// Fails on the first value, or combination of values, that cannot work.
    pub fn check(&self) -> Result<()> {
        self.check_names_and_patterns()?;
        self.check_coarsening()?;
        self.check_nodes()?;
        self.check_sizes()
    }

    fn check_nodes(&self) -> Result<()> {
        match self.nodes_source() {
            NodesSource::File("") => Err(invalid!("--nodes takes a file, 'input' or 'none'")),
            NodesSource::File(_) => Ok(()),
            _ if self.node_key.is_some() => {
                Err(invalid!("--node-key names a column of a file of nodes, and none is given"))
            }
            _ => Ok(()),
        }
    }

    fn check_names_and_patterns(&self) -> Result<()> {
        if let Some(zone) = &self.timezone
            && zone.parse::<Tz>().is_err()
        {
            return Err(invalid!(
                "--timezone takes a name such as Europe/Madrid or an offset such as +01:00, \
                 not {zone:?}"
            ));
        }
        if let Some(name) = &self.encoding
            && encoding_named(name).is_none()
        {
            return Err(invalid!(
                "--encoding takes a name such as utf-8, utf-16le or latin1, not {name:?}"
            ));
        }
        if let Some(format) = &self.time_format
            && StrftimeItems::new(format).parse().is_err()
        {
            return Err(invalid!(
                "--time-format takes a pattern such as '%d/%m/%Y %H:%M', not {format:?}"
            ));
        }
        Ok(())
    }

    fn check_coarsening(&self) -> Result<()> {
        if self.clock.is_some() && !self.resolution.is_some_and(divides_a_day) {
            return Err(invalid!("--clock needs a --resolution that divides a day, such as 5m"));
        }
        if let Some(Resolution::Nanoseconds(..=0) | Resolution::Steps(..=0)) = self.resolution {
            return Err(invalid!("--resolution must be above zero"));
        }
        if !self.day_types.is_empty() && self.clock != Some(Clock::Day) {
            return Err(invalid!("--day-types needs --clock day"));
        }
        Ok(())
    }

    fn check_sizes(&self) -> Result<()> {
        if self.max_memory() < MIN_MEMORY_LIMIT {
            return Err(invalid!("--memory-limit must be at least {}MiB", MIN_MEMORY_LIMIT >> 20));
        }
        if !(1..=MAX_SEGMENT_VISITS).contains(&self.max_segment_visits()) {
            return Err(invalid!("--segment-visits must be from 1 to {MAX_SEGMENT_VISITS}"));
        }
        Ok(())
    }
}

fn divides_a_day(resolution: Resolution) -> bool {
    match resolution {
        Resolution::Nanoseconds(step) => step > 0 && DAY % i128::from(step) == 0,
        Resolution::Steps(_) => false,
    }
}
