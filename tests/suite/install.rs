//! Installing the plugin on a `SessionStateBuilder` gives what installing it on a context does.

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::catalog::MemoryCatalogProviderList;
use datafusion::common::{Result, exec_err};
use datafusion::execution::{SessionState, SessionStateBuilder, SessionStateDefaults};
use datafusion::logical_expr::async_udf::{AsyncScalarUDF, AsyncScalarUDFImpl};
use datafusion::logical_expr::{
    ColumnarValue, ScalarFunctionArgs, ScalarUDFImpl, Signature, Volatility,
};
use datafusion::optimizer::{Analyzer, Optimizer};
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion_ctr::{BuildWithCtr, Index, Table, install, install_dialect};

use crate::support::*;

/// In New York, five hours behind UTC. The third visit is on the 4th in UTC.
const VISITS: &str = "trip_id,node,ts
1,1,2025-03-03 08:00
1,2,2025-03-03 08:10
2,2,2025-03-03 23:10
3,2,2025-03-04 02:10
3,1,2025-03-04 09:10
";
const VISITS_SINCE_THE_4TH: &str = "SELECT count(*) FROM visits WHERE ts >= DATE '2025-03-04'";
const MIDNIGHT: &str = "SELECT TIMESTAMPTZ '2025-03-04'";

fn new_york() -> (Folder, Index) {
    let folder = Folder::new();
    folder.write("a.csv", VISITS);
    let index = folder.build("timezone=America/New_York").unwrap();
    (folder, index)
}

fn builder() -> SessionStateBuilder {
    SessionStateBuilder::new_with_default_features()
}

/// A context with the index's tables. `Index::register` would install a missing plugin itself.
fn context_with_tables(state: SessionState, index: &Index) -> SessionContext {
    let context = SessionContext::new_with_state(state);
    context.register_table("trips", index.table(Table::Trips)).unwrap();
    context.register_table("visits", index.table(Table::Visits)).unwrap();
    context
}

/// The names of all that installing adds to.
#[derive(Debug, PartialEq)]
struct Parts {
    analyzer_rules: Vec<String>,
    optimizer_rules: Vec<String>,
    expr_planners: Vec<String>,
    functions: BTreeSet<String>,
    table_factories: BTreeSet<String>,
    settings: BTreeSet<String>,
}

impl Parts {
    fn of(state: &SessionState) -> Self {
        let mut functions: BTreeSet<String> = state.scalar_functions().keys().cloned().collect();
        functions.extend(state.aggregate_functions().keys().cloned());
        functions.extend(state.table_functions().keys().cloned());
        let settings = state.config_options().entries();
        Self {
            analyzer_rules: state.analyzer().rules.iter().map(|rule| rule.name().into()).collect(),
            optimizer_rules: state.optimizers().iter().map(|rule| rule.name().into()).collect(),
            expr_planners: state.expr_planners().iter().map(|one| format!("{one:?}")).collect(),
            functions,
            table_factories: state.table_factories().keys().cloned().collect(),
            settings: settings.into_iter().map(|setting| setting.key).collect(),
        }
    }

    fn after(installer: fn(&SessionContext), state: SessionState) -> Self {
        let context = SessionContext::new_with_state(state);
        installer(&context);
        Self::of(&context.state())
    }
}

/// Uses each kind of part once.
async fn assert_plugin_works(context: &SessionContext, index: &Index) {
    let location = index.location();
    rows(context, &format!("CREATE EXTERNAL TABLE later STORED AS CTR LOCATION '{location}'"))
        .await;
    for (sql, expected) in [
        ("SELECT ctr_uses('trips', 1), ctr_starts('later', 2)", "2|2"),
        ("SELECT count(*) FROM trips WHERE path_follows(path, [2, 1])", "1"),
        ("SELECT top_k(node, 1) FROM visits", "[{value: 2, count: 3}]"),
        ("SELECT median(end_time - start_time) = INTERVAL '10 minutes' FROM trips", "true"),
        (&format!("SELECT trips FROM ctr_info('{location}')"), "3"),
    ] {
        assert_eq!(rows(context, sql).await, [expected], "{sql}");
    }
    let count = "SELECT count(*) FROM visits WHERE node = 2 GROUP BY node";
    assert!(is_counted(context, count).await);
    rows(context, "SET ctr.pushdown = false").await;
    assert!(!is_counted(context, count).await);
    rows(context, "SET ctr.pushdown = true").await;
}

