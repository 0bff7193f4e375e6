//! `ctr_starts`, `ctr_ends`, `ctr_uses`, `ctr_from_to` and `ctr_path`: a batch of counts a call.

use std::hash::{Hash, Hasher};
use std::sync::{Arc, LazyLock};

use arrow::array::{Array, ArrayRef, AsArray, Int64Array};
use arrow::buffer::NullBuffer;
use arrow::compute::cast;
use arrow::datatypes::{DataType, Int64Type};
use datafusion::catalog::CatalogProviderList;
use datafusion::common::{Result, TableReference, exec_err, plan_datafusion_err, plan_err};
use datafusion::config::ConfigOptions;
use datafusion::logical_expr::{
    ColumnarValue, Documentation, ScalarFunctionArgs, ScalarUDFImpl, Signature, Volatility,
};
use futures::FutureExt;

use super::bounds::to_bounds;
use crate::model::{Count, Key, KeyKind, Overlap};
use crate::sql::functions::document;
use crate::sql::interrupt::stop_of;
use crate::sql::provider::CtrTable;
use crate::store::Snapshot;

type Lookup = dyn Fn(&str, &ConfigOptions) -> Option<CtrTable> + Send + Sync;

/// Finds the table that a count's first argument names.
#[derive(Clone)]
pub struct Tables(pub Arc<Lookup>);

