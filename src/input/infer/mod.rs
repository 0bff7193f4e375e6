//! Finds out what the columns of files are for, and their types.

mod plan;
mod roles;
mod survey;

pub(crate) use plan::{Binding, Plan, common_shape};
pub(crate) use roles::Place;
pub(crate) use survey::{PATH_SEPARATOR, Survey};
