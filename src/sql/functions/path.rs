//! `path_follows` and `path_passes`, on lists of any table.

use std::ops::Range;
use std::sync::{Arc, LazyLock};

use arrow::array::{AsArray, BooleanArray};
use arrow::datatypes::DataType;
use datafusion::common::{Result, plan_err};
use datafusion::logical_expr::binary::comparison_coercion;
use datafusion::logical_expr::{
    ColumnarValue, Documentation, ScalarFunctionArgs, ScalarUDFImpl, Signature, Volatility,
};

use super::documentation::{ArgumentDoc, FunctionDoc};
use super::node_lists::{first_stretch, item_range, node_type, same_nodes};

static FOLLOWS_DOCUMENTATION: LazyLock<Documentation> =
    LazyLock::new(|| document("path_follows", "in a row"));
static PASSES_DOCUMENTATION: LazyLock<Documentation> =
    LazyLock::new(|| document("path_passes", "in that order, with gaps allowed"));

fn document(name: &str, manner: &str) -> Documentation {
    FunctionDoc {
        description: &format!(
            "Whether a list holds the given nodes {manner}. A NULL node matches nothing, and \
             every list holds no nodes."
        ),
        syntax: &format!("{name}(path, nodes)"),
        example: &format!("SELECT count(*) FROM trips WHERE {name}(path, [74, 75, 80]);"),
        arguments: &[
            ArgumentDoc { name: "path", meaning: "The list to search." },
            ArgumentDoc { name: "nodes", meaning: "The nodes to look for." },
        ],
    }
    .build()
}

/// Whether a path holds a pattern of nodes. The result is NULL if either list is.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct PathFunction {
    allows_gaps: bool,
    signature: Signature,
}

impl PathFunction {
    /// `path_follows`, which wants the nodes in a row.
    pub fn follows() -> Self {
        Self { allows_gaps: false, signature: Signature::user_defined(Volatility::Immutable) }
    }

    /// `path_passes`, which allows other nodes between them.
    pub fn passes() -> Self {
        Self { allows_gaps: true, ..Self::follows() }
    }

    pub fn allows_gaps(&self) -> bool {
        self.allows_gaps
    }

    /// `path` and `pattern` are ranges of list items, and `is_same` compares one of each.
    fn holds(
        &self,
        mut path: Range<usize>,
        mut pattern: Range<usize>,
        is_same: impl Fn(usize, usize) -> bool,
    ) -> bool {
        if self.allows_gaps {
            // Each search goes on from where the one before it stopped.
            return pattern.all(|node| path.any(|step| is_same(step, node)));
        }
        first_stretch(path, pattern, is_same).is_some()
    }
}

impl ScalarUDFImpl for PathFunction {
    fn name(&self) -> &str {
        if self.allows_gaps { "path_passes" } else { "path_follows" }
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        let node_types: Option<Vec<&DataType>> = types.iter().map(node_type).collect();
        let Some([path, nodes]) = node_types.as_deref() else {
            return plan_err!("{} takes two lists: a path and the nodes to look for", self.name());
        };
        let Some(common) = comparison_coercion(path, nodes) else {
            return plan_err!("{} cannot compare {path} with {nodes}", self.name());
        };
        Ok(vec![DataType::new_list(common, true); 2])
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::Boolean)
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        // A constant becomes an array of one row, and is never spread over the batch.
        let paths = call.args[0].to_array(1)?;
        let paths = paths.as_list::<i32>();
        let patterns = call.args[1].to_array(1)?;
        let patterns = patterns.as_list::<i32>();

        let is_same = same_nodes(paths.values(), patterns.values())?;
        let answer = |row: usize| {
            let path = item_range(paths, row)?;
            let pattern = item_range(patterns, row)?;
            Some(self.holds(path, pattern, &is_same))
        };
        let answers: BooleanArray = (0..call.number_rows).map(answer).collect();
        Ok(ColumnarValue::Array(Arc::new(answers)))
    }

    fn documentation(&self) -> Option<&Documentation> {
        Some(if self.allows_gaps { &PASSES_DOCUMENTATION } else { &FOLLOWS_DOCUMENTATION })
    }
}
