//! Random SQL must give the same rows and types with pushdown on, with it off, and on in-memory
//! tables. With it on, each strategy is also forced in turn. `CTR_SEED` picks other data and
//! questions.

use arrow::datatypes::DataType;
use datafusion::prelude::SessionContext;
use datafusion_ctr::{Index, Preset};

use crate::questions::questions;
use crate::support::*;

const QUESTIONS: usize = 130;
/// The plan and the types are looked at for one question in this many.
const PLAN_STRIDE: usize = 3;

struct Case {
    kind: Kind,
    /// Of a [`Kind::Zoned`] city.
    zone: &'static str,
    trips: usize,
    preset: Preset,
    segment_visits: u64,
    seed: u64,
    /// The city has columns of every kind, and is asked about those.
    is_wide: bool,
}

const ONE_SEGMENT: Case = Case {
    kind: Kind::Slots,
    zone: MADRID,
    trips: 700,
    preset: Preset::Fast,
    segment_visits: 1 << 20,
    seed: 0,
    is_wide: false,
};

/// The contexts that must agree with in-memory tables, each with its settings.
async fn contexts_to_compare(index: &Index) -> Vec<(Vec<String>, SessionContext)> {
    let mut all_settings = vec![Vec::new(), vec!["pushdown = false".to_owned()]];
    for decoding in ["probe", "bulk"] {
        for matching in ["ranges", "rows"] {
            let decoding = format!("force_decoding = '{decoding}'");
            all_settings.push(vec![decoding, format!("force_matching = '{matching}'")]);
        }
    }
    let mut contexts = Vec::new();
    for settings in all_settings {
        let context = context_of(index);
        for setting in &settings {
            rows(&context, &format!("SET ctr.{setting}")).await;
        }
        contexts.push((settings, context));
    }
    contexts
}

async fn column_types(context: &SessionContext, sql: &str) -> Vec<(String, DataType)> {
    let plan = context.sql(sql).await.unwrap().create_physical_plan().await.unwrap();
    let schema = plan.schema();
    schema.fields().iter().map(|field| (field.name().clone(), field.data_type().clone())).collect()
}

async fn compare(case: Case) {
    let run: u64 = std::env::var("CTR_SEED").map_or(1, |seed| seed.parse().unwrap());
    let seed = run * 10 + case.seed;
    let folder = Folder::new();
    let city =
        City { zone: case.zone, is_wide: case.is_wide, ..City::new(case.kind, case.trips, seed) };
    let index =
        city.index(folder.builder().preset(case.preset).segment_visits(case.segment_visits));

    let memory = city.in_memory();
    rows(&memory, &city.zones()).await;
    let contexts = contexts_to_compare(&index).await;
    let expected_contents = contents(&memory).await;
    for (settings, context) in &contexts {
        rows(context, &city.zones()).await;
        assert_eq!(contents(context).await, expected_contents, "{settings:?}");
    }
    let [(_, pushdown_on), (_, pushdown_off), ..] = &contexts[..] else { unreachable!() };

    let mut counted = 0;
    let mut aggregated = 0;
    let mut refused = 0;
    for (number, sql) in questions(&city, QUESTIONS, seed).iter().enumerate() {
        // DataFusion itself cannot plan a few of them.
        let Ok(expected) = try_rows(&memory, sql).await else {
            refused += 1;
            continue;
        };
        for (settings, context) in &contexts {
            assert_eq!(rows(context, sql).await, expected, "{settings:?}: {sql}");
        }
        if number % PLAN_STRIDE == 0 {
            assert_eq!(
                column_types(pushdown_on, sql).await,
                column_types(&memory, sql).await,
                "{sql}"
            );
            let plain = plan(pushdown_off, sql).await;
            assert!(!plain.contains("CtrCountExec") && !plain.contains("CtrMeasureExec"), "{sql}");
            aggregated += usize::from(is_aggregated(pushdown_on, sql).await);
            counted += usize::from(is_counted(pushdown_on, sql).await);
        }
    }
    let planned = QUESTIONS.div_ceil(PLAN_STRIDE);
    assert!(
        2 * aggregated > planned,
        "only {aggregated} of {planned} were aggregated in the index"
    );
    assert!(
        case.is_wide || 8 * counted > 3 * planned,
        "only {counted} of {planned} were counted in the index"
    );
    assert!(30 * refused < QUESTIONS, "{refused} of {QUESTIONS} were refused");
}

#[tokio::test]
async fn integer_times_in_one_segment() {
    compare(ONE_SEGMENT).await;
}

#[tokio::test]
async fn one_trip() {
    compare(Case { kind: Kind::Naive, trips: 1, seed: 1, ..ONE_SEGMENT }).await;
}

#[tokio::test]
async fn timestamps_in_the_small_preset() {
    let small = Case { preset: Preset::Small, segment_visits: 1500, ..ONE_SEGMENT };
    compare(Case { kind: Kind::Naive, seed: 2, ..small }).await;
}

#[tokio::test]
async fn more_rows_than_a_batch_or_a_page() {
    compare(Case { trips: 2500, seed: 3, ..ONE_SEGMENT }).await;
}

const ZONED: Case = Case { kind: Kind::Zoned, segment_visits: 600, ..ONE_SEGMENT };

#[tokio::test]
async fn text_nodes_across_clock_changes() {
    compare(Case { seed: 4, ..ZONED }).await;
}

#[tokio::test]
async fn a_zone_whose_clocks_change_at_midnight() {
    compare(Case { zone: "Atlantic/Azores", trips: 300, seed: 5, ..ZONED }).await;
}

#[tokio::test]
async fn tiny_segments_in_a_zone_off_the_hour() {
    compare(Case { zone: "Asia/Kathmandu", trips: 40, segment_visits: 20, seed: 6, ..ZONED }).await;
}

const WIDE: Case = Case { is_wide: true, ..ONE_SEGMENT };

#[tokio::test]
async fn classes_sums_and_joins_with_integer_times() {
    compare(Case { trips: 1200, seed: 7, ..WIDE }).await;
}

#[tokio::test]
async fn classes_sums_and_joins_with_timestamps() {
    compare(Case { kind: Kind::Naive, segment_visits: 1000, seed: 8, ..WIDE }).await;
}

#[tokio::test]
async fn classes_sums_and_joins_in_the_small_preset() {
    compare(Case { kind: Kind::Zoned, trips: 400, preset: Preset::Small, seed: 9, ..WIDE }).await;
}
