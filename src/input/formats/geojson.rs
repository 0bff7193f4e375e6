//! GeoJSON features as JSON Lines, whose reader then types their properties as it does any file's.

use std::io::{BufReader, BufWriter, Write};

use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use super::json::looks_like_json;
use super::local_file::LocalFile;
use super::text::TextFile;
use crate::error::{Error, Result, invalid};
use crate::model::GEOMETRY;

/// A collection of features, or one feature.
#[derive(Deserialize)]
struct Object {
    #[serde(rename = "type")]
    kind: String,
    #[serde(default)]
    features: Vec<Object>,
    id: Option<Value>,
    properties: Option<Map<String, Value>>,
    geometry: Option<Box<RawValue>>,
}

/// `sample` is the start of a text file. Keys come in any order, so a `type` may lie beyond it.
pub fn looks_like_geojson(sample: &str) -> bool {
    let has = |word: &str| sample.contains(&format!("\"{word}\""));
    let has_features = has("FeatureCollection")
        || has("Feature") && has("geometry")
        || has("features") && has("coordinates");
    looks_like_json(sample) && has_features
}

/// A file with a line for each feature of `text`, which has a collection, or a feature a line.
pub fn features_as_lines(text: &TextFile) -> Result<LocalFile> {
    let objects = serde_json::Deserializer::from_reader(BufReader::new(text.reader()?)).into_iter();
    let not_written = || Error::io(std::env::temp_dir().display().to_string());
    LocalFile::temporary(|file| {
        let mut lines = BufWriter::new(file);
        for object in objects {
            let object: Object = object.map_err(|error| invalid!("it is not GeoJSON: {error}"))?;
            let is_collection = object.kind == "FeatureCollection";
            let features = if is_collection { object.features } else { vec![object] };
            let id_is_position = is_collection && are_numbered_from_zero(&features);
            for feature in features {
                writeln!(lines, "{}", row_of(feature, id_is_position)?).map_err(not_written())?;
            }
        }
        lines.flush().map_err(not_written())
    })
}

/// GeoPandas, for one, gives each feature its position as its id, which is no node's.
fn are_numbered_from_zero(features: &[Object]) -> bool {
    let number_of = |id: &Value| id.as_u64().or_else(|| id.as_str()?.parse().ok());
    let mut numbered = features.iter().zip(0..);
    numbered.all(|(feature, position)| feature.id.as_ref().and_then(number_of) == Some(position))
}

/// The feature's properties, its `id`, and the text of its geometry.
fn row_of(feature: Object, id_is_position: bool) -> Result<Value> {
    if feature.kind != "Feature" {
        return Err(invalid!("it has a {:?} where GeoJSON has a \"Feature\"", feature.kind));
    }
    let mut row = feature.properties.unwrap_or_default();
    if let Some(id) = feature.id {
        let name = if id_is_position || row.contains_key("id") { "feature_id" } else { "id" };
        row.entry(name).or_insert(id);
    }
    let geometry = feature.geometry.map_or(Value::Null, |geometry| geometry.get().into());
    if let Some(property) = row.insert(GEOMETRY.to_owned(), geometry) {
        row.insert(format!("source_{GEOMETRY}"), property);
    }
    Ok(row.into())
}
