//! Turns a chunk of any input shape into parts of trips, and sets aside the rows that it cannot.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, Int64Array, UInt32Array};

use crate::error::{Result, invalid};
use crate::input::advice::SKIP_BAD_ROWS;
use crate::input::formats::Chunk;
use crate::input::infer::{Place, Plan, Survey};
use crate::input::values::{Converted, Date, Exploded, Faults, explode, keys, others, times};
use crate::model::{
    BAD_ROWS, EMPTY_PATHS, Findings, KeyKind, LONGEST_TRIP, REPEATED_HOUR, SKIPPED_HOUR, Shape,
    Trips, absent, describe, integers, join, offsets_of, take_all, trip_too_long, visit,
};
use crate::succinct::MISSING;

/// What became of some of a file's rows.
#[derive(Default)]
pub struct Outcome {
    pub rows: u64,
    pub rows_indexed: u64,
    pub findings: Findings,
    /// The rows that were left out, as JSON Lines.
    pub skipped: Vec<u8>,
}

/// One file, as a build reads it.
pub struct Normalizer<'a> {
    pub plan: &'a Plan<'a>,
    pub survey: &'a Survey,
    pub source: u32,
    /// The rows that its source has before it: several pipes are one source.
    pub rows_before: u64,
    /// The trip numbers of its rows, if it has no ids.
    pub numbers: &'a [Range<i64>],
}

/// A chunk being converted.
struct Rows<'a> {
    survey: &'a Survey,
    chunk: &'a Chunk,
    /// The first reason that each bad row is bad.
    bad: BTreeMap<usize, String>,
}

impl Rows<'_> {
    fn fetch(&self, place: Place) -> Result<ArrayRef> {
        place.fetch(&self.chunk.columns)
    }

    /// Converts `values`, which come from `place`; `row_of` says from which row each comes.
    fn convert<T>(
        &mut self,
        place: Place,
        values: &ArrayRef,
        row_of: &dyn Fn(usize) -> usize,
        convert: impl FnOnce(&mut Faults) -> Result<T>,
    ) -> Result<T> {
        let (mut faults, name) = (Faults::new(), self.survey.column_name(place));
        let converted = convert(&mut faults)
            .map_err(|error| invalid!("{}, column {name:?}: {error}", self.survey.input.name))?;
        for (at, reason) in faults {
            self.bad
                .entry(row_of(at))
                .or_insert_with(|| format!("column {name:?}: {:?} {reason}", describe(values, at)));
        }
        Ok(converted)
    }

    /// Converts a column with one value a row.
    fn column<T>(
        &mut self,
        place: Place,
        convert: impl FnOnce(&ArrayRef, &mut Faults) -> Result<T>,
    ) -> Result<T> {
        let values = self.fetch(place)?;
        self.convert(place, &values, &|row| row, |faults| convert(&values, faults))
    }

    fn lists(&self, place: Place) -> Result<Exploded> {
        explode(&self.fetch(place)?, &self.survey.separator)?
            .ok_or_else(|| invalid!("column {:?} holds no lists", self.survey.column_name(place)))
    }

    fn position(&self, row: usize) -> String {
        let name = &self.survey.input.name;
        self.chunk.lines.get(row).map_or_else(
            || format!("{name}, row {}", self.chunk.first_row + row as u64 + 1),
            |line| format!("{name}, line {line}"),
        )
    }

    fn as_json(&self, row: usize) -> serde_json::Value {
        let text = |column: &ArrayRef| {
            arrow::util::display::array_value_to_string(column, row)
                .ok()
                .filter(|_| column.is_valid(row))
        };
        self.survey
            .input
            .fields
            .iter()
            .zip(&self.chunk.columns)
            .map(|(field, column)| (field.name().clone(), text(column)))
            .collect()
    }
}

/// The visits of a chunk's rows, row by row.
struct Visits {
    offsets: Vec<u32>,
    nodes: ArrayRef,
    times: Converted,
}

