//! The shapes of nodes. A `nodes` table holds them as well-known text (WKT), in degrees.
//!
//! Each parser drops heights, gives `None` for an empty shape, and has the reason as its error.

use std::panic::catch_unwind;

use geo_traits::to_geo::ToGeoGeometry;
use geo_types::{Coord, Geometry, Polygon};
use geojson::{GeometryValue, Position};
use wkt::types::{MultiPoint, MultiPolygon};
use wkt::{ToWkt, Wkt};

type Parsed = Result<Option<Geometry>, String>;

const MAX_LONGITUDE: f64 = 180.0;
const MAX_LATITUDE: f64 = 90.0;

/// The parser of WKT recurses into collections. A polygon in a collection needs four levels.
const MAX_WKT_DEPTH: usize = 16;

/// Reads WKT, a GeoJSON geometry, or well-known binary (WKB) in hexadecimal.
pub fn geometry_from_text(text: &str) -> Parsed {
    let text = text.trim();
    if text.is_empty() {
        return Ok(None);
    }
    if text.starts_with('{') {
        return from_geojson(text);
    }
    match hex::decode(text) {
        Ok(bytes) => geometry_from_wkb(&bytes),
        Err(_) => from_wkt(text),
    }
}

pub fn geometry_from_wkb(bytes: &[u8]) -> Parsed {
    let read = catch_unwind(|| wkb::reader::read_wkb(bytes).map(|shape| shape.try_to_geometry()));
    match read {
        Ok(Ok(geometry)) => Ok(geometry.and_then(without_empty_parts)),
        // The library answers some damaged input with a panic.
        Ok(Err(_)) | Err(_) => Err("it is not well-known binary (WKB)".to_owned()),
    }
}

fn from_geojson(text: &str) -> Parsed {
    let not_geojson = |error: &dyn std::fmt::Display| format!("it is no GeoJSON geometry: {error}");
    let parsed: geojson::Geometry =
        serde_json::from_str(text).map_err(|error| not_geojson(&error))?;
    if !has_whole_positions(&parsed.value) {
        return Err(not_geojson(&"a position needs two numbers"));
    }
    let geometry = Geometry::try_from(parsed).map_err(|error| not_geojson(&error))?;
    Ok(without_empty_parts(geometry))
}

/// The library's conversion takes this for granted.
fn has_whole_positions(shape: &GeometryValue) -> bool {
    let are_whole =
        |positions: &Vec<Position>| positions.iter().all(|position| position.len() >= 2);
    match shape {
        GeometryValue::Point { coordinates } => coordinates.len() >= 2,
        GeometryValue::MultiPoint { coordinates } | GeometryValue::LineString { coordinates } => {
            are_whole(coordinates)
        }
        GeometryValue::MultiLineString { coordinates } | GeometryValue::Polygon { coordinates } => {
            coordinates.iter().all(are_whole)
        }
        GeometryValue::MultiPolygon { coordinates } => coordinates.iter().flatten().all(are_whole),
        GeometryValue::GeometryCollection { geometries } => {
            geometries.iter().all(|part| has_whole_positions(&part.value))
        }
    }
}

fn from_wkt(text: &str) -> Parsed {
    // PostGIS writes the reference system first, as in `SRID=4326;POINT(1 2)`.
    let after_system = text.strip_prefix("SRID=").and_then(|rest| rest.split_once(';'));
    let text = after_system.map_or(text, |(_, shape)| shape);
    if depth_of_brackets(text) > MAX_WKT_DEPTH {
        return Err(format!("its brackets are nested more than {MAX_WKT_DEPTH} deep"));
    }
    let parsed: Wkt =
        text.parse().map_err(|error| format!("it is not well-known text (WKT): {error}"))?;
    Ok(converted(parsed))
}

/// The library's conversion takes for granted that the parts of a shape are not empty.
fn converted(mut shape: Wkt) -> Option<Geometry> {
    match shape {
        Wkt::GeometryCollection(parts) => {
            let parts = parts.into_inner().0.into_iter().filter_map(converted);
            return without_empty_parts(Geometry::GeometryCollection(parts.collect()));
        }
        Wkt::MultiPolygon(polygons) => {
            let (mut polygons, dimension) = polygons.into_inner();
            polygons.retain(|polygon| !polygon.rings().is_empty());
            shape = Wkt::MultiPolygon(MultiPolygon::new(polygons, dimension));
        }
        Wkt::MultiPoint(points) => {
            let (mut points, dimension) = points.into_inner();
            points.retain(|point| point.coord().is_some());
            shape = Wkt::MultiPoint(MultiPoint::new(points, dimension));
        }
        _ => {}
    }
    Geometry::try_from(shape).ok().and_then(without_empty_parts)
}

fn depth_of_brackets(text: &str) -> usize {
    let mut depth = 0usize;
    let mut deepest = 0;
    for byte in text.bytes() {
        match byte {
            b'(' => depth += 1,
            b')' => depth = depth.saturating_sub(1),
            _ => {}
        }
        deepest = deepest.max(depth);
    }
    deepest
}

