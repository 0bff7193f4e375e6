//! Keeps an index of a folder of trip files up to date, and queries it.
//!
//! `cargo run --example parquet_lake -- LAKE INDEX`; `dfctr generate metro -o LAKE` makes a lake.

use std::path::Path;

use datafusion::prelude::SessionContext;
use datafusion_ctr::{Index, IndexBuilder, RefreshOptions};

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, lake, location] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: parquet_lake LAKE INDEX".into());
    };
    let index = match Path::new(location).exists() {
        true => Index::open(location)?,
        false => IndexBuilder::new(location).build([lake])?,
    };
    println!("{:?}\n{}", index.refresh(RefreshOptions::default())?, index.snapshot().info()?);

    let context = SessionContext::new();
    index.register(&context)?;
    let flows = "SELECT origin, destination, count(*) AS trips FROM trips GROUP BY 1, 2 ORDER BY 3 DESC, 1, 2 LIMIT 5";
    Ok(context.sql(flows).await?.show().await?)
}
