//! Finds which of a file's columns are the trip, the nodes and the times.

use arrow::datatypes::{DataType, FieldRef};
use serde::{Deserialize, Serialize};

use super::column_finder::ColumnFinder;
use super::column_names::normalized;
use super::other_columns::{OtherColumn, other_columns, struct_fields};
use super::shape::find_shape;
use crate::error::{Result, invalid};
use crate::input::values::{ColumnRef, fixed_date};
use crate::model::{Options, Shape};

/// The roles whose columns hold nodes.
pub const NODE_ROLES: [&str; 3] = ["node", "origin", "destination"];

/// A column of nodes and the column of their times. In [`Shape::Lists`] both hold lists.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct VisitColumns {
    pub node: ColumnRef,
    pub time: Option<ColumnRef>,
    /// The column of the days that times of day count from.
    pub date: Option<usize>,
}

impl VisitColumns {
    fn new(node: ColumnRef, time: Option<ColumnRef>) -> Self {
        Self { node, time, date: None }
    }
}

/// What each column of a file is for. A plain number is the index of a column in the file.
#[derive(Serialize, Deserialize)]
pub struct Roles {
    pub shape: Shape,
    /// The columns that together identify a trip. With none, trips are numbered.
    pub trip: Vec<usize>,
    /// The origin's and the destination's in [`Shape::Ends`]. The other shapes have exactly one.
    pub visits: Vec<VisitColumns>,
    /// The column that orders the visits of a trip.
    pub sequence: Option<usize>,
    /// The file is the `stop_times.txt` of a GTFS feed, whose times count from service days.
    pub is_timetable: bool,
    /// In a timetable, the column that gives a visit its time where it has no arrival.
    pub departure: Option<usize>,
    pub others: Vec<OtherColumn>,
    /// For the report: each option that was given a column, and that column's name.
    pub used: Vec<(String, String)>,
}

impl Roles {
    /// Finds the roles among `fields`. Messages call their file `file`.
    pub fn find(file: &str, fields: &[FieldRef], options: &Options) -> Result<Self> {
        let mut finder = ColumnFinder::new(file, fields, options);
        let shape = find_shape(&finder)?;
        let mut visits = match shape {
            Shape::Visits => vec![find_visit(&mut finder)?],
            Shape::Ends => find_ends(&mut finder)?,
            Shape::Lists => vec![find_lists(&mut finder)?],
        };
        let sequence = if shape == Shape::Visits { finder.optional("seq")? } else { None };
        let trip = find_trip(&mut finder, shape)?;
        find_dates(&mut finder, &mut visits)?;

        let mut roles = Self {
            shape,
            trip,
            visits,
            sequence,
            is_timetable: false,
            departure: None,
            others: Vec::new(),
            used: Vec::new(),
        };
        roles.others = other_columns(fields, &roles.taken());
        roles.check_times_are_not_missed(&finder)?;
        roles.used =
            finder.chosen.into_iter().map(|(role, name)| (role.to_owned(), name)).collect();
        Ok(roles)
    }

    pub fn nodes(&self) -> impl Iterator<Item = ColumnRef> {
        self.visits.iter().map(|visit| visit.node)
    }

    pub fn times(&self) -> impl Iterator<Item = ColumnRef> {
        self.visits.iter().filter_map(|visit| visit.time)
    }

    pub fn dates(&self) -> impl Iterator<Item = usize> {
        self.visits.iter().filter_map(|visit| visit.date)
    }

    /// Every column that has a role, some perhaps more than once.
    pub fn columns(&self) -> Vec<usize> {
        let mut columns: Vec<usize> =
            self.nodes().chain(self.times()).map(|place| place.column).collect();
        columns.extend(&self.trip);
        columns.extend(self.sequence);
        columns.extend(self.dates());
        columns.extend(self.departure);
        columns
    }

    /// Takes the file, whose columns are `fields`, for the `stop_times.txt` of a GTFS feed.
    pub fn read_as_timetable(&mut self, fields: &[FieldRef], options: &Options) {
        self.is_timetable = true;
        let has_arrivals = self.times().any(|time| fields[time.column].name() == "arrival_time");
        if self.shape == Shape::Visits && has_arrivals && !options.columns.contains_key("time") {
            self.departure = fields.iter().position(|field| field.name() == "departure_time");
        }
    }

    /// Drops the other columns that `--keep` does not name, except for the parts of the trip id.
    pub fn keep_only(&mut self, names: &[String]) {
        let names: Vec<String> = names.iter().map(|name| normalized(name)).collect();
        self.others.retain(|other| {
            self.trip.contains(&other.place.column) || names.contains(&normalized(&other.name))
        });
    }