/// Uses the dialect's analyzer rule, optimizer rule, two planners and series.
async fn assert_dialect_works(context: &SessionContext) {
    rows(context, &format!("PREPARE since AS {VISITS_SINCE_THE_4TH}")).await;
    let hours = "DATE '2025-03-04', DATE '2025-03-04' + INTERVAL '2 hours', INTERVAL '1 hour'";
    for (sql, expected) in [
        (VISITS_SINCE_THE_4TH, "2"),
        ("EXECUTE since", "2"),
        ("SELECT count(*) FROM visits WHERE ts = TIMESTAMPTZ '2025-03-03 14:00:00+01'", "1"),
        (&format!("SELECT count(*) FROM generate_series({hours})"), "3"),
        (&format!("SELECT cardinality(range({hours}))"), "2"),
    ] {
        assert_eq!(rows(context, sql).await, [expected], "{sql}");
    }
}

#[tokio::test]
async fn a_builder_gives_what_install_gives() {
    let (_folder, index) = new_york();
    let state = builder().with_session_id("mine".to_owned()).build_with_ctr();
    assert_eq!(state.session_id(), "mine");
    assert_eq!(state.execution_props().query_execution_start_time, None);
    assert_eq!(Parts::of(&state), Parts::after(install, builder().build()));

    let context = context_with_tables(state, &index);
    assert_plugin_works(&context, &index).await;
    assert_eq!(rows(&context, VISITS_SINCE_THE_4TH).await, ["3"]);
}

#[tokio::test]
async fn a_builder_gives_what_install_dialect_gives() {
    let (_folder, index) = new_york();
    let state = builder().with_session_id("mine".to_owned()).build_with_ctr_dialect();
    assert_eq!(state.session_id(), "mine");
    let mut expected = Parts::after(install_dialect, builder().build());
    expected.analyzer_rules.push("ctr_warn_of_changed_zone".to_owned());
    assert_eq!(Parts::of(&state), expected);

    let context = context_with_tables(state, &index);
    assert_plugin_works(&context, &index).await;
    assert_dialect_works(&context).await;
}

#[test]
fn installing_twice_adds_nothing_twice() {
    let plain = builder().build_with_ctr();
    let dialect = builder().build_with_ctr_dialect();
    let again = |state: &SessionState| SessionStateBuilder::new_from_existing(state.clone());
    assert_eq!(Parts::of(&again(&plain).build_with_ctr()), Parts::of(&plain));
    assert_eq!(Parts::after(install, plain.clone()), Parts::of(&plain));
    for state in [
        again(&plain).build_with_ctr_dialect(),
        again(&dialect).build_with_ctr_dialect(),
        again(&dialect).build_with_ctr(),
    ] {
        assert_eq!(Parts::of(&state), Parts::of(&dialect));
    }
    for state in [plain, dialect] {
        let expected = Parts::after(install_dialect, builder().build());
        assert_eq!(Parts::after(install_dialect, state), expected);
    }
}

#[tokio::test]
async fn building_again_puts_back_what_setters_replaced() {
    let (_folder, index) = new_york();
    let template = builder().build_with_ctr_dialect();
    let state = SessionStateBuilder::new_from_existing(template.clone())
        .with_config(SessionConfig::new().with_default_catalog_and_schema("own", "own"))
        .with_catalog_list(Arc::new(MemoryCatalogProviderList::new()))
        .with_analyzer_rules(Analyzer::new().rules)
        .with_optimizer_rules(Optimizer::new().rules)
        .with_expr_planners(SessionStateDefaults::default_expr_planners())
        .with_scalar_functions(SessionStateDefaults::default_scalar_functions())
        .with_aggregate_functions(SessionStateDefaults::default_aggregate_functions())
        .with_table_function_list(SessionStateDefaults::default_table_functions())
        .with_table_factories(SessionStateDefaults::default_table_factories())
        .build_with_ctr_dialect();
    assert_eq!(Parts::of(&state), Parts::of(&template));

    let context = context_with_tables(state, &index);
    assert_plugin_works(&context, &index).await;
    assert_dialect_works(&context).await;
}

