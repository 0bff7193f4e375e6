//! Each recipe of the cookbook runs, is right, and is counted or decoded as it says.

use crate::support::*;

#[tokio::test]
async fn every_recipe_is_right_and_planned_as_it_says() {
    let (folder, city) = (Folder::new(), City::new(Kind::Naive, 1500, 3));
    let (indexed, memory) =
        (context_of(&city.index(folder.builder().segment_visits(2500))), city.in_memory());
    for context in [&indexed, &memory] {
        rows(context, &city.zones()).await;
    }
    let blocks = include_str!("../../docs/cookbook.md").split("```sql\n").skip(1);
    let recipes: Vec<&str> = blocks.map(|block| block.split_once("```").unwrap().0).collect();
    assert!(recipes.len() >= 16);
    for recipe in recipes {
        let (label, sql) = recipe.split_once('\n').unwrap();
        let found = rows(&indexed, sql).await;
        assert!(!found.is_empty() && found != ["0"], "{sql}");
        assert_eq!(found, rows(&memory, sql).await, "{sql}");
        let expected =
            if is_counted(&indexed, sql).await { "-- counted" } else { "-- decodes rows" };
        assert!(label.starts_with(expected), "{recipe}");
    }
}
