//! The shapes of nodes. A `nodes` table holds them as well-known text (WKT), in degrees.
//!
//! Each parser drops heights, gives `None` for an empty shape, and has the reason as its error.

use std::panic::catch_unwind;

use geo_traits::to_geo::ToGeoGeometry;
use geo_types::{Coord, Geometry, Polygon};
use wkt::{ToWkt, TryFromWkt};

type Parsed = Result<Option<Geometry>, String>;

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
    // The library answers some damaged input with a panic.
    let read = catch_unwind(|| wkb::reader::read_wkb(bytes).map(|shape| shape.try_to_geometry()));
    match read {
        Ok(Ok(geometry)) => Ok(geometry.and_then(unless_empty)),
        Ok(Err(_)) | Err(_) => Err("it is not well-known binary (WKB)".to_owned()),
    }
}

fn from_geojson(text: &str) -> Parsed {
    let not_geojson = |error: &dyn std::fmt::Display| format!("it is no GeoJSON geometry: {error}");
    let parsed: geojson::Geometry =
        serde_json::from_str(text).map_err(|error| not_geojson(&error))?;
    let geometry = Geometry::try_from(parsed).map_err(|error| not_geojson(&error))?;
    Ok(unless_empty(geometry))
}

fn from_wkt(text: &str) -> Parsed {
    // PostGIS writes the reference system first, as in `SRID=4326;POINT(1 2)`.
    let after_system = text.strip_prefix("SRID=").and_then(|rest| rest.split_once(';'));
    let text = after_system.map_or(text, |(_, shape)| shape);
    if depth_of_brackets(text) > MAX_WKT_DEPTH {
        return Err(format!("its brackets are nested more than {MAX_WKT_DEPTH} deep"));
    }
    let geometry = Geometry::try_from_wkt_str(text)
        .map_err(|error| format!("it is not well-known text (WKT): {error}"))?;
    Ok(unless_empty(geometry))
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

fn unless_empty(geometry: Geometry) -> Option<Geometry> {
    (!corners_of(&geometry).is_empty()).then_some(geometry)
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
    fn empty_shapes_are_none_and_broken_ones_are_refused() {
        for text in ["", "POINT EMPTY", r#"{"type": "Polygon", "coordinates": []}"#] {
            assert_eq!(geometry_from_text(text), Ok(None), "{text}");
        }
        let deep = "GEOMETRYCOLLECTION(".repeat(100_000);
        let short_point = r#"{"type": "Point", "coordinates": [1]}"#;
        for text in ["Polygon", "POINT(1)", "{}", short_point, &deep] {
            assert!(geometry_from_text(text).is_err(), "{text:.40}");
        }
        let bytes = hex::decode(LINE_WKB).unwrap();
        assert!((0..bytes.len()).all(|length| geometry_from_wkb(&bytes[..length]).is_err()));
    }
}
