//! Keeps an index of a folder of trip files up to date, and queries it.
//!
//! `cargo run --example parquet_lake -- LAKE INDEX`; `dfctr generate metro -o LAKE` makes a lake.

use std::path::Path;

use datafusion::prelude::SessionContext;
use datafusion_ctr::{Index, IndexBuilder, RefreshOptions};

const BUSIEST_FLOWS: &str = "
    SELECT origin, destination, count(*) AS trips
    FROM trips
    GROUP BY 1, 2
    ORDER BY 3 DESC, 1, 2
    LIMIT 5";

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [lake, location] = arguments.as_slice() else {
        return Err("usage: parquet_lake LAKE INDEX".into());
    };
    let index = if Path::new(location).exists() {
        Index::open(location)?
    } else {
        IndexBuilder::new(location).build([lake])?
    };

    // The index remembers its lake, and reads only the files that are new or have changed.
    let changes = index.refresh(RefreshOptions::default())?;
    println!("{changes:?}");
    println!("{}", index.snapshot().info()?);

    // This adds the tables `trips` and `visits`.
    let context = SessionContext::new();
    index.register(&context)?;
    context.sql(BUSIEST_FLOWS).await?.show().await?;
    Ok(())
}