impl Outcome {
    fn skip(&mut self, kind: &str, position: &str, reason: &str, row: serde_json::Value) {
        self.findings.note(kind, 1, || format!("{position}: {reason}"));
        self.skipped.extend(
            serde_json::json!({ "where": position, "reason": reason, "row": row })
                .to_string()
                .bytes()
                .chain([b'\n']),
        );
    }
}

impl Normalizer<'_> {
    /// The columns to read.
    pub fn wanted(&self) -> Vec<usize> {
        let (roles, all) = (&self.survey.roles, 0..self.survey.input.fields.len());
        let places = roles
            .nodes
            .iter()
            .chain(roles.times.iter().flatten())
            .chain(roles.others.iter().map(|it| &it.place));
        let needed = places
            .map(|it| it.column)
            .chain(roles.trip.iter().copied())
            .chain(roles.sequence)
            .chain(roles.date);
        // A skipped row is written out whole.
        if self.plan.options.skip_bad_rows { all.collect() } else { needed.collect() }
    }

    pub fn normalize(&self, chunk: &Chunk, outcome: &mut Outcome) -> Result<Trips> {
        let (plan, roles) = (self.plan, &self.survey.roles);
        let mut rows = Rows { survey: self.survey, chunk, bad: BTreeMap::new() };
        let ids = self.ids(&mut rows)?;
        let Visits { offsets, nodes, times } = self.visits(&mut rows)?;
        let count = nodes.len();
        let sequence = roles
            .sequence
            .map(|column| rows.column(column.into(), keys::to_integers))
            .transpose()?;
        let sequence = sequence.map_or_else(|| absent(count), |it| Arc::new(it));
        let first_row = (self.rows_before + chunk.first_row) as i64;
        let numbers: ArrayRef =
            Arc::new(Int64Array::from_iter_values((first_row..).take(chunk.len)));
        let mut heads =
            vec![ids, Arc::new(UInt32Array::from(vec![self.source; chunk.len])), numbers];
        let later = later_readings(&times, count);
        for (kind, places) in [
            (REPEATED_HOUR, times.repeated.iter().map(|it| it.0).collect()),
            (SKIPPED_HOUR, times.skipped),
        ] {
            let places: Vec<usize> = places;
            outcome.findings.note(kind, places.len() as u64, || {
                rows.position(offsets.partition_point(|&it| it as usize <= places[0]) - 1)
            });
        }
        let mut visits =
            vec![nodes, integers(times.times), sequence, absent(count), absent(count), later];
        debug_assert_eq!(visits.len(), visit::OTHERS);
        for column in &plan.columns {
            let (side, len) =
                if column.per_visit { (&mut visits, count) } else { (&mut heads, chunk.len) };
            let own = roles
                .others
                .iter()
                .zip(&self.survey.others)
                .find(|(other, own)| other.key == column.key && !own.is_empty);
            let to = others::working_type(&column.data_type);
            side.push(match own {
                Some((other, own)) => rows.column(other.place, |it, faults| {
                    others::convert(it, own.untyped.then_some(&own.data_type), &to, faults)
                })?,
                None => absent(len),
            });
        }
        let trips = self.set_aside(Trips { heads, visits, offsets }, &rows, outcome)?;
        if plan.grouped { join_runs(trips) } else { Ok(trips) }
    }

    /// Fails at the first bad row or, if told to, records them all, and returns the rest.
    fn set_aside(&self, trips: Trips, rows: &Rows<'_>, outcome: &mut Outcome) -> Result<Trips> {
        let (chunk, has_id) = (rows.chunk, |row: usize| {
            !self.survey.roles.trip.is_empty() && trips.heads[0].is_valid(row)
        });
        let lines = chunk.bad_lines.iter().map(|bad| {
            (
                bad.line,
                format!("{}, line {}", self.survey.input.name, bad.line),
                &bad.reason,
                bad.text.clone().into(),
            )
        });
        let cells = rows.bad.iter().map(|(&row, reason)| {
            let trip =
                if has_id(row) { format!(" (trip {})", trips.id(row)) } else { String::new() };
            (
                chunk.lines.get(row).copied().unwrap_or(0),
                rows.position(row) + &trip,
                reason,
                rows.as_json(row),
            )
        });
        let wanted = if self.plan.options.skip_bad_rows { usize::MAX } else { 1 };
        let mut bad: Vec<_> = lines.take(wanted).chain(cells.take(wanted)).collect();
        bad.sort_by_key(|it| it.0);
        for (_, position, reason, row) in bad {
            if !self.plan.options.skip_bad_rows {
                return Err(invalid!("{position}: {reason}{SKIP_BAD_ROWS}"));
            }
            outcome.skip(BAD_ROWS, &position, reason, row);
        }
        outcome.rows += (chunk.len + chunk.bad_lines.len()) as u64;
        if rows.bad.is_empty()
            && trips.ranges().all(|range| (1..=LONGEST_TRIP).contains(&range.len()))
        {
            outcome.rows_indexed += chunk.len as u64;
            return Ok(trips);
        }
        let mut good = Vec::new();
        for row in (0..chunk.len).filter(|row| !rows.bad.contains_key(row)) {
            match trips.range(row).len() {
                0 => outcome.skip(
                    EMPTY_PATHS,
                    &rows.position(row),
                    "the path is empty",
                    rows.as_json(row),
                ),
                1..=LONGEST_TRIP => good.push(row as u32),
                _ => {
                    return Err(trip_too_long(&format!(
                        "{} ({})",
                        trips.id(row),
                        rows.position(row)
                    )));
                }
            }
        }
        outcome.rows_indexed += good.len() as u64;
        trips.take(good)
    }

    fn ids(&self, rows: &mut Rows<'_>) -> Result<ArrayRef> {
        let columns = &self.survey.roles.trip;
        let kind = if columns.len() > 1 { KeyKind::Text } else { self.plan.id };
        let mut parts = Vec::new();
        for &column in columns {
            parts.push(rows.column(column.into(), |values, faults| {
                let ids = keys::to_keys(values, kind, faults)?;
                let missing = (0..ids.len())
                    .take_while(|_| ids.null_count() > 0)
                    .filter(|&row| ids.is_null(row));
                faults.extend(
                    missing.map(|row| (row, "is empty, and a row needs a trip id".to_owned())),
                );
                Ok(ids)
            })?);
        }
        match &parts[..] {
            [] => {
                let numbers =
                    self.numbers.iter().cloned().flatten().skip(rows.chunk.first_row as usize);
                let numbers: Vec<i64> = numbers.take(rows.chunk.len).collect();
                if numbers.len() < rows.chunk.len {
                    return Err(invalid!(
                        "{} grew while it was being read; try again",
                        self.survey.input.name
                    ));
                }
                keys::to_keys(&integers(numbers), kind, &mut Faults::new())
            }
            [only] => Ok(Arc::clone(only)),
            _ => Ok(keys::join(&parts)),
        }
    }

    fn visits(&self, rows: &mut Rows<'_>) -> Result<Visits> {
        let (plan, roles, len) = (self.plan, &self.survey.roles, rows.chunk.len);
        let fixed =
            plan.options.date.as_ref().and_then(|date| date.parse::<chrono::NaiveDate>().ok());
        let dates =
            roles.date.map(|column| times::dates(&rows.fetch(column.into())?)).transpose()?;
        let date = |row: usize| {
            dates
                .as_ref()
                .map_or(fixed.map(|it| Date::Known(it.to_epoch_days())), |dates| dates[row])
        };
        if roles.shape == Shape::Lists {
            return self.listed_visits(rows, &date);
        }
        let (mut nodes, mut times) = (Vec::new(), Vec::new());
        for (&node, &time) in roles.nodes.iter().zip(&roles.times) {
            nodes.push(
                rows.column(node, |values, faults| keys::to_keys(values, plan.node, faults))?,
            );
            let converted = time.map(|place| {
                rows.column(place, |values, faults| plan.time.convert(values, &date, faults))
            });
            times.push(converted.transpose()?.unwrap_or_else(|| Converted {
                times: vec![MISSING; len],
                ..Converted::default()
            }));
        }
        let offsets = offsets_of(std::iter::repeat_n(nodes.len(), len));
        if nodes.len() == 1 {
            return Ok(Visits {
                offsets,
                nodes: nodes.swap_remove(0),
                times: times.swap_remove(0),
            });
        }
        let mut both = Converted::default();
        both.times.extend(
            times[0].times.iter().zip(&times[1].times).flat_map(|(&start, &end)| [start, end]),
        );
        for (side, own) in times.iter().enumerate() {
            both.repeated.extend(own.repeated.iter().map(|&(row, later)| (2 * row + side, later)));
            both.skipped.extend(own.skipped.iter().map(|row| 2 * row + side));
        }
        let alternating = (0..len as u32).flat_map(|row| [row, row + len as u32]).collect();
        Ok(Visits {
            offsets,
            nodes: take_all(&[join(&nodes)?], alternating)?.swap_remove(0),
            times: both,
        })
    }

    fn listed_visits(
        &self,
        rows: &mut Rows<'_>,
        date: &dyn Fn(usize) -> Option<Date>,
    ) -> Result<Visits> {
        let (plan, roles) = (self.plan, &self.survey.roles);
        let Exploded { offsets, values, .. } = rows.lists(roles.nodes[0])?;
        let row_of = |at: usize| offsets.partition_point(|&offset| offset as usize <= at) - 1;
        let nodes = rows.convert(roles.nodes[0], &values, &row_of, |faults| {
            keys::to_keys(&values, plan.node, faults)
        })?;
        let Some(place) = roles.times[0] else {
            return Ok(Visits {
                offsets,
                nodes,
                times: Converted { times: vec![MISSING; values.len()], ..Converted::default() },
            });
        };
        // Each visit's place among the times; none where the row has no times, or too many or few.
        let (listed, mut places) = (rows.lists(place)?, Vec::with_capacity(values.len()));
        for (row, (path, own)) in offsets.windows(2).zip(listed.offsets.windows(2)).enumerate() {
            let (wanted, found) = (path[1] - path[0], own[1] - own[0]);
            if wanted != found && listed.nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row)) {
                let (path, times) =
                    (self.survey.column_name(roles.nodes[0]), self.survey.column_name(place));
                rows.bad.entry(row).or_insert(format!(
                    "column {path:?} has {wanted} nodes, and column {times:?} has {found} times"
                ));
            }
            places.extend((0..wanted).map(|at| (wanted == found).then_some(own[0] + at)));
        }
        let aligned = arrow::compute::take(&listed.values, &UInt32Array::from(places), None)?;
        let times = rows.convert(place, &aligned, &row_of, |faults| {
            plan.time.convert(&aligned, &|at| date(row_of(at)), faults)
        })?;
        Ok(Visits { offsets, nodes, times })
    }
}

fn later_readings(times: &Converted, len: usize) -> ArrayRef {
    if times.repeated.is_empty() {
        return absent(len);
    }
    let mut later = vec![None; len];
    times.repeated.iter().for_each(|&(at, shift)| later[at] = Some(shift));
    Arc::new(Int64Array::from(later))
}

/// Makes one part of each run of rows with the same id.
fn join_runs(rows: Trips) -> Result<Trips> {
    let runs = arrow::compute::partition(&rows.heads[..1])?.ranges();
    if let Some(run) = runs.iter().find(|run| run.len() > LONGEST_TRIP) {
        return Err(trip_too_long(&rows.id(run.start)));
    }
    let heads = take_all(&rows.heads, runs.iter().map(|run| run.start as u32).collect())?;
    Ok(Trips { heads, visits: rows.visits, offsets: offsets_of(runs.iter().map(Range::len)) })
}