/// `None` if no part is left. The text of an empty part would not be read back.
fn without_empty_parts(geometry: Geometry) -> Option<Geometry> {
    let rest = match geometry {
        Geometry::MultiLineString(lines) => {
            Geometry::MultiLineString(lines.into_iter().filter(|line| !line.0.is_empty()).collect())
        }
        Geometry::Polygon(polygon) => Geometry::Polygon(without_empty_rings(polygon)?),
        Geometry::MultiPolygon(polygons) => {
            Geometry::MultiPolygon(polygons.into_iter().filter_map(without_empty_rings).collect())
        }
        Geometry::GeometryCollection(parts) => Geometry::GeometryCollection(
            parts.into_iter().filter_map(without_empty_parts).collect(),
        ),
        other => other,
    };
    (!corners_of(&rest).is_empty()).then_some(rest)
}

fn without_empty_rings(polygon: Polygon) -> Option<Polygon> {
    let (outline, mut holes) = polygon.into_inner();
    holes.retain(|hole| !hole.0.is_empty());
    (!outline.0.is_empty()).then(|| Polygon::new(outline, holes))
}

pub fn geometry_to_text(geometry: &Geometry) -> String {
    geometry.wkt_string()
}

/// Every position that `geometry` lists.
pub fn corners_of(geometry: &Geometry) -> Vec<Coord> {
    match geometry {
        Geometry::Point(point) => vec![point.0],
        Geometry::MultiPoint(points) => points.iter().map(|point| point.0).collect(),
        Geometry::Line(line) => vec![line.start, line.end],
        Geometry::LineString(line) => line.0.clone(),
        Geometry::MultiLineString(lines) => lines.iter().flatten().copied().collect(),
        Geometry::Polygon(polygon) => corners_of_polygon(polygon).collect(),
        Geometry::MultiPolygon(polygons) => polygons.iter().flat_map(corners_of_polygon).collect(),
        Geometry::GeometryCollection(parts) => parts.iter().flat_map(corners_of).collect(),
        Geometry::Rect(rectangle) => vec![rectangle.min(), rectangle.max()],
        Geometry::Triangle(triangle) => triangle.to_array().to_vec(),
    }
}

fn corners_of_polygon(polygon: &Polygon) -> impl Iterator<Item = Coord> + '_ {
    std::iter::once(polygon.exterior()).chain(polygon.interiors()).flatten().copied()
}

/// The error says why the pair cannot be a longitude and a latitude.
pub fn check_degrees(lon: f64, lat: f64) -> Result<(), String> {
    let fits = |lon: f64, lat: f64| lon.abs() <= MAX_LONGITUDE && lat.abs() <= MAX_LATITUDE;
    if fits(lon, lat) {
        return Ok(());
    }
    let likely_cause = if fits(lat, lon) {
        "the two may be swapped"
    } else {
        "if they are projected, in metres or feet, convert them to WGS 84 (EPSG:4326)"
    };
    Err(format!(
        "({lon}, {lat}) cannot be degrees, since a longitude lies within ±{MAX_LONGITUDE} and a \
         latitude within ±{MAX_LATITUDE}; {likely_cause}"
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `LINESTRING(1 2,3 4)`.
    const LINE_WKB: &str = "010200000002000000000000000000F03F00000000000000400000000000000840\
                            0000000000001040";

    #[test]
    fn every_spelling_of_a_line_reads_alike() {
        for text in [
            "LINESTRING (1 2, 3 4)",
            "SRID=4326;LINESTRING Z (1 2 9, 3 4 9)",
            r#"{"type": "LineString", "coordinates": [[1, 2, 9], [3, 4, 9]]}"#,
            LINE_WKB,
        ] {
            let line = geometry_from_text(text).unwrap().unwrap();
            assert_eq!(geometry_to_text(&line), "LINESTRING(1 2,3 4)", "{text}");
        }
    }

    #[test]
    fn empty_parts_are_dropped() {
        let area = "MULTIPOLYGON(((0 0,0 1,1 1,0 0)))";
        for (text, expected) in [
            ("MULTIPOLYGON(EMPTY,((0 0,0 1,1 1,0 0),EMPTY))", area),
            (
                r#"{"type":"MultiPolygon","coordinates":[[[[0,0],[0,1],[1,1],[0,0]],[]],[],[[]]]}"#,
                area,
            ),
            ("MULTILINESTRING(EMPTY,(1 2,3 4))", "MULTILINESTRING((1 2,3 4))"),
            (
                "GEOMETRYCOLLECTION(POLYGON EMPTY,POINT EMPTY,POINT(1 2))",
                "GEOMETRYCOLLECTION(POINT(1 2))",
            ),
        ] {
            let shape = geometry_from_text(text).unwrap().unwrap();
            assert_eq!(geometry_to_text(&shape), expected, "{text}");
        }
    }

    #[test]
    fn empty_shapes_are_none_and_broken_ones_are_refused() {
        for text in ["", "POINT EMPTY", r#"{"type": "Polygon", "coordinates": []}"#] {
            assert_eq!(geometry_from_text(text), Ok(None), "{text}");
        }
        let deep = "GEOMETRYCOLLECTION(".repeat(100_000);
        let short_point = r#"{"type": "Point", "coordinates": [1]}"#;
        let short_line = r#"{"type": "LineString", "coordinates": [[1], [2]]}"#;
        for text in ["Polygon", "POINT(1)", "{}", short_point, short_line, &deep] {
            assert!(geometry_from_text(text).is_err(), "{text:.40}");
        }
        let bytes = hex::decode(LINE_WKB).unwrap();
        assert!((0..bytes.len()).all(|length| geometry_from_wkb(&bytes[..length]).is_err()));
    }
}
