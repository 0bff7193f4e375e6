//! Tallies the names and coordinates that a trip file gives beside its nodes, as bike-share files do.

use std::borrow::Borrow;
use std::collections::HashMap;
use std::hash::Hash;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, StringArray};
use arrow::datatypes::FieldRef;

use super::claims::{Claims, NAME};
use super::places::{LATITUDES, LONGITUDES, read_degrees};
use crate::error::{Error, Result, invalid};
use crate::input::formats::{Chunk, TEXT_CHUNK_BYTES};
use crate::input::infer::{Survey, normalized};
use crate::input::values::{Faults, to_keys, to_text};
use crate::model::{KeyKind, LAT, LON, NODE, Options, Shape, StageMeter, check_degrees};

/// How the normalized names of the columns about a node begin, the likeliest first.
const OF_ORIGIN: &[&str] =
    &["startstation", "start", "fromstation", "from", "originstation", "origin", "pickup"];
const OF_DESTINATION: &[&str] =
    &["endstation", "end", "tostation", "to", "destinationstation", "destination", "dropoff"];
const OF_VISIT: &[&str] = &["stop", "station", "node", ""];

/// A bike that is left in the street reports a new place each time. So a node's tally is cut to
/// its more frequent half whenever it has this many values.
const MOST_TALLIED: usize = 128;
/// So many of a node's values are claimed for each table.
const MOST_CLAIMED: usize = 8;

/// A column of nodes, and the columns that describe them.
struct Described {
    node: usize,
    name: Option<usize>,
    /// Longitude and latitude.
    place: Option<[usize; 2]>,
}

impl Described {
    fn find(node: usize, prefixes: &[&str], fields: &[FieldRef]) -> Self {
        let column = |prefix: &str, endings: &[&str]| {
            let is_called = |field: &FieldRef| {
                let name = normalized(field.name());
                name.strip_prefix(prefix).is_some_and(|ending| endings.contains(&ending))
            };
            fields.iter().position(is_called)
        };
        let place_with =
            |prefix: &&str| Some([column(prefix, &LONGITUDES)?, column(prefix, &LATITUDES)?]);
        Self {
            node,
            name: prefixes.iter().find_map(|prefix| column(prefix, &[NAME])),
            place: prefixes.iter().find_map(place_with),
        }
    }

    fn columns(&self) -> impl Iterator<Item = usize> {
        std::iter::once(self.node).chain(self.name).chain(self.place.into_iter().flatten())
    }
}

/// Those columns of nodes that have a name or a place beside them.
fn described_nodes(survey: &Survey) -> Vec<Described> {
    let prefixes: &[&[&str]] = match survey.roles.shape {
        Shape::Ends => &[OF_ORIGIN, OF_DESTINATION],
        Shape::Visits => &[OF_VISIT],
        Shape::Lists => &[],
    };
    let nodes = survey.roles.nodes().zip(prefixes);
    nodes
        .map(|(node, prefixes)| Described::find(node.column, prefixes, &survey.input.fields))
        .filter(|described| described.name.is_some() || described.place.is_some())
        .collect()
}

/// Whether the table has columns that describe its nodes.
pub fn has_claims(survey: &Survey) -> bool {
    !described_nodes(survey).is_empty()
}

/// The error for `--nodes input`, where no table has such columns.
pub fn no_claims_in(survey: &Survey) -> Error {
    let names: Vec<&str> = survey.input.fields.iter().map(|field| field.name().as_str()).collect();
    invalid!(
        "--nodes input needs names or coordinates beside the nodes, such as start_station_name, \
         start_lat and start_lng, and {} has none; its columns are: {}",
        survey.input.name,
        names.join(", ")
    )
}

/// The claims of one table of `source`, whose nodes are of `kind`.
pub fn claims_of_trips(
    source: u32,
    survey: &Survey,
    kind: KeyKind,
    options: &Options,
    meter: &StageMeter<'_>,
) -> Result<Claims> {
    let described = described_nodes(survey);
    if described.is_empty() {
        return Ok(Claims::default());
    }
    let wanted: Vec<usize> = described.iter().flat_map(Described::columns).collect();
    let mut tallies = Tallies { survey, kind, options, by_node: HashMap::default() };
    for part in survey.input.parts(TEXT_CHUNK_BYTES) {
        survey.input.read(&part, &wanted, |chunk| {
            described.iter().try_for_each(|columns| tallies.add(&chunk, columns))?;
            meter.advance(chunk.len)
        })?;
    }
    tallies.into_claims(source)
}

/// How often each of one node's values has come.
#[derive(Default)]
struct Tally<V>(HashMap<V, u64, foldhash::fast::RandomState>);

impl<V: Hash + Ord> Tally<V> {
    fn add<B: Hash + Eq + ToOwned<Owned = V> + ?Sized>(&mut self, value: &B)
    where
        V: Borrow<B>,
    {
        if let Some(count) = self.0.get_mut(value) {
            *count += 1;
            return;
        }
        if self.0.len() == MOST_TALLIED {
            self.0 = self.take_most_frequent(MOST_TALLIED / 2).into_iter().collect();
        }
        self.0.insert(value.to_owned(), 1);
    }

