//! Names and places for the nodes of an invented city, and their file.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use serde_json::json;

/// The cities lie in the open sea, so that nobody takes them for real ones. At the equator a degree is
/// as long east as north, so a map shows them true.
const CENTRE_LON: f64 = -20.0;
const CENTRE_LAT: f64 = 0.0;
const METRES_IN_A_DEGREE: f64 = 111_320.0;
/// Six decimals are a tenth of a metre.
const ROUNDING: f64 = 1e6;

/// Nodes this near to the middle, in metres, are in the central district.
const CENTRE_RADIUS: f64 = 3000.0;

const FIRST_WORDS: [&str; 20] = [
    "Alder", "Birch", "Cedar", "Elm", "Fern", "Hazel", "Holly", "Ivy", "Juniper", "Larch",
    "Laurel", "Linden", "Maple", "Oak", "Olive", "Pine", "Poplar", "Rowan", "Willow", "Yew",
];
const SECOND_WORDS: [&str; 16] = [
    "Bridge", "Common", "Cross", "Field", "Gardens", "Gate", "Green", "Grove", "Heath", "Hill",
    "Market", "Park", "Quay", "Square", "Vale", "Wharf",
];

/// Metres east and north of the city's middle.
pub type Position = [f64; 2];

pub struct NodePlace {
    pub node: i32,
    pub name: String,
    /// One for a station, and the two ends of a street.
    pub positions: Vec<Position>,
}

/// A name of two words. The first 320 numbers each have their own.
pub fn place_name(number: usize) -> String {
    let round = number / FIRST_WORDS.len();
    let first = number % FIRST_WORDS.len();
    format!("{} {}", FIRST_WORDS[first], SECOND_WORDS[(first + round) % SECOND_WORDS.len()])
}

fn district_of([east, north]: Position) -> &'static str {
    match (east.abs() > north.abs(), east > 0.0, north > 0.0) {
        _ if east.hypot(north) < CENTRE_RADIUS => "Centre",
        (true, true, _) => "East",
        (true, false, _) => "West",
        (false, _, true) => "North",
        (false, _, false) => "South",
    }
}

fn degrees_of([east, north]: Position) -> [f64; 2] {
    let degrees = [CENTRE_LON + east / METRES_IN_A_DEGREE, CENTRE_LAT + north / METRES_IN_A_DEGREE];
    degrees.map(|exact| (exact * ROUNDING).round() / ROUNDING)
}

/// Writes `places` as GeoJSON, with a feature on each line.
pub fn write_places(path: &Path, places: &[NodePlace]) -> io::Result<()> {
    let mut file = BufWriter::new(File::create_new(path)?);
    write!(file, r#"{{"type":"FeatureCollection","features":["#)?;
    for (number, NodePlace { node, name, positions }) in places.iter().enumerate() {
        let corners: Vec<[f64; 2]> = positions.iter().copied().map(degrees_of).collect();
        let geometry = match corners[..] {
            [only] => json!({"type": "Point", "coordinates": only}),
            _ => json!({"type": "LineString", "coordinates": corners}),
        };
        let properties = json!({"node": node, "name": name, "district": district_of(positions[0])});
        let feature = json!({"type": "Feature", "geometry": geometry, "properties": properties});
        write!(file, "{}\n{feature}", if number == 0 { "" } else { "," })?;
    }
    writeln!(file, "\n]}}")?;
    file.flush()
}