    /// The columns that the index holds in their roles alone. The date, and the parts of a trip id
    /// of several columns, are stored as other columns too.
    fn taken(&self) -> Vec<ColumnRef> {
        let mut taken: Vec<ColumnRef> = self.nodes().chain(self.times()).collect();
        if let Some(sequence) = self.sequence {
            taken.push(sequence.into());
        }
        if let [id] = self.trip[..] {
            taken.push(id.into());
        }
        taken
    }

    /// Timestamps that are there under an unusual name must not be left out in silence.
    fn check_times_are_not_missed(&self, finder: &ColumnFinder<'_>) -> Result<()> {
        let option = match self.shape {
            Shape::Visits => "time",
            Shape::Ends => "start-time",
            Shape::Lists => return Ok(()),
        };
        if self.times().next().is_some() || finder.options.columns.contains_key(option) {
            return Ok(());
        }
        let is_timestamp = |other: &OtherColumn| {
            matches!(finder.fields[other.place.column].data_type(), DataType::Timestamp(..))
        };
        if self.others.iter().any(is_timestamp) {
            return Err(invalid!("{}; or use --{option} none", finder.not_found(option)));
        }
        Ok(())
    }
}

fn find_visit(finder: &mut ColumnFinder<'_>) -> Result<VisitColumns> {
    let node = finder.required("node")?;
    let time = finder.optional("time")?;
    Ok(VisitColumns::new(node.into(), time.map(ColumnRef::from)))
}

fn find_ends(finder: &mut ColumnFinder<'_>) -> Result<Vec<VisitColumns>> {
    let origin = finder.required("origin")?;
    let destination = finder.required("destination")?;
    let start = finder.optional("start-time")?;
    let end = finder.optional("end-time")?;
    Ok(vec![
        VisitColumns::new(origin.into(), start.map(ColumnRef::from)),
        VisitColumns::new(destination.into(), end.map(ColumnRef::from)),
    ])
}

/// Finds the path, and its times either within it or in a list of their own.
fn find_lists(finder: &mut ColumnFinder<'_>) -> Result<VisitColumns> {
    let path = finder.required("path")?;
    let mut columns = match struct_fields(&finder.fields[path]) {
        Some(fields) => find_in_structs(finder, path, fields)?,
        None => VisitColumns::new(path.into(), None),
    };
    if columns.time.is_none() {
        columns.time = finder.optional("times")?.map(ColumnRef::from);
    }
    Ok(columns)
}

/// Finds the node and the time among `fields`, which are those of the structs in `column`.
fn find_in_structs(
    finder: &mut ColumnFinder<'_>,
    column: usize,
    fields: &[FieldRef],
) -> Result<VisitColumns> {
    let location = format!("{}, column {:?}", finder.location, finder.fields[column].name());
    let mut inner = ColumnFinder::new(&location, fields, finder.options);
    let node = inner.required("node")?;
    let time = inner.optional("time")?;
    finder.chosen.append(&mut inner.chosen);

    let in_column = |field: usize| ColumnRef { column, field: Some(field) };
    Ok(VisitColumns::new(in_column(node), time.map(in_column)))
}

/// Only rows that are visits need a trip id, to be grouped by.
fn find_trip(finder: &mut ColumnFinder<'_>, shape: Shape) -> Result<Vec<usize>> {
    let names = &finder.options.trip;
    if !names.is_empty() {
        return names.iter().map(|name| finder.named("trip", name)).collect();
    }
    if shape == Shape::Visits {
        if finder.options.columns.contains_key("trip") {
            return Err(invalid!(
                "--trip none needs a row for each trip, and these rows are visits"
            ));
        }
        return Ok(vec![finder.required("trip")?]);
    }
    Ok(finder.optional("trip")?.into_iter().collect())
}

/// `--date` may name one column for all of `visits`, or one for each.
fn find_dates(finder: &mut ColumnFinder<'_>, visits: &mut [VisitColumns]) -> Result<()> {
    let options = finder.options;
    let Some(given) = options.date.as_deref().filter(|_| fixed_date(options).is_none()) else {
        return Ok(());
    };
    let is_one_column = !finder.with_normalized_name(&[&normalized(given)]).is_empty();
    if !is_one_column && given.contains("..") {
        return Err(invalid!(
            "--date takes a range of days only for a whole GTFS feed, and {} is none",
            finder.location
        ));
    }
    let names: Vec<&str> = if is_one_column { vec![given] } else { given.split(',').collect() };
    if names.len() > visits.len() {
        return Err(invalid!(
            "--date names {} columns; it takes one, or with --origin and --destination one for \
             the start and one for the end",
            names.len()
        ));
    }
    let mut date = None;
    for (position, visit) in visits.iter_mut().enumerate() {
        if let Some(name) = names.get(position) {
            date = Some(finder.named("date", name.trim())?);
        }
        visit.date = date;
    }
    Ok(())
}
