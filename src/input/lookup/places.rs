//! Finds a lookup's coordinates and shapes, and checks that they are in degrees.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Float64Array, StringViewArray};
use arrow::compute::kernels::zip::zip;
use arrow::compute::{cast, is_not_null};
use arrow::datatypes::{DataType, Float64Type};
use geo_types::{Geometry, Point};

use super::raw_table::RawTable;
use crate::error::{Result, invalid};
use crate::input::infer::normalized;
use crate::input::values::{Faults, is_missing_word, to_text};
use crate::model::{
    GEOMETRY, LAT, LON, check_degrees, corners_of, geometry_from_text, geometry_from_wkb,
    geometry_to_text, value_excerpt, value_type,
};

/// How the normalized names of coordinates end.
pub const LONGITUDES: [&str; 4] = ["lon", "longitude", "lng", "long"];
pub const LATITUDES: [&str; 2] = ["lat", "latitude"];
/// How they begin, the likeliest first.
const PREFIXES: [&str; 9] =
    ["", "stop", "station", "node", "zone", "centroid", "centre", "center", "intpt"];
/// These pairs are as often in metres, so they count only where nothing else gives a place.
const PLANE_NAMES: [[&str; 2]; 3] = [["x", "y"], ["xcoord", "ycoord"], ["pointx", "pointy"]];

/// A column with one of these names is the geometry if its first value is a shape.
const OTHER_GEOMETRY_NAMES: [&str; 8] =
    ["geom", "thegeom", "wkt", "wkb", "wkbgeometry", "geometrywkt", "geography", "shape"];

/// A column of the lookup that is made from one of the file's.
pub struct PlaceColumn {
    pub name: &'static str,
    pub values: ArrayRef,
    /// The file's column, which it takes the place of.
    pub source: usize,
}

/// Those of `lon`, `lat` and `geometry` that `table` has the means for.
pub fn place_columns(table: &RawTable) -> Result<Vec<PlaceColumn>> {
    let geometry = find_geometry(table);
    let mut columns = match geometry {
        Some(source) => columns_of_shapes(table, source)?,
        None => Vec::new(),
    };
    let has_shapes = !columns.is_empty();
    let pair = find_degrees(table).or_else(|| find_plane(table).filter(|_| !has_shapes));
    let Some(pair) = pair else { return Ok(columns) };
    match &mut columns[..] {
        [lon, lat, ..] if lon.name == LON => {
            // The points are the places, so columns that are no degrees do no harm.
            if let Ok([other_lon, other_lat]) = columns_of_pair(table, pair) {
                let has_point = is_not_null(&lon.values)?;
                lon.values = zip(&has_point, &lon.values, &other_lon.values)?;
                lat.values = zip(&has_point, &lat.values, &other_lat.values)?;
            }
        }
        _ => columns.extend(columns_of_pair(table, pair)?),
    }
    Ok(columns)
}

fn column_called(table: &RawTable, name: &str) -> Option<usize> {
    table.fields.iter().position(|field| normalized(field.name()) == name)
}

/// The columns of longitude and of latitude.
fn find_degrees(table: &RawTable) -> Option<[usize; 2]> {
    PREFIXES.iter().find_map(|prefix| {
        let find = |endings: &[&str]| {
            endings.iter().find_map(|ending| column_called(table, &format!("{prefix}{ending}")))
        };
        Some([find(&LONGITUDES)?, find(&LATITUDES)?])
    })
}

fn find_plane(table: &RawTable) -> Option<[usize; 2]> {
    PLANE_NAMES.iter().find_map(|[x, y]| Some([column_called(table, x)?, column_called(table, y)?]))
}

fn find_geometry(table: &RawTable) -> Option<usize> {
    let declared = table.geometry_column.as_ref();
    let begins_with_shape = |&column: &usize| {
        let values = &table.columns[column];
        let nulls = values.logical_nulls();
        let first = nulls.map_or(Some(0), |nulls| nulls.valid_indices().next());
        let first = first.filter(|&row| row < values.len());
        first.is_some_and(|row| read_shapes(&values.slice(row, 1)).is_ok())
    };
    let others = OTHER_GEOMETRY_NAMES.iter().filter_map(|name| column_called(table, name));
    let mut others = others.filter(begins_with_shape);
    (table.fields.iter().position(|field| Some(field.name()) == declared))
        .or_else(|| table.fields.iter().position(|field| field.name() == GEOMETRY))
        .or_else(|| column_called(table, GEOMETRY))
        .or_else(|| others.next())
}

