//! Turns the arguments of a count function into one [`Count`] a row.

use arrow::array::{Array, ArrayRef, AsArray, Int64Array, StringArray};
use arrow::buffer::OffsetBuffer;
use arrow::compute::kernels::cmp::neq;
use arrow::compute::{cast, nullif};
use arrow::datatypes::{DataType, Int64Type};
use datafusion::common::{Result, exec_err};

use super::bounds::to_bounds;
use super::count_kind::CountKind;
use crate::model::{Count, Key, KeyKind, Overlap, item_type};
use crate::store::Snapshot;

/// A column of nodes. `None` stands for a value that cannot be a node of the index.
type Keys = Vec<Option<Key>>;

/// The node arguments of each kind of count.
enum NodeArguments {
    Starts(Keys),
    Ends(Keys),
    Uses(Keys),
    FromTo {
        origins: Keys,
        destinations: Keys,
    },
    /// The nodes of all the paths, and where each row's begin and end among them.
    Path {
        nodes: Keys,
        offsets: OffsetBuffer<i32>,
    },
}

impl NodeArguments {
    fn new(kind: CountKind, columns: &[ArrayRef], key_kind: KeyKind) -> Result<Self> {
        let first = &columns[0];
        Ok(match kind {
            CountKind::Starts => Self::Starts(to_keys(first, key_kind)?),
            CountKind::Ends => Self::Ends(to_keys(first, key_kind)?),
            CountKind::Uses => Self::Uses(to_keys(first, key_kind)?),
            CountKind::FromTo => Self::FromTo {
                origins: to_keys(first, key_kind)?,
                destinations: to_keys(&columns[1], key_kind)?,
            },
            CountKind::Path => {
                let item = item_type(first.data_type()).cloned().unwrap_or(DataType::Null);
                let paths = cast(first, &DataType::new_list(item, true))?;
                let paths = paths.as_list::<i32>();
                Self::Path {
                    nodes: to_keys(paths.values(), key_kind)?,
                    offsets: paths.offsets().clone(),
                }
            }
        })
    }

    /// The count of `row`, over all time. `None` if it names a node that the index cannot have.
    fn count(&self, row: usize, overlap: Overlap) -> Option<Count> {
        Some(match self {
            Self::Starts(nodes) => Count::starts(nodes[row].clone()?),
            Self::Ends(nodes) => Count::ends(nodes[row].clone()?),
            Self::Uses(nodes) => Count::uses(nodes[row].clone()?),
            Self::FromTo { origins, destinations } => {
                Count::from_to(origins[row].clone()?, destinations[row].clone()?, overlap)
            }
            Self::Path { nodes, offsets } => {
                let path = &nodes[offsets[row] as usize..offsets[row + 1] as usize];
                Count::path(path.iter().cloned().collect::<Option<Vec<Key>>>()?)
            }
        })
    }
}

/// Each row's window, in the integers of the index's time type.
struct Windows {
    from: Int64Array,
    to: Int64Array,
}

/// A batch of arguments, converted to the types of one index.
pub struct CountArguments {
    nodes: NodeArguments,
    windows: Option<Windows>,
    modes: Option<StringArray>,
}

impl CountArguments {
    /// `columns` are the arguments after the table's name, in a shape that `kind` accepts.
    pub fn new(kind: CountKind, columns: &[ArrayRef], snapshot: &Snapshot) -> Result<Self> {
        let schema = &snapshot.manifest.schema;
        let (nodes, optional) = columns.split_at(kind.node_arguments().len());
        let nodes = NodeArguments::new(kind, nodes, schema.node)?;
        let windows = match optional {
            [from, to, ..] => Some(Windows {
                from: to_bounds(kind.name(), from, &schema.time)?,
                to: to_bounds(kind.name(), to, &schema.time)?,
            }),
            _ => None,
        };
        let modes = match optional {
            [_from, _to, modes] => Some(cast(modes, &DataType::Utf8)?.as_string().clone()),
            _ => None,
        };
        Ok(Self { nodes, windows, modes })
    }

    /// The question of `row`, none of whose arguments may be NULL. `None` if it names a node that
    /// the index cannot have, so that the answer is 0.
    pub fn count(&self, row: usize) -> Result<Option<Count>> {
        let overlap = match &self.modes {
            Some(modes) => parse_mode(modes.value(row))?,
            None => Overlap::Strong,
        };
        let Some(count) = self.nodes.count(row, overlap) else { return Ok(None) };
        Ok(Some(match &self.windows {
            Some(Windows { from, to }) => count.during(from.value(row)..to.value(row)),
            None => count,
        }))
    }
}

fn parse_mode(mode: &str) -> Result<Overlap> {
    if mode.eq_ignore_ascii_case("strong") {
        Ok(Overlap::Strong)
    } else if mode.eq_ignore_ascii_case("weak") {
        Ok(Overlap::Weak)
    } else {
        exec_err!("ctr_from_to: the mode is 'strong' or 'weak', not {mode:?}")
    }
}

fn to_keys(nodes: &ArrayRef, kind: KeyKind) -> Result<Keys> {
    if kind == KeyKind::Text {
        let texts = cast(nodes, &DataType::Utf8)?;
        return Ok(texts.as_string::<i32>().iter().map(|text| text.map(Key::from)).collect());
    }
    let given_type = nodes.data_type();
    let mut integers = cast(nodes, &DataType::Int64)?;
    if given_type.is_numeric() && !given_type.is_integer() {
        // The cast has cut 7.5 down to 7, which is another node.
        let has_fraction = neq(nodes, &cast(&integers, given_type)?)?;
        integers = nullif(&integers, &has_fraction)?;
    }
    Ok(integers.as_primitive::<Int64Type>().iter().map(|integer| integer.map(Key::Int)).collect())
}
