//! The line that stands for a flow from one place to another. Degrees are taken as a plane, which is
//! near enough for finding a middle.

use geo_types::{Coord, Geometry, LineString, Polygon};

use super::shapes::Place;
use crate::model::corners_of;

/// A straight line from the middle of one place to that of the other.
pub fn straight_line(from: &Place, to: &Place) -> Option<LineString> {
    Some(LineString::new(vec![middle_of(from)?, middle_of(to)?]))
}

/// The same for a step to the next node. From one street to another it goes along the two, by way
/// of their nearest ends, so that it cuts no corner.
pub fn line_of_step(from: &Place, to: &Place) -> Option<LineString> {
    let (Some(from_street), Some(to_street)) = (street_of(from), street_of(to)) else {
        return straight_line(from, to);
    };
    // Of pairs that are equally near the first wins, and that follows both streets' directions.
    let [to_end, to_start] = halves_of(from_street);
    let [next_end, next_start] = halves_of(to_street);
    let pairs = [
        (&to_end, &next_start),
        (&to_end, &next_end),
        (&to_start, &next_start),
        (&to_start, &next_end),
    ];
    let gap = |(leaving, entering): &(&Vec<Coord>, &Vec<Coord>)| {
        distance(leaving[leaving.len() - 1], entering[entering.len() - 1])
    };
    let (leaving, entering) =
        pairs.into_iter().min_by(|one, other| gap(one).total_cmp(&gap(other)))?;
    let mut corners: Vec<Coord> = leaving.iter().chain(entering.iter().rev()).copied().collect();
    corners.dedup();
    if corners.len() < 2 { straight_line(from, to) } else { Some(LineString::new(corners)) }
}

/// The corners of a place that is one line.
fn street_of(place: &Place) -> Option<&[Coord]> {
    match place.outline.as_ref()? {
        Geometry::LineString(line) => Some(&line.0),
        Geometry::MultiLineString(lines) if lines.0.len() == 1 => Some(&lines.0[0].0),
        _ => None,
    }
}

fn distance(one: Coord, other: Coord) -> f64 {
    (one.x - other.x).hypot(one.y - other.y)
}

/// The way from the middle of a line to its end, and that to its start. It must have a corner.
fn halves_of(corners: &[Coord]) -> [Vec<Coord>; 2] {
    let lengths: Vec<f64> = corners.windows(2).map(|pair| distance(pair[0], pair[1])).collect();
    let mut remaining = lengths.iter().sum::<f64>() / 2.0;
    let mut before = 0;
    while before + 1 < lengths.len() && remaining > lengths[before] {
        remaining -= lengths[before];
        before += 1;
    }
    let middle = match lengths.get(before) {
        Some(&length) if length > 0.0 => {
            corners[before] + (corners[before + 1] - corners[before]) * (remaining / length)
        }
        _ => corners[before],
    };
    let from_middle = |rest: Vec<Coord>| std::iter::once(middle).chain(rest).collect();
    let (passed, ahead) = corners.split_at(before + 1);
    [from_middle(ahead.to_vec()), from_middle(passed.iter().rev().copied().collect())]
}

/// Its point, or else halfway along its line, or the centre of its largest area.
fn middle_of(place: &Place) -> Option<Coord> {
    if let Some(point) = place.point {
        return Some(point.0);
    }
    if let Some(street) = street_of(place) {
        return Some(halves_of(street)[0][0]);
    }
    let outline = place.outline.as_ref()?;
    let polygons = match outline {
        Geometry::Polygon(polygon) => std::slice::from_ref(polygon),
        Geometry::MultiPolygon(polygons) => &polygons.0,
        _ => &[],
    };
    let largest =
        polygons.iter().filter_map(area_and_centre).max_by(|one, other| one.0.total_cmp(&other.0));
    Some(largest.map_or_else(|| mean_of(&corners_of(outline)), |(_, centre)| centre))
}

fn mean_of(corners: &[Coord]) -> Coord {
    corners.iter().fold(Coord::zero(), |sum, &corner| sum + corner) / corners.len() as f64
}

/// Those of its outer ring, as a fan of triangles from the first corner. `None` if it has no area.
fn area_and_centre(polygon: &Polygon) -> Option<(f64, Coord)> {
    let first = *polygon.exterior().0.first()?;
    let mut area = 0.0;
    let mut moment = Coord::zero();
    for side in polygon.exterior().lines() {
        let start = side.start - first;
        let end = side.end - first;
        let triangle = (start.x * end.y - end.x * start.y) / 2.0;
        area += triangle;
        moment = moment + (start + end) / 3.0 * triangle;
    }
    (area != 0.0).then(|| (area.abs(), first + moment / area))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{geometry_from_text, geometry_to_text};

    fn place(text: &str) -> Place {
        Place { point: None, outline: geometry_from_text(text).unwrap() }
    }

    #[test]
    fn a_step_goes_round_the_corner_however_the_streets_are_drawn() {
        for from in ["LINESTRING(0 0,1 0,4 0)", "MULTILINESTRING((4 0,0 0))"] {
            for to in ["LINESTRING(4 0,4 2)", "LINESTRING(4 2,4 0)"] {
                let line = line_of_step(&place(from), &place(to)).unwrap();
                assert_eq!(geometry_to_text(&line.into()), "LINESTRING(2 0,4 0,4 1)");
            }
        }
    }

    #[test]
    fn a_flow_leaves_a_zone_from_its_largest_part() {
        let zone = place("MULTIPOLYGON(((9 9,9 8,8 8,9 9)),((0 0,0 6,6 6,6 3,6 0,0 0)))");
        let line = straight_line(&zone, &place("MULTIPOINT(1 1,3 1)")).unwrap();
        assert_eq!(geometry_to_text(&line.into()), "LINESTRING(3 3,2 1)");
    }
}
