//! `QuickSql` answers as its context would, and skips the optimizers only where it may.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::functions_aggregate::expr_fn::max;
use datafusion::logical_expr::function::{AccumulatorArgs, AggregateFunctionSimplification};
use datafusion::logical_expr::{
    Accumulator, AggregateUDFImpl, ColumnarValue, EmptyRelation, LogicalPlan, Signature,
    Volatility, create_udf,
};
use datafusion::optimizer::{OptimizerConfig, OptimizerRule};
use datafusion::prelude::SessionContext;
use datafusion::variable::{VarProvider, VarType};
use datafusion_ctr::QuickSql;
use futures::TryStreamExt;

use crate::questions::questions;
use crate::support::*;

const COUNT: &str = "SELECT count(*) FROM visits WHERE node = 3";

struct Fixture {
    _folder: Folder,
    city: City,
    context: SessionContext,
    quick: QuickSql,
}

impl Fixture {
    fn new() -> Self {
        let folder = Folder::new();
        let city = City::new(Kind::Naive, 400, 11);
        let context = context_of(&city.index(folder.builder().segment_visits(700)));
        let quick = QuickSql::new(&context);
        Self { _folder: folder, city, context, quick }
    }

    async fn rows(&self, sql: &str) -> Vec<String> {
        sorted_rows(&self.quick.collect(sql).await.unwrap_or_else(|error| panic!("{sql}\n{error}")))
    }

    async fn takes_shortcut(&self, sql: &str) -> bool {
        self.rows(&format!("EXPLAIN {sql}")).await.concat().contains("ctr_shortcut")
    }
}

fn sorted_rows(batches: &[RecordBatch]) -> Vec<String> {
    let mut rows: Vec<String> = batches.iter().flat_map(format_rows).collect();
    rows.sort();
    rows
}

#[tokio::test]
async fn it_gives_the_answers_of_its_context() {
    let fixture = Fixture::new();
    fixture.rows(&fixture.city.zones()).await;
    let questions = questions(&fixture.city, 90, 11);
    let mut shortcuts = 0;
    for sql in &questions {
        let Ok(mut expected) = try_rows(&fixture.context, sql).await else {
            assert!(fixture.quick.collect(sql).await.is_err(), "{sql}");
            continue;
        };
        expected.sort();
        assert_eq!(fixture.rows(sql).await, expected, "{sql}");
        shortcuts += usize::from(fixture.takes_shortcut(sql).await);
    }
    assert!(shortcuts >= questions.len() / 6, "only {shortcuts} questions took the shortcut");
}

#[tokio::test]
async fn it_takes_parameters_and_plans() {
    let Fixture { _folder, context, quick, .. } = Fixture::new();
    let expected = rows(&context, COUNT).await;
    let with_parameter = "SELECT count(*) FROM visits WHERE node = $1";
    let plan = context.sql(COUNT).await.unwrap().into_unoptimized_plan();
    for started in [
        quick.execute_with(with_parameter, vec![ScalarValue::from(3i64)]).await,
        quick.execute_plan(plan).await,
    ] {
        let batches: Vec<RecordBatch> = started.unwrap().try_collect().await.unwrap();
        assert_eq!(sorted_rows(&batches), expected);
    }
    assert_mentions(quick.collect(with_parameter).await.unwrap_err(), &["$1"]);
}

#[tokio::test]
async fn it_sees_what_its_context_gets_later() {
    let fixture = Fixture::new();
    assert!(fixture.takes_shortcut(COUNT).await);
    rows(&fixture.context, "SET ctr.pushdown = false").await;
    assert!(!fixture.takes_shortcut(COUNT).await);
    fixture.rows("SET ctr.pushdown = true").await;
    assert!(fixture.takes_shortcut(COUNT).await);

    for node in [3i64, 4] {
        let constant = Arc::new(move |_: &[ColumnarValue]| Ok(ScalarValue::from(node).into()));
        let home = create_udf("home", vec![], DataType::Int64, Volatility::Immutable, constant);
        fixture.context.register_udf(home);
        assert_eq!(
            fixture.rows("SELECT count(*) FROM visits WHERE node = home()").await,
            rows(&fixture.context, &format!("SELECT count(*) FROM visits WHERE node = {node}"))
                .await
        );
    }

    fixture.context.deregister_table("visits").unwrap();
    rows(&fixture.context, "CREATE TABLE visits AS SELECT 3 AS node").await;
    assert_eq!(fixture.rows(COUNT).await, ["1"]);
}

#[derive(Debug)]
struct AlwaysThree;

impl VarProvider for AlwaysThree {
    fn get_value(&self, _: Vec<String>) -> Result<ScalarValue> {
        Ok(3i64.into())
    }

    fn get_type(&self, _: &[String]) -> Option<DataType> {
        Some(DataType::Int64)
    }
}

#[tokio::test]
async fn it_sees_variables_that_come_later() {
    let fixture = Fixture::new();
    let expected = fixture.rows(COUNT).await;
    fixture.context.register_variable(VarType::UserDefined, Arc::new(AlwaysThree));
    assert_eq!(fixture.rows("SELECT count(*) FROM visits WHERE node = @home").await, expected);
}

/// An aggregate that has no accumulator, and simplifies to `max`.
#[derive(Debug, PartialEq, Eq, Hash)]
struct Greatest(Signature);

impl AggregateUDFImpl for Greatest {
    fn name(&self) -> &str {
        "greatest_of"
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn return_type(&self, arguments: &[DataType]) -> Result<DataType> {
        Ok(arguments[0].clone())
    }

    fn accumulator(&self, _: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        unreachable!("it is simplified away")
    }

    fn simplify(&self) -> Option<AggregateFunctionSimplification> {
        Some(Box::new(|call, _| Ok(max(call.params.args[0].clone()))))
    }
}

#[tokio::test]
async fn it_simplifies_a_users_aggregate() {
    let fixture = Fixture::new();
    fixture.context.register_udaf(Greatest(Signature::any(1, Volatility::Immutable)).into());
    assert_eq!(
        fixture.rows("SELECT greatest_of(fare) FROM trips").await,
        fixture.rows("SELECT max(fare) FROM trips").await
    );
}

/// Stands for a rule that must not be skipped, such as one that hides rows from some users.
#[derive(Debug)]
struct HideAllRows;

impl OptimizerRule for HideAllRows {
    fn name(&self) -> &str {
        "hide_all_rows"
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        _: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        let nothing = EmptyRelation { produce_one_row: false, schema: Arc::clone(plan.schema()) };
        Ok(Transformed::yes(LogicalPlan::EmptyRelation(nothing)))
    }
}

#[tokio::test]
async fn it_never_skips_a_rule_of_the_contexts_own() {
    let fixture = Fixture::new();
    assert_eq!(fixture.rows(COUNT).await.len(), 1);
    fixture.context.add_optimizer_rule(Arc::new(HideAllRows));
    assert!(fixture.rows(COUNT).await.is_empty());
}
