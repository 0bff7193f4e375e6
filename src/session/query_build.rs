//! Builds an index from the rows of a query over input files.

use super::context::Session;
use super::stores::object_stores;
use crate::api::{Index, IndexBuilder};
use crate::error::Result;
use crate::input::input_table;

/// Indexes the rows of `query`, in which the files of `inputs`, if any, are the table `input`.
/// They are read with the options of `builder`.
pub async fn build_from_query(
    builder: IndexBuilder,
    inputs: &[String],
    query: &str,
) -> Result<Index> {
    let session = Session::new(None)?;
    // One thread keeps the rows' order, on which trip numbers and ties depend.
    session.context().sql("SET datafusion.execution.target_partitions = 1").await?;
    if !inputs.is_empty() {
        let table = input_table(inputs, builder.options(), &Some(object_stores()))?;
        session.context().register_table("input", table)?;
    }
    let rows = session.read_only_query(query).await?;
    builder.build_from_dataframe(rows).await
}
