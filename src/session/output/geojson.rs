//! Results as a GeoJSON collection, with a feature for each row.

use arrow::array::RecordBatch;
use arrow::datatypes::Schema;
use arrow::json::WriterBuilder;
use arrow::json::writer::LineDelimited;
use geo_types::{Geometry, LineString};
use geojson::GeometryValue;

use super::durations::with_readable_durations;
use super::encoder::Encoder;
use super::json::with_distinct_names;
use super::lines::{line_of_step, straight_line};
use super::shapes::{NodePlaces, NodesOfSession, Place, Places, has_places};
use super::text::cell_texts;
use crate::api::with_commas;
use crate::error::{Error, Result, invalid};
use crate::model::{GEOMETRY, NodeColumn};

type DrawLine = fn(&Place, &Place) -> Option<LineString>;

/// What gives each row its shape. A number is the place of a column in the result.
enum Shapes {
    Lines {
        ends: [usize; 2],
        draw: DrawLine,
        nodes: NodePlaces,
    },
    OfNode {
        column: usize,
        nodes: NodePlaces,
    },
    /// The result's own `geometry`, or its `lon` and `lat`.
    Own,
}

impl Shapes {
    async fn choose(schema: &Schema, nodes: &NodesOfSession) -> Result<Self> {
        use NodeColumn::{Destination, NextNode, Node, Origin};

        let find = |column: NodeColumn| schema.index_of(column.name()).ok();
        let kinds: [(_, _, DrawLine); 2] =
            [(Node, NextNode, line_of_step), (Origin, Destination, straight_line)];
        for (from, to, draw) in kinds {
            if let (Some(from), Some(to)) = (find(from), find(to)) {
                return Ok(Self::Lines { ends: [from, to], draw, nodes: nodes.load().await? });
            }
        }
        match find(Node) {
            Some(column) => match nodes.load().await {
                Ok(nodes) => Ok(Self::OfNode { column, nodes }),
                Err(_) if has_places(schema) => Ok(Self::Own),
                Err(error) => Err(error),
            },
            None if has_places(schema) => Ok(Self::Own),
            None => Err(invalid!(
                "GeoJSON needs columns that place each row: node; node and next_node; origin and \
                 destination; lon and lat; or geometry. Name one so, as in `origin AS node`"
            )),
        }
    }

    fn first_unplaced(&self) -> Option<&str> {
        match self {
            Self::Lines { nodes, .. } | Self::OfNode { nodes, .. } => {
                nodes.first_unplaced.as_deref()
            }
            Self::Own => None,
        }
    }

    fn of_rows(&mut self, rows: &RecordBatch) -> Result<Vec<Option<Geometry>>> {
        let places_of = |nodes: &mut NodePlaces, column: usize| -> Result<Vec<Place>> {
            let texts = cell_texts(rows.column(column))?.into_iter();
            texts.map(|node| node.map_or(Ok(Place::default()), |node| nodes.of(&node))).collect()
        };
        match self {
            Self::Lines { ends: [from, to], draw, nodes } => {
                let pairs = places_of(nodes, *from)?.into_iter().zip(places_of(nodes, *to)?);
                Ok(pairs.map(|(from, to)| draw(&from, &to).map(Geometry::from)).collect())
            }
            Self::OfNode { column, nodes } => {
                Ok(places_of(nodes, *column)?.iter().map(Place::shape).collect())
            }
            Self::Own => {
                let places = Places::of(rows)?;
                (0..rows.num_rows()).map(|row| Ok(places.at(row)?.shape())).collect()
            }
        }
    }
}

pub struct GeoJsonEncoder {
    shapes: Shapes,
    features: u64,
    without_shape: u64,
}

impl GeoJsonEncoder {
    pub async fn new(schema: &Schema, nodes: &NodesOfSession) -> Result<Self> {
        Ok(Self { shapes: Shapes::choose(schema, nodes).await?, features: 0, without_shape: 0 })
    }
}

impl Encoder for GeoJsonEncoder {
    fn begin(&mut self, out: &mut Vec<u8>) {
        out.extend(br#"{"type":"FeatureCollection","features":["#);
    }

    fn push(&mut self, batch: RecordBatch, out: &mut Vec<u8>) -> Result<()> {
        let properties = properties_of(&batch)?;
        let lines = properties.split(|&byte| byte == b'\n');
        for (shape, properties) in self.shapes.of_rows(&batch)?.into_iter().zip(lines) {
            if self.features > 0 {
                out.push(b',');
            }
            self.features += 1;
            self.without_shape += u64::from(shape.is_none());
            let geometry = shape.map(|shape| geojson::Geometry::new(GeometryValue::from(&shape)));
            out.extend(br#"{"type":"Feature","geometry":"#);
            serde_json::to_writer(&mut *out, &geometry).map_err(Error::io("a shape"))?;
            out.extend(br#","properties":"#);
            out.extend(properties);
            out.push(b'}');
        }
        Ok(())
    }

    fn finish(&mut self, out: &mut Vec<u8>) -> Result<()> {
        out.extend(b"]}\n");
        if self.without_shape > 0 {
            let cause = match self.shapes.first_unplaced() {
                Some(node) => format!("some nodes have no known place, such as {node:?}"),
                None => "what would place them is NULL".to_owned(),
            };
            let [some, all] = [self.without_shape, self.features].map(with_commas);
            log::warn!("{some} of {all} features have no shape, since {cause}");
        }
        Ok(())
    }
}

/// A line of JSON for each row, with all its columns but `geometry`.
fn properties_of(batch: &RecordBatch) -> Result<Vec<u8>> {
    let schema = with_distinct_names(batch.schema_ref());
    let mut columns = Vec::new();
    for (field, column) in schema.fields().iter().zip(batch.columns()) {
        if field.name() != GEOMETRY {
            columns.push((field.name(), with_readable_durations(column)?));
        }
    }
    if columns.is_empty() {
        return Ok(b"{}\n".repeat(batch.num_rows()));
    }
    let mut writer =
        WriterBuilder::new().with_explicit_nulls(true).build::<_, LineDelimited>(Vec::new());
    writer.write(&RecordBatch::try_from_iter(columns)?)?;
    Ok(writer.into_inner())
}