impl Tables {
    pub fn in_catalog(catalogs: &Arc<dyn CatalogProviderList>) -> Self {
        // A view in the catalog may hold these functions.
        let catalogs = Arc::downgrade(catalogs);
        Self(Arc::new(move |name, config| {
            let name = TableReference::from(name)
                .resolve(&config.catalog.default_catalog, &config.catalog.default_schema);
            let schema = catalogs.upgrade()?.catalog(&name.catalog)?.schema(&name.schema)?;
            schema.table(&name.table).now_or_never()?.ok()??.downcast_ref().cloned()
        }))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Kind {
    Starts,
    Ends,
    Uses,
    FromTo,
    Path,
}

const NAMES: [&str; 5] = ["ctr_starts", "ctr_ends", "ctr_uses", "ctr_from_to", "ctr_path"];

static DOCUMENTATION: LazyLock<[Documentation; 5]> = LazyLock::new(|| {
    let node = ("node", "A node; one that the index does not have counts 0.");
    let ends = [("origin", "The first node."), ("destination", "The last node.")];
    let describe = |kind: Kind, what: &str, own: &[(&str, &str)], example: &str| {
        let (name, names) =
            (NAMES[kind as usize], own.iter().map(|it| it.0).collect::<Vec<_>>().join(", "));
        let mode = (kind == Kind::FromTo).then_some((
            "mode",
            "'strong' (the default): wholly inside the window. 'weak': at least partly.",
        ));
        let window =
            [("from", "The window's first time."), ("to", "The time just after the window.")];
        let arguments = [
            &[("table", "The name of a registered table of the index.")],
            own,
            &window,
            mode.as_slice(),
        ]
        .concat();
        let syntax =
            format!("{name}(table, {names} [, from, to{}])", mode.map_or("", |_| " [, mode]"));
        document(
            what,
            &syntax,
            &format!("SELECT {name}('trips', {example}, '2025-03-03', '2025-03-04');"),
            &arguments,
        )
    };
    [
        describe(Kind::Starts, "Counts the trips that start at a node.", &[node], "74"),
        describe(Kind::Ends, "Counts the trips that end at a node.", &[node], "74"),
        describe(Kind::Uses, "Counts the distinct trips that visit a node.", &[node], "74"),
        describe(Kind::FromTo, "Counts the trips from one node to another.", &ends, "74, 75"),
        describe(
            Kind::Path,
            "Counts the distinct trips that pass nodes in a row, reaching the first in the window.",
            &[("nodes", "A list of nodes.")],
            "[74, 75, 80]",
        ),
    ]
});

#[derive(Clone)]
pub struct CountFunction {
    kind: Kind,
    signature: Signature,
    tables: Tables,
    bound: Option<Arc<Snapshot>>,
}

impl CountFunction {
    pub fn all(tables: &Tables) -> impl Iterator<Item = Self> {
        let new = |kind| Self {
            kind,
            signature: Signature::variadic_any(Volatility::Stable),
            tables: tables.clone(),
            bound: None,
        };
        [Kind::Starts, Kind::Ends, Kind::Uses, Kind::FromTo, Kind::Path].map(new).into_iter()
    }

    pub fn bound(&self) -> Option<&Arc<Snapshot>> {
        self.bound.as_ref()
    }

    pub fn bound_to(&self, snapshot: Arc<Snapshot>) -> Self {
        let signature = Signature::variadic_any(Volatility::Stable);
        Self { bound: Some(snapshot), signature, ..self.clone() }
    }

    /// This function, not to be evaluated before it is bound. `None` if there is no such danger.
    pub fn deferred(&self) -> Option<Self> {
        let signature = Signature::variadic_any(Volatility::Volatile);
        let is_exposed = self.bound.is_none() && self.signature != signature;
        is_exposed.then(|| Self { signature, ..self.clone() })
    }

    pub fn table(&self, name: &str, config: &ConfigOptions) -> Result<CtrTable> {
        self.tables.0(name, config).ok_or_else(|| {
            plan_datafusion_err!(
                "{}: {name:?} is not a registered table of a CTR index",
                self.name()
            )
        })
    }

    /// The arguments before the window.
    fn leading(&self) -> usize {
        if self.kind == Kind::FromTo { 3 } else { 2 }
    }

    /// The question of each row; `None` where it names a node that the index cannot have.
    fn questions(
        &self,
        snapshot: &Snapshot,
        args: &[ArrayRef],
        wanted: impl Iterator<Item = usize>,
    ) -> Result<Vec<Option<Count>>> {
        let (schema, (subjects, rest)) =
            (&snapshot.manifest.schema, args.split_at(self.leading() - 1));
        let lists = (self.kind == Kind::Path)
            .then(|| cast(&subjects[0], &DataType::new_list(item_type(&subjects[0]), true)))
            .transpose()?;
        let lists = lists.as_ref().map(AsArray::as_list::<i32>);
        let keys =
            |array: &ArrayRef| to_keys(lists.map_or(array, |lists| lists.values()), schema.node);
        let keys = subjects.iter().map(keys).collect::<Result<Vec<_>>>()?;
        let window = rest
            .iter()
            .take(2)
            .map(|bound| to_bounds(self.name(), bound, &schema.time))
            .collect::<Result<Vec<_>>>()?;
        let modes = rest.get(2).map(|modes| cast(modes, &DataType::Utf8)).transpose()?;
        let question = |row: usize| {
            let overlap = match modes
                .as_ref()
                .map_or("strong", |modes| modes.as_string::<i32>().value(row))
            {
                mode if mode.eq_ignore_ascii_case("strong") => Overlap::Strong,
                mode if mode.eq_ignore_ascii_case("weak") => Overlap::Weak,
                other => {
                    return exec_err!("ctr_from_to: the mode is 'strong' or 'weak', not {other:?}");
                }
            };
            let key = |argument: usize| keys[argument][row].clone();
            let count = match (self.kind, lists) {
                (Kind::Starts, _) => key(0).map(Count::starts),
                (Kind::Ends, _) => key(0).map(Count::ends),
                (Kind::FromTo, _) => key(0)
                    .zip(key(1))
                    .map(|(origin, destination)| Count::from_to(origin, destination, overlap)),
                (_, Some(lists)) => {
                    let nodes =
                        &keys[0][lists.offsets()[row] as usize..lists.offsets()[row + 1] as usize];
                    nodes.iter().cloned().collect::<Option<Vec<Key>>>().map(Count::path)
                }
                _ => key(0).map(Count::uses),
            };
            Ok(count.map(|count| {
                if let [from, to] = &window[..] {
                    count.during(from.value(row)..to.value(row))
                } else {
                    count
                }
            }))
        };
        wanted.map(question).collect()
    }
}

fn item_type(lists: &ArrayRef) -> DataType {
    crate::model::item_type(lists.data_type()).cloned().unwrap_or(DataType::Null)
}

/// `None` for a value that is no key of that kind.
fn to_keys(nodes: &ArrayRef, kind: KeyKind) -> Result<Vec<Option<Key>>> {
    if kind == KeyKind::Text {
        return Ok(cast(nodes, &DataType::Utf8)?
            .as_string::<i32>()
            .iter()
            .map(|it| it.map(Key::from))
            .collect());
    }
    let mut integers = cast(nodes, &DataType::Int64)?;
    if nodes.data_type().is_numeric() && !nodes.data_type().is_integer() {
        integers = arrow::compute::nullif(
            &integers,
            &arrow::compute::kernels::cmp::neq(nodes, &cast(&integers, nodes.data_type())?)?,
        )?;
    }
    Ok(integers.as_primitive::<Int64Type>().iter().map(|it| it.map(Key::Int)).collect())
}

impl ScalarUDFImpl for CountFunction {
    fn name(&self) -> &str {
        NAMES[self.kind as usize]
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        let has_length = matches!(
            (types.len().checked_sub(self.leading()), self.kind),
            (Some(0 | 2), _) | (Some(3), Kind::FromTo)
        );
        let is_list = |it: &DataType| crate::model::item_type(it).is_some();
        if !has_length
            || !types[0].is_string() && !types[0].is_null()
            || !types[1].is_null() && is_list(&types[1]) != (self.kind == Kind::Path)
        {
            return plan_err!(
                "the arguments are {}",
                DOCUMENTATION[self.kind as usize].syntax_example
            );
        }
        Ok(DataType::Int64)
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let len = call.number_rows;
        let args = call.args.iter().map(|arg| arg.to_array(len)).collect::<Result<Vec<_>>>()?;
        let nulls = args.iter().fold(None, |nulls, arg| {
            NullBuffer::union(nulls.as_ref(), arg.logical_nulls().as_ref())
        });
        let rows: Vec<usize> = (0..len)
            .filter(|&row| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row)))
            .collect();
        let Some(&first) = rows.first() else {
            return Ok(ColumnarValue::Array(Arc::new(Int64Array::new_null(len))));
        };
        let snapshot = match &self.bound {
            Some(snapshot) => Arc::clone(snapshot),
            None => {
                let names = cast(&args[0], &DataType::Utf8)?;
                let names = names.as_string::<i32>();
                if rows.iter().any(|&row| names.value(row) != names.value(first)) {
                    return exec_err!("{}: the table's name must be a constant", self.name());
                }
                self.table(names.value(first), &call.config_options)?.recent()?
            }
        };
        let questions = self.questions(&snapshot, &args[1..], rows.iter().copied())?;
        let (rows, counts): (Vec<usize>, Vec<Count>) =
            rows.into_iter().zip(questions).filter_map(|(row, count)| Some((row, count?))).unzip();
        let mut totals = vec![0; len];
        rows.into_iter()
            .zip(snapshot.count_batch_until(&counts, &stop_of(&call.config_options))?)
            .for_each(|(row, total)| totals[row] = total as i64);
        Ok(ColumnarValue::Array(Arc::new(Int64Array::new(totals.into(), nulls))))
    }

    fn documentation(&self) -> Option<&Documentation> {
        Some(&DOCUMENTATION[self.kind as usize])
    }
}

impl PartialEq for CountFunction {
    fn eq(&self, other: &Self) -> bool {
        let state = |it: &Self| it.bound.as_ref().map(Arc::as_ptr);
        self.kind == other.kind
            && self.signature == other.signature
            && Arc::ptr_eq(&self.tables.0, &other.tables.0)
            && state(self) == state(other)
    }
}

impl Eq for CountFunction {}

impl Hash for CountFunction {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.kind.hash(state);
    }
}

impl std::fmt::Debug for CountFunction {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name())
    }
}
