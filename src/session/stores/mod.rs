//! Object stores, made on demand from the usual settings.
//!
//! The `registry` makes a store for each bucket or web server. `s3` finds the settings of a bucket
//! as other AWS tools do, and every store sends its requests through a `client` of ours.

mod client;
mod registry;
mod s3;

pub use registry::object_stores;
