//! Deletes trips by a condition in SQL, for a caller that has no context.

use arrow::array::AsArray;
use arrow::datatypes::UInt64Type;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::prelude::SessionConfig;

use super::context::{new_context, plan_sql};
use super::engine::on_own_thread;
use crate::api::Index;
use crate::error::Result;

impl Index {
    /// Does what `DELETE FROM trips WHERE condition` does, and returns how many trips it removed.
    /// No refresh brings them back.
    ///
    /// `condition` is SQL, so a value that a user has given belongs in a parameter of that statement
    /// instead, on a context in which the index is [registered](Self::register).
    ///
    /// ```no_run
    /// let index = datafusion_ctr::Index::open("city.ctr")?;
    /// let removed = index.delete("card = 1234 OR start_time::DATE = '2025-03-04'")?;
    /// # Ok::<(), datafusion_ctr::Error>(())
    /// ```
    pub fn delete(&self, condition: &str) -> Result<u64> {
        self.reload()?;
        on_own_thread(async || {
            let context =
                new_context(SessionConfig::new(), RuntimeEnvBuilder::new().build_arc()?, None);
            self.register(&context)?;
            let plan =
                plan_sql(&context.state(), &format!("DELETE FROM trips WHERE {condition}")).await?;
            let counts = context.execute_logical_plan(plan).await?.collect().await?;
            let counts =
                counts.iter().flat_map(|batch| batch.column(0).as_primitive::<UInt64Type>());
            Ok(counts.flatten().sum())
        })
    }
}
