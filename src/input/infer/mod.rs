//! Finds out what the columns of files are for, and their types.

mod plan;
mod plan_columns;
mod plan_files;
mod roles;
mod survey;

pub(crate) use plan::{Binding, Plan};
pub(crate) use plan_files::common_shape;
pub(crate) use roles::Place;
pub(crate) use survey::{PATH_SEPARATOR, Survey};
