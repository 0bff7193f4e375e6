//! Everything in SQL: index a Parquet file, ask questions, add a trip.

use datafusion::prelude::SessionContext;

/// Two trips, each with its stops and the times at them.
const RIDES: &str = "VALUES (['Sol', 'Ópera', 'Goya'], [0, 4, 9]), (['Ópera', 'Goya'], [5, 8])";

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let context = SessionContext::new();
    datafusion_ctr::install_dialect(&context);

    let folder = tempfile::tempdir()?;
    let path = folder.path().join("rides.parquet");
    // A quote within an SQL string is written twice.
    let file = path.display().to_string().replace('\'', "''");

    let statements = [
        &format!("COPY (SELECT * FROM ({RIDES}) t(path, times)) TO '{file}'"),
        &format!("CREATE EXTERNAL TABLE rides STORED AS CTR LOCATION '{file}'"),
        "INSERT INTO rides (path, times) VALUES (['Goya', 'Sol'], [7, 12])",
        "SELECT destination, count(*) FROM rides GROUP BY 1 ORDER BY 2 DESC",
        "EXPLAIN SELECT count(*) FROM rides WHERE path_follows(path, ['Ópera', 'Goya'])",
    ];
    for statement in statements {
        println!("{statement};");
        context.sql(statement).await?.show().await?;
    }
    Ok(())
}
