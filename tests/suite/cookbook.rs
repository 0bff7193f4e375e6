//! Each recipe of the cookbook runs, is right, and is planned as it says.

use crate::support::*;

/// The text of each fenced block of SQL in a Markdown page.
fn sql_blocks(page: &str) -> Vec<&str> {
    let mut blocks = Vec::new();
    for rest in page.split("```sql\n").skip(1) {
        let (block, _prose) = rest.split_once("```").unwrap();
        blocks.push(block);
    }
    blocks
}

#[tokio::test]
async fn every_recipe_is_right_and_planned_as_it_says() {
    let folder = Folder::new();
    let city = City { is_wide: true, ..City::new(Kind::Naive, 1500, 3) };
    let indexed = context_of(&city.index(folder.builder().segment_visits(2500)));
    let memory = city.in_memory();
    for context in [&indexed, &memory] {
        rows(context, &city.zones()).await;
    }
    let recipes = sql_blocks(include_str!("../../docs/cookbook.md"));
    assert!(recipes.len() >= 28);
    for recipe in recipes {
        let (label, sql) = recipe.split_once('\n').unwrap();
        let found = rows(&indexed, sql).await;
        assert!(!found.is_empty() && found != ["0"], "{sql}");
        assert_eq!(found, rows(&memory, sql).await, "{sql}");
        let expected = if is_counted(&indexed, sql).await {
            "-- counted"
        } else if is_aggregated(&indexed, sql).await {
            "-- measured"
        } else {
            "-- decodes rows"
        };
        assert!(label.starts_with(expected), "{recipe}");
    }
}
