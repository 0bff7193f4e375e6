//! Carries the plugin's functions, in logical and physical plans alike.
//!
//! A count that is pinned to a snapshot travels with a message that refers to it, and so does the
//! function that reads a lookup. Every other function is known by its name alone.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::logical_expr::{AggregateUDF, ScalarUDF};

use super::lost_output::LOST_OUTPUT;
use super::scalar_subqueries::ONLY_VALUE;
use super::snapshots::{SnapshotOpener, SnapshotReference};
use super::wire::decode_message;
use crate::sql::functions::{LOCAL_BIN, NodeColumnFunction, READ_TIME, arg_extremes};
use crate::sql::index_functions::{CountFunction, TableLookup};
use crate::sql::{aggregate_functions, scalar_functions};

/// The snapshot that `function` reads, if it is bound to one.
pub fn pinned_snapshot(function: &ScalarUDF) -> Option<Result<SnapshotReference>> {
    if let Some(of_lookup) = function.inner().downcast_ref::<NodeColumnFunction>() {
        return Some(SnapshotReference::of_segments(&of_lookup.snapshot, std::iter::empty()));
    }
    let count = function.inner().downcast_ref::<CountFunction>()?;
    Some(SnapshotReference::of_whole(count.pinned_snapshot()?))
}

/// Whether `function` is one that only our codec can carry.
pub fn is_the_plugins(function: &ScalarUDF) -> bool {
    function.inner().is::<NodeColumnFunction>() || scalar_named(function.name()).is_some()
}

/// `None` if the function is not the plugin's.
pub fn decode_scalar(
    snapshots: &SnapshotOpener,
    name: &str,
    bytes: &[u8],
) -> Result<Option<Arc<ScalarUDF>>> {
    let pinned = || decode_message(bytes)?.map(|reference| snapshots.open(reference)).transpose();
    if name == NodeColumnFunction::NAME
        && let Some(snapshot) = pinned()?
    {
        return Ok(Some(Arc::new(NodeColumnFunction::new(snapshot).into())));
    }
    let Some(function) = scalar_named(name) else { return Ok(None) };
    if let Some(snapshot) = pinned()?
        && let Some(count) = function.inner().downcast_ref::<CountFunction>()
    {
        // The client has folded each count that the plan needs.
        return Ok(Some(Arc::new(count.pinned_to(snapshot).deferred_if_remote().into())));
    }
    Ok(Some(function))
}

fn scalar_named(name: &str) -> Option<Arc<ScalarUDF>> {
    let unregistered = [&*READ_TIME, &*LOCAL_BIN, &*ONLY_VALUE, &*LOST_OUTPUT];
    if let Some(function) = unregistered.into_iter().find(|own| own.name() == name) {
        return Some(Arc::clone(function));
    }
    // The client's catalog is not here, so a count can read only the snapshot that it came with.
    let no_tables = TableLookup::new(|_, _| None);
    scalar_functions(&no_tables).into_iter().find(|function| function.name() == name).map(Arc::new)
}

/// `None` if the function is not the plugin's.
pub fn aggregate_named(name: &str) -> Option<Arc<AggregateUDF>> {
    let mut functions = aggregate_functions().into_iter().chain(arg_extremes());
    functions.find(|function| function.name() == name).map(Arc::new)
}

/// The methods for functions, which the two codec traits spell alike. The codec must have the
/// fields `snapshots` and `inner`.
macro_rules! function_codec_methods {
    () => {
        fn try_encode_udf(&self, function: &ScalarUDF, into: &mut Vec<u8>) -> Result<()> {
            match super::functions::pinned_snapshot(function) {
                Some(reference) => super::wire::encode_message(&reference?, into),
                None => self.inner.try_encode_udf(function, into),
            }
        }

        fn try_decode_udf(&self, name: &str, bytes: &[u8]) -> Result<Arc<ScalarUDF>> {
            match super::functions::decode_scalar(&self.snapshots, name, bytes)? {
                Some(function) => Ok(function),
                None => self.inner.try_decode_udf(name, bytes),
            }
        }

        fn try_encode_udaf(&self, function: &AggregateUDF, into: &mut Vec<u8>) -> Result<()> {
            self.inner.try_encode_udaf(function, into)
        }

        fn try_decode_udaf(&self, name: &str, bytes: &[u8]) -> Result<Arc<AggregateUDF>> {
            match super::functions::aggregate_named(name) {
                Some(function) => Ok(function),
                None => self.inner.try_decode_udaf(name, bytes),
            }
        }

        fn try_encode_udwf(&self, function: &WindowUDF, into: &mut Vec<u8>) -> Result<()> {
            self.inner.try_encode_udwf(function, into)
        }

        fn try_decode_udwf(&self, name: &str, bytes: &[u8]) -> Result<Arc<WindowUDF>> {
            self.inner.try_decode_udwf(name, bytes)
        }
    };
}
pub(super) use function_codec_methods;
