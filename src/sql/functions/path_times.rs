//! `path_reached` and `path_time`, on lists of any table.

use std::ops::Range;
use std::sync::LazyLock;

use arrow::array::{Array, ArrayRef, AsArray, ListArray, UInt64Array, new_empty_array};
use arrow::compute::kernels::numeric::sub_wrapping;
use arrow::compute::take;
use arrow::datatypes::DataType;
use datafusion::common::{Result, plan_datafusion_err, plan_err};
use datafusion::logical_expr::binary::comparison_coercion;
use datafusion::logical_expr::{
    ColumnarValue, Documentation, ScalarFunctionArgs, ScalarUDFImpl, Signature, Volatility,
};

use super::documentation::{ArgumentDoc, FunctionDoc};
use super::node_lists::{first_stretch, item_range, node_type, same_nodes};

const PATH: ArgumentDoc = ArgumentDoc { name: "path", meaning: "The list to search." };
const TIMES: ArgumentDoc =
    ArgumentDoc { name: "times", meaning: "The time at each node of the path." };

static REACHED_DOCUMENTATION: LazyLock<Documentation> = LazyLock::new(|| {
    FunctionDoc {
        description: "The time at the first of the given nodes, where a path first holds them in \
                      a row. NULL if it never does.",
        syntax: "path_reached(path, times, nodes)",
        example: "SELECT trip_id, path_reached(path, times, [74, 75]) FROM trips;",
        arguments: &[PATH, TIMES, ArgumentDoc { name: "nodes", meaning: "The nodes to look for." }],
    }
    .build()
});

static TIME_DOCUMENTATION: LazyLock<Documentation> = LazyLock::new(|| {
    FunctionDoc {
        description: "The time from a path's first visit to one node until its first visit after \
                      that to another. NULL if it makes no such visits.",
        syntax: "path_time(path, times, from, to)",
        example: "SELECT avg(path_time(path, times, 74, 80)) FROM trips;",
        arguments: &[
            PATH,
            TIMES,
            ArgumentDoc { name: "from", meaning: "The node at which the clock starts." },
            ArgumentDoc { name: "to", meaning: "The node at which it stops." },
        ],
    }
    .build()
});

/// The time at which a path first holds some nodes in a row.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct PathReached {
    signature: Signature,
}

/// The time that a path takes from one node to another.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct PathTime {
    signature: Signature,
}

impl Default for PathReached {
    fn default() -> Self {
        Self { signature: Signature::user_defined(Volatility::Immutable) }
    }
}

impl Default for PathTime {
    fn default() -> Self {
        Self { signature: Signature::user_defined(Volatility::Immutable) }
    }
}

/// The type in which the nodes of a path and those that are looked for can all be compared.
fn common_node_type(name: &str, path: &DataType, sought: &[&DataType]) -> Result<DataType> {
    let mut common = path.clone();
    for &node in sought {
        common = comparison_coercion(&common, node)
            .ok_or_else(|| plan_datafusion_err!("{name} cannot compare {path} with {node}"))?;
    }
    Ok(common)
}

/// The type of the items of the second argument, which holds the times.
fn time_type(types: &[DataType]) -> DataType {
    types.get(1).and_then(node_type).cloned().unwrap_or(DataType::Null)
}

/// The first two arguments of either function. A constant is an array of one row.
struct TimedPaths {
    paths: ListArray,
    times: ListArray,
}

impl TimedPaths {
    fn of(call: &ScalarFunctionArgs) -> Result<Self> {
        let paths = call.args[0].to_array(1)?.as_list().clone();
        Ok(Self { paths, times: call.args[1].to_array(1)?.as_list().clone() })
    }

    /// For each of `rows` rows, the time at the step that `find(row, path)` gives. It is NULL
    /// if there is no such step, or if the list of times is too short.
    fn times_at(
        &self,
        rows: usize,
        find: impl Fn(usize, Range<usize>) -> Option<usize>,
    ) -> Result<ArrayRef> {
        let time_position = |row: usize| {
            let path = item_range(&self.paths, row)?;
            let steps_taken = find(row, path.clone())? - path.start;
            item_range(&self.times, row)?.nth(steps_taken).map(|position| position as u64)
        };
        let positions: UInt64Array = (0..rows).map(time_position).collect();
        Ok(take(self.times.values(), &positions, None)?)
    }
}

impl ScalarUDFImpl for PathReached {
    fn name(&self) -> &str {
        "path_reached"
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        let items: Option<Vec<&DataType>> = types.iter().map(node_type).collect();
        let Some(&[path, time, nodes]) = items.as_deref() else {
            return plan_err!(
                "path_reached takes three lists: a path, its times and the nodes to look for"
            );
        };
        let nodes = DataType::new_list(common_node_type(self.name(), path, &[nodes])?, true);
        Ok(vec![nodes.clone(), DataType::new_list(time.clone(), true), nodes])
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        Ok(time_type(types))
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let timed = TimedPaths::of(&call)?;
        let patterns = call.args[2].to_array(1)?;
        let patterns = patterns.as_list::<i32>();
        let is_same = same_nodes(timed.paths.values(), patterns.values())?;
        let times = timed.times_at(call.number_rows, |row, path| {
            // A list of no nodes has no first.
            let pattern = item_range(patterns, row).filter(|pattern| !pattern.is_empty())?;
            first_stretch(path, pattern, &is_same)
        })?;
        Ok(ColumnarValue::Array(times))
    }

    fn documentation(&self) -> Option<&Documentation> {
        Some(&REACHED_DOCUMENTATION)
    }
}

impl ScalarUDFImpl for PathTime {
    fn name(&self) -> &str {
        "path_time"
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        if let [path, times, from, to] = types
            && let (Some(path), Some(time)) = (node_type(path), node_type(times))
        {
            let node = common_node_type(self.name(), path, &[from, to])?;
            // Times that are all NULL have no type of their own.
            let time = if time.is_null() { &DataType::Int64 } else { time };
            let lists = [&node, time].map(|item| DataType::new_list(item.clone(), true));
            return Ok([lists, [node.clone(), node]].concat());
        }
        plan_err!("path_time takes two lists and two nodes: a path, its times, from and to")
    }

    /// That of one time less another.
    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        let no_times = new_empty_array(&time_type(types));
        match sub_wrapping(&no_times, &no_times) {
            Ok(differences) => Ok(differences.data_type().clone()),
            Err(_) => plan_err!("path_time cannot subtract times of type {}", no_times.data_type()),
        }
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let timed = TimedPaths::of(&call)?;
        let first_visit = |nodes: &ColumnarValue| -> Result<_> {
            let nodes = nodes.to_array(1)?;
            let is_same = same_nodes(timed.paths.values(), &nodes)?;
            Ok(move |row: usize, mut steps: Range<usize>| {
                steps.find(|&step| is_same(step, row.min(nodes.len() - 1)))
            })
        };
        let departure = first_visit(&call.args[2])?;
        let arrival = first_visit(&call.args[3])?;
        let departures = timed.times_at(call.number_rows, &departure)?;
        let arrivals = timed.times_at(call.number_rows, |row, path| {
            arrival(row, departure(row, path.clone())? + 1..path.end)
        })?;
        Ok(ColumnarValue::Array(sub_wrapping(&arrivals, &departures)?))
    }

    fn documentation(&self) -> Option<&Documentation> {
        Some(&TIME_DOCUMENTATION)
    }
}