/// The error has the row of a value that is no shape, and the reason.
fn read_shapes(values: &ArrayRef) -> Result<Vec<Option<Geometry>>, (usize, String)> {
    if values.logical_null_count() == values.len() {
        return Ok(vec![None; values.len()]);
    }
    let parsed: Vec<_> = if value_type(values.data_type()).is_string() {
        let texts = to_text(values).map_err(|error| (0, error.to_string()))?;
        let present = texts.iter().map(|text| text.filter(|text| !is_missing_word(text)));
        present.map(|text| text.map_or(Ok(None), geometry_from_text)).collect()
    } else if value_type(values.data_type()).is_binary() {
        let bytes = cast(values, &DataType::LargeBinary).map_err(|error| (0, error.to_string()))?;
        let bytes = bytes.as_binary::<i64>().iter();
        bytes.map(|bytes| bytes.map_or(Ok(None), geometry_from_wkb)).collect()
    } else {
        let reason = "shapes are read as WKB, WKT or GeoJSON, and these are neither text nor bytes";
        return Err((0, reason.to_owned()));
    };
    let with_row = |(row, shape): (usize, Result<_, String>)| shape.map_err(|reason| (row, reason));
    parsed.into_iter().enumerate().map(with_row).collect()
}

/// Points become `lon` and `lat`, and all other shapes `geometry`.
fn columns_of_shapes(table: &RawTable, source: usize) -> Result<Vec<PlaceColumn>> {
    let refusal = |row, reason: String| invalid!("{}: {reason}", table.place_of(row, source));
    let shapes = read_shapes(&table.columns[source]).map_err(|(row, why)| refusal(row, why))?;
    let mut points: Vec<Option<Point>> = vec![None; shapes.len()];
    let mut others: Vec<Option<String>> = vec![None; shapes.len()];
    for (row, shape) in shapes.iter().enumerate() {
        let Some(shape) = shape else { continue };
        for corner in corners_of(shape) {
            check_degrees(corner.x, corner.y).map_err(|reason| refusal(row, reason))?;
        }
        match shape {
            Geometry::Point(point) => points[row] = Some(*point),
            other => others[row] = Some(geometry_to_text(other)),
        }
    }

    let mut columns = Vec::new();
    if points.iter().any(Option::is_some) {
        for (name, part) in [(LON, Point::x as fn(Point) -> f64), (LAT, Point::y)] {
            let values: Float64Array = points.iter().map(|point| point.map(part)).collect();
            columns.push(PlaceColumn { name, values: Arc::new(values), source });
        }
    }
    if others.iter().any(Option::is_some) {
        let values = Arc::new(StringViewArray::from_iter(others));
        columns.push(PlaceColumn { name: GEOMETRY, values, source });
    }
    Ok(columns)
}

fn columns_of_pair(table: &RawTable, [lon, lat]: [usize; 2]) -> Result<[PlaceColumn; 2]> {
    let read = |column: usize| {
        let mut faults = Faults::new();
        let degrees = read_degrees(&table.columns[column], &mut faults)?;
        match faults.first() {
            Some((row, reason)) => Err(invalid!("{}: {reason}", table.place_of(*row, column))),
            None => Ok(degrees),
        }
    };
    let longitudes = read(lon)?;
    let latitudes = read(lat)?;
    for (row, (x, y)) in longitudes.iter().zip(&latitudes).enumerate() {
        check_degrees(x.unwrap_or_default(), y.unwrap_or_default()).map_err(|reason| {
            invalid!("{} and {:?}: {reason}", table.place_of(row, lon), table.fields[lat].name())
        })?;
    }
    Ok([
        PlaceColumn { name: LON, values: Arc::new(longitudes), source: lon },
        PlaceColumn { name: LAT, values: Arc::new(latitudes), source: lat },
    ])
}

/// Numbers of any type, or their text with a decimal point or comma. NaN is NULL.
pub fn read_degrees(values: &ArrayRef, faults: &mut Faults) -> Result<Float64Array> {
    let is_number = |degrees: &f64| !degrees.is_nan();
    // Other numbers go by way of their text, so that a narrow float gains no false digits.
    if let Some(floats) = values.as_primitive_opt::<Float64Type>() {
        return Ok(floats.iter().map(|degrees| degrees.filter(is_number)).collect());
    }
    let read = |(row, text): (usize, Option<&str>)| {
        let text = text?.trim();
        if text.is_empty() || is_missing_word(text) {
            return None;
        }
        let degrees = text.parse().or_else(|_| text.replacen(',', ".", 1).parse()).ok();
        if degrees.is_none() {
            let value = value_excerpt(values, row);
            faults.push((row, format!("{value:?} is no number of decimal degrees")));
        }
        degrees.filter(is_number)
    };
    Ok(to_text(values)?.iter().enumerate().map(read).collect())
}