#[tokio::test]
async fn counts_look_in_the_catalogs_of_the_new_state() {
    let (_folder, index) = new_york();
    let template = builder().build_with_ctr();
    let state = SessionStateBuilder::new_from_existing(template.clone())
        .with_config(SessionConfig::new())
        .with_catalog_list(Arc::new(MemoryCatalogProviderList::new()))
        .build_with_ctr();
    let context = context_with_tables(state, &index).enable_url_table();
    let sql = "SELECT ctr_uses('trips', 2)";
    assert_eq!(rows(&context, sql).await, ["3"]);

    let error = try_rows(&SessionContext::new_with_state(template), sql).await.unwrap_err();
    assert_mentions(error, &["\"trips\" is not a registered table"]);
}

#[tokio::test]
async fn building_again_keeps_the_settings() {
    let (_folder, index) = new_york();
    let context = context_with_tables(builder().build_with_ctr(), &index);
    rows(&context, "SET ctr.pushdown = false").await;
    let context = SessionContext::new_with_state(context.into_state_builder().build_with_ctr());
    assert!(!is_counted(&context, "SELECT node, count(*) FROM visits GROUP BY node").await);
}

#[tokio::test]
async fn timestamptz_has_the_builders_zone_until_the_context_is_followed() {
    let config = SessionConfig::new().set_str("datafusion.execution.time_zone", "Europe/Madrid");
    let state = builder().with_config(config).build_with_ctr_dialect();
    let fixed = SessionContext::new_with_state(state.clone());
    let followed = SessionContext::new_with_state(state);
    install_dialect(&followed);
    assert_eq!(rows(&followed, MIDNIGHT).await, ["2025-03-04T00:00:00+01:00"]);

    rows(&followed, "SET TIME ZONE = 'Asia/Tokyo'").await;
    assert_eq!(rows(&followed, MIDNIGHT).await, ["2025-03-04T00:00:00+09:00"]);
    assert_eq!(rows(&fixed, MIDNIGHT).await, ["2025-03-04T00:00:00+01:00"]);
}

#[tokio::test]
async fn install_keeps_prepared_statements() {
    let context = SessionContext::new();
    rows(&context, "PREPARE one AS SELECT 1").await;
    install(&context);
    assert_eq!(rows(&context, "EXECUTE one").await, ["1"]);
}

/// An async function that gives back its argument.
#[derive(Debug, PartialEq, Eq, Hash)]
struct Fetch(Signature);

impl ScalarUDFImpl for Fetch {
    fn name(&self) -> &str {
        "fetched"
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        Ok(types[0].clone())
    }

    fn invoke_with_args(&self, _: ScalarFunctionArgs) -> Result<ColumnarValue> {
        exec_err!("it must be awaited")
    }
}

#[async_trait::async_trait]
impl AsyncScalarUDFImpl for Fetch {
    async fn invoke_async_with_args(&self, mut call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        Ok(call.args.remove(0))
    }
}

#[tokio::test]
async fn an_async_function_is_left_to_datafusion() {
    let folder = Folder::new();
    let context = context_of(&City::new(Kind::Slots, 10, 1).index(folder.builder()));
    let fetch = Fetch(Signature::any(1, Volatility::Immutable));
    context.register_udf(AsyncScalarUDF::new(Arc::new(fetch)).into_scalar_udf());
    assert_eq!(rows(&context, "SELECT count(*) FROM trips WHERE fetched(fare) = 4").await, ["2"]);
    assert_eq!(rows(&context, "SELECT sum(fetched(fare)) FROM trips").await, ["20"]);
}
