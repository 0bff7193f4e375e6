//! `path_follows` and `path_passes`, on lists of any table.

use std::sync::{Arc, LazyLock};

use arrow::array::{Array, AsArray, BooleanArray, make_comparator};
use arrow::datatypes::DataType;
use datafusion::common::{Result, plan_datafusion_err, plan_err};
use datafusion::logical_expr::binary::comparison_coercion;
use datafusion::logical_expr::{
    ColumnarValue, Documentation, ScalarFunctionArgs, ScalarUDFImpl, Signature, Volatility,
};

use super::document;
use crate::model::item_type;

static DOCUMENTATION: LazyLock<[Documentation; 2]> = LazyLock::new(|| {
    let describe = |name: &str, how: &str| {
        let what = format!(
            "Whether a list holds the given nodes {how}. A NULL node matches nothing, and every list holds no nodes."
        );
        let example = format!("SELECT count(*) FROM trips WHERE {name}(path, [74, 75, 80]);");
        document(
            &what,
            &format!("{name}(path, nodes)"),
            &example,
            &[("path", "The list to search."), ("nodes", "The nodes to look for.")],
        )
    };
    [
        describe("path_follows", "in a row"),
        describe("path_passes", "in that order, with gaps allowed"),
    ]
});

#[derive(Debug, PartialEq, Eq, Hash)]
pub struct PathFunction {
    gaps: bool,
    signature: Signature,
}

impl PathFunction {
    pub fn all() -> [Self; 2] {
        [false, true]
            .map(|gaps| Self { gaps, signature: Signature::user_defined(Volatility::Immutable) })
    }

    pub fn allows_gaps(&self) -> bool {
        self.gaps
    }
}

impl ScalarUDFImpl for PathFunction {
    fn name(&self) -> &str {
        if self.gaps { "path_passes" } else { "path_follows" }
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        let items: Option<Vec<&DataType>> =
            types.iter().map(|it| if it.is_null() { Some(it) } else { item_type(it) }).collect();
        let Some([path, nodes]) = items.as_deref() else {
            return plan_err!("{} takes two lists: a path and the nodes to look for", self.name());
        };
        let common = comparison_coercion(path, nodes).ok_or_else(|| {
            plan_datafusion_err!("{} cannot compare {path} with {nodes}", self.name())
        })?;
        Ok(vec![DataType::new_list(common, true); 2])
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::Boolean)
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        // A constant is read from its one row, and never spread over the batch.
        let arrays = call.args.iter().map(|arg| arg.to_array(1)).collect::<Result<Vec<_>>>()?;
        let (paths, patterns) = (arrays[0].as_list::<i32>(), arrays[1].as_list::<i32>());
        let compare = make_comparator(paths.values(), patterns.values(), Default::default())?;
        let nulls = patterns.values().logical_nulls();
        let same = |step: usize, node: usize| {
            compare(step, node).is_eq() && nulls.as_ref().is_none_or(|it| it.is_valid(node))
        };
        let holds = |row: usize| {
            let [path, pattern] = [paths, patterns].map(|lists| {
                let row = row.min(lists.len() - 1);
                lists
                    .is_valid(row)
                    .then(|| lists.offsets()[row] as usize..lists.offsets()[row + 1] as usize)
            });
            let (mut path, mut pattern) = (path?, pattern?);
            Some(match self.gaps {
                true => pattern.all(|node| path.any(|step| same(step, node))),
                false => (path.start..(path.end + 1).saturating_sub(pattern.len()))
                    .any(|first| pattern.clone().zip(first..).all(|(node, step)| same(step, node))),
            })
        };
        Ok(ColumnarValue::Array(Arc::new(
            (0..call.number_rows).map(holds).collect::<BooleanArray>(),
        )))
    }

    fn documentation(&self) -> Option<&Documentation> {
        Some(&DOCUMENTATION[usize::from(self.gaps)])
    }
}
