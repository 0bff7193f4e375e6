//! The shapes of rows: those of a result itself, or of the session's `nodes` table.

use std::collections::HashMap;

use arrow::array::{Array, ArrayRef, AsArray, Float64Array, RecordBatch};
use arrow::compute::{cast, concat_batches};
use arrow::datatypes::{DataType, Float64Type, Schema};
use datafusion::common::TableReference;
use datafusion::physical_plan::common::collect;
use datafusion::prelude::SessionContext;
use geo_types::{Geometry, Point};

use super::text::cell_texts;
use crate::error::{Result, invalid};
use crate::model::{
    GEOMETRY, LAT, LON, NODE, NODES_TABLE, check_degrees, corners_of, geometry_from_text,
};

/// Where one row is. It may have both a point and an outline, as a zone with its centre does.
#[derive(Clone, Default)]
pub struct Place {
    pub point: Option<Point>,
    pub outline: Option<Geometry>,
}

impl Place {
    pub fn shape(&self) -> Option<Geometry> {
        self.outline.clone().or(self.point.map(Geometry::Point))
    }
}

/// Whether rows of `schema` say where they are.
pub fn has_places(schema: &Schema) -> bool {
    let has = |name: &str| schema.fields().find(name).is_some();
    has(GEOMETRY) || has(LON) && has(LAT)
}

/// The columns `lon`, `lat` and `geometry` of some rows.
pub struct Places {
    degrees: Option<[Float64Array; 2]>,
    /// Bytes are in hexadecimal.
    geometries: Option<Vec<Option<String>>>,
}

impl Places {
    pub fn of(rows: &RecordBatch) -> Result<Self> {
        let as_degrees = |column: &ArrayRef| -> Result<Float64Array> {
            Ok(cast(column, &DataType::Float64)?.as_primitive::<Float64Type>().clone())
        };
        let degrees = match (rows.column_by_name(LON), rows.column_by_name(LAT)) {
            (Some(lon), Some(lat)) => Some([as_degrees(lon)?, as_degrees(lat)?]),
            _ => None,
        };
        Ok(Self { degrees, geometries: rows.column_by_name(GEOMETRY).map(cell_texts).transpose()? })
    }

    pub fn at(&self, row: usize) -> Result<Place> {
        let is_known =
            |degrees: &Float64Array| degrees.is_valid(row) && degrees.value(row).is_finite();
        let point = (self.degrees.as_ref().filter(|pair| pair.iter().all(is_known)))
            .map(|[lon, lat]| Point::new(lon.value(row), lat.value(row)));
        let text = self.geometries.as_ref().and_then(|texts| texts[row].as_deref());
        let outline = text.map_or(Ok(None), geometry_from_text);
        let outline = outline.map_err(|reason| invalid!("a geometry cannot be read: {reason}"))?;
        for corner in outline.iter().flat_map(corners_of).chain(point.map(|point| point.0)) {
            check_degrees(corner.x, corner.y).map_err(|reason| invalid!("in GeoJSON, {reason}"))?;
        }
        Ok(Place { point, outline })
    }
}

/// The tables of a session that may say where nodes are.
#[derive(Clone, Default)]
pub struct NodesOfSession {
    context: Option<SessionContext>,
    /// What the lookups of its indexes are called, if they have any.
    of_indexes: Vec<TableReference>,
}

impl NodesOfSession {
    pub fn new(context: SessionContext, of_indexes: Vec<TableReference>) -> Self {
        Self { context: Some(context), of_indexes }
    }

    /// The table called `nodes`, or else the lookup of the only index that has one.
    fn table(&self) -> Result<(&SessionContext, TableReference)> {
        let no_table = || {
            invalid!(
                "GeoJSON takes the places of nodes from the table nodes, and there is none; \
                 `dfctr nodes INDEX FILE` gives an index one"
            )
        };
        let context = self.context.as_ref().ok_or_else(no_table)?;
        let exists =
            |table: &&TableReference| context.table_exist((*table).clone()).unwrap_or(false);
        let bare = TableReference::bare(NODES_TABLE);
        if exists(&&bare) {
            return Ok((context, bare));
        }
        match self.of_indexes.iter().filter(exists).collect::<Vec<_>>()[..] {
            [] => Err(no_table()),
            [only] => Ok((context, only.clone())),
            ref several => {
                let names = several.iter().map(|table| table.to_quoted_string());
                Err(invalid!(
                    "several indexes have nodes; choose those for GeoJSON with CREATE VIEW nodes AS \
                     SELECT * FROM one of {}",
                    names.collect::<Vec<_>>().join(", ")
                ))
            }
        }
    }

    pub(super) async fn load(&self) -> Result<NodePlaces> {
        let (context, table) = self.table()?;
        let frame = context.table(table.clone()).await?;
        let schema = frame.schema().as_arrow();
        if !has_places(schema) || schema.fields().find(NODE).is_none() {
            return Err(invalid!(
                "GeoJSON needs the table {table} to have the column node, and lon and lat or \
                 geometry; give the index a file with coordinates, by `dfctr nodes INDEX FILE`"
            ));
        }
        let mut names = vec![NODE, LON, LAT, GEOMETRY];
        names.retain(|name| schema.fields().find(name).is_some());
        let stream = frame.select_columns(&names)?.execute_stream().await?;
        let schema = stream.schema();
        let rows = concat_batches(&schema, &collect(stream).await?)?;

        let nodes = cell_texts(rows.column(0))?.into_iter().zip(0..);
        let row_of = nodes.filter_map(|(node, row)| Some((node?, row))).collect();
        let places = Places::of(&rows)?;
        Ok(NodePlaces { row_of, places, parsed: HashMap::new(), first_unplaced: None })
    }
}

pub struct NodePlaces {
    /// By the text of the node, so that a result may have it in any type.
    row_of: HashMap<String, usize>,
    places: Places,
    /// Those that have been asked for, by row.
    parsed: HashMap<usize, Place>,
    /// The first node that was asked for, and is nowhere.
    pub first_unplaced: Option<String>,
}

impl NodePlaces {
    /// A node that is not known is nowhere.
    pub fn of(&mut self, node: &str) -> Result<Place> {
        let place = self.find(node)?;
        if place.point.is_none() && place.outline.is_none() {
            self.first_unplaced.get_or_insert_with(|| node.to_owned());
        }
        Ok(place)
    }

    fn find(&mut self, node: &str) -> Result<Place> {
        let Some(&row) = self.row_of.get(node) else { return Ok(Place::default()) };
        if let Some(place) = self.parsed.get(&row) {
            return Ok(place.clone());
        }
        Ok(self.parsed.entry(row).or_insert(self.places.at(row)?).clone())
    }
}