    fn take_most_frequent(&mut self, most: usize) -> Vec<(V, u64)> {
        let mut counted: Vec<(V, u64)> = self.0.drain().collect();
        counted.sort_by(|one, other| other.1.cmp(&one.1).then_with(|| one.0.cmp(&other.0)));
        counted.truncate(most);
        counted
    }
}

#[derive(Default)]
struct NodeTallies {
    names: Tally<String>,
    /// The bits of a longitude and a latitude.
    places: Tally<[u64; 2]>,
}

struct Tallies<'a> {
    survey: &'a Survey,
    kind: KeyKind,
    options: &'a Options,
    by_node: HashMap<String, NodeTallies, foldhash::fast::RandomState>,
}

impl Tallies<'_> {
    fn add(&mut self, chunk: &Chunk, columns: &Described) -> Result<()> {
        // A bad node becomes NULL here. The build itself reports its row.
        let mut bad_nodes = Faults::new();
        let nodes = to_keys(&chunk.columns[columns.node], self.kind, self.options, &mut bad_nodes)?;
        let names = columns.name.map(|column| to_text(&chunk.columns[column])).transpose()?;
        let places = columns.place.map(|pair| self.places(chunk, pair)).transpose()?;
        for (row, node) in to_text(&nodes)?.iter().enumerate() {
            let Some(node) = node else { continue };
            let tallies = match self.by_node.get_mut(node) {
                Some(known) => known,
                None => self.by_node.entry(node.to_owned()).or_default(),
            };
            if let Some(names) = &names
                && names.is_valid(row)
                && !names.value(row).is_empty()
            {
                tallies.names.add(names.value(row));
            }
            if let Some(place) = places.as_ref().and_then(|places| places[row]) {
                tallies.places.add(&place.map(f64::to_bits));
            }
        }
        Ok(())
    }

    /// The longitude and latitude of each row that has both, in the `pair` of columns.
    fn places(&self, chunk: &Chunk, pair: [usize; 2]) -> Result<Vec<Option<[f64; 2]>>> {
        let mut faults = Faults::new();
        let longitudes = read_degrees(&chunk.columns[pair[0]], &mut faults)?;
        let latitudes = read_degrees(&chunk.columns[pair[1]], &mut faults)?;
        let mut places = Vec::with_capacity(chunk.len);
        for (row, (lon, lat)) in longitudes.iter().zip(&latitudes).enumerate() {
            let mut place = lon.zip(lat);
            if let Some(Err(reason)) = place.map(|(lon, lat)| check_degrees(lon, lat)) {
                faults.push((row, reason));
                place = None;
            }
            places.push(place.map(<[f64; 2]>::from));
        }
        let input = &self.survey.input;
        let [lon, lat] = pair.map(|column| input.fields[column].name());
        match faults.first() {
            Some((row, reason)) if !self.options.skip_bad_rows => Err(invalid!(
                "{}, row {}, columns {lon:?} and {lat:?}: {reason}; --skip-bad-rows passes over it",
                input.name,
                chunk.first_row + *row as u64 + 1,
            )),
            _ => Ok(places),
        }
    }

    /// Each claim has a name, or else a place.
    fn into_claims(self, source: u32) -> Result<Claims> {
        let mut counts = Vec::new();
        let mut rows: Vec<[Option<String>; 4]> = Vec::new();
        for (node, mut tallies) in self.by_node {
            for (name, count) in tallies.names.take_most_frequent(MOST_CLAIMED) {
                rows.push([Some(node.clone()), Some(name), None, None]);
                counts.push(count);
            }
            for (place, count) in tallies.places.take_most_frequent(MOST_CLAIMED) {
                let [lon, lat] = place.map(|bits| Some(f64::from_bits(bits).to_string()));
                rows.push([Some(node.clone()), None, lon, lat]);
                counts.push(count);
            }
        }
        let column = |at: usize| -> ArrayRef {
            Arc::new(rows.iter().map(|row| row[at].as_deref()).collect::<StringArray>())
        };
        let names = [NODE, NAME, LON, LAT].into_iter().enumerate();
        Claims::new(source, counts, names.map(|(at, name)| (name, column(at))).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frequent_value_outlasts_any_number_of_rare_ones() {
        const DOCK: u64 = u64::MAX;
        let mut tally = Tally::default();
        for rare in 0..100 * MOST_TALLIED as u64 {
            tally.add(&rare);
            if rare % 10 == 0 {
                tally.add(&DOCK);
            }
            assert!(tally.0.len() <= MOST_TALLIED);
        }
        assert_eq!(tally.take_most_frequent(1), [(DOCK, 10 * MOST_TALLIED as u64)]);
    }
}
