//! Everything in SQL: index a Parquet file, ask questions, add a trip.

use datafusion::prelude::SessionContext;

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let context = SessionContext::new();
    datafusion_ctr::install_dialect(&context);

    let folder = tempfile::tempdir()?;
    let file = folder.path().join("rides.parquet").display().to_string().replace('\'', "''");
    let rides = "VALUES (['Sol', 'Ópera', 'Goya'], [0, 4, 9]), (['Ópera', 'Goya'], [5, 8])";
    for sql in [
        &format!("COPY (SELECT * FROM ({rides}) t(path, times)) TO '{file}'"),
        &format!("CREATE EXTERNAL TABLE rides STORED AS CTR LOCATION '{file}'"),
        "INSERT INTO rides (path, times) VALUES (['Goya', 'Sol'], [7, 12])",
        "SELECT destination, count(*) FROM rides GROUP BY 1 ORDER BY 2 DESC",
        "EXPLAIN SELECT count(*) FROM rides WHERE path_follows(path, ['Ópera', 'Goya'])",
    ] {
        println!("{sql};");
        context.sql(sql).await?.show().await?;
    }
    Ok(())
}
