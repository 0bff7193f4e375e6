//! DuckDB's everyday functions of time, with their meaning there.
//!
//! Each is only another spelling: the dialect's rewrite *expands* a call into DataFusion's own
//! functions, so it reaches the index wherever those do.
//!
//! - `function` is what is registered, and `kind` lists the functions, with their arguments.
//! - `parts`, `differences`, `buckets` and `patterns` make the expansions, of `times` that all read
//!   their arguments alike.

mod buckets;
mod differences;
mod function;
mod kind;
mod parts;
mod patterns;
mod times;

pub(super) use function::{add_everyday_functions, expand_everyday_call};
