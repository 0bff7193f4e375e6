//! Random SQL must give the same rows and types with pushdown on, with it off, and on in-memory
//! tables. `CTR_SEED` picks other data and questions.

use datafusion_ctr::Preset;

use crate::questions::questions;
use crate::support::*;

async fn compare(kind: Kind, preset: Preset, segment_visits: u64) {
    let seed = std::env::var("CTR_SEED").map_or(1, |seed| seed.parse().unwrap()) * 10 + kind as u64;
    let (folder, city) = (Folder::new(), City::new(kind, 700, seed));
    let index = city.index(folder.builder().preset(preset).segment_visits(segment_visits));
    let (on, off, memory) = (context_of(&index), context_of(&index), city.in_memory());
    rows(&off, "SET ctr.pushdown = false").await;
    for context in [&on, &off, &memory] {
        rows(context, &city.zones()).await;
    }
    assert_eq!(contents(&on).await, contents(&memory).await);
    let (mut counted, mut refused, questions) = (0, 0, questions(&city, 240, seed));
    for (at, sql) in questions.iter().enumerate() {
        // DataFusion itself cannot plan a few of them.
        let Ok(expected) = try_rows(&memory, sql).await else {
            refused += 1;
            continue;
        };
        assert_eq!(rows(&on, sql).await, expected, "{sql}");
        assert_eq!(rows(&off, sql).await, expected, "pushdown off: {sql}");
        let types = async |context: &datafusion::prelude::SessionContext| {
            let plan = context.sql(sql).await.unwrap().create_physical_plan().await.unwrap();
            plan.schema()
                .fields()
                .iter()
                .map(|it| (it.name().clone(), it.data_type().clone()))
                .collect::<Vec<_>>()
        };
        if at % 3 == 0 {
            assert_eq!(types(&on).await, types(&memory).await, "{sql}");
            assert!(!plan(&off, sql).await.contains("CtrCountExec"), "{sql}");
            counted += usize::from(is_counted(&on, sql).await);
        }
    }
    assert!(counted > 30 && refused < 8, "{counted} of 80 counted, {refused} refused");
}

#[tokio::test]
async fn integer_times_in_one_segment() {
    compare(Kind::Slots, Preset::Fast, 1 << 20).await;
}

#[tokio::test]
async fn timestamps_in_the_small_preset() {
    compare(Kind::Naive, Preset::Small, 1500).await;
}

#[tokio::test]
async fn text_nodes_across_clock_changes() {
    compare(Kind::Zoned, Preset::Fast, 600).await;
}
