//! The table providers.

mod count_table;
mod factory;
#[cfg(feature = "python")]
mod foreign;
mod insert;
mod table;

pub(crate) use count_table::CountTable;
pub(crate) use factory::CtrFactory;
#[cfg(feature = "python")]
pub(crate) use foreign::ForeignTable;
pub(crate) use table::CtrTable;
