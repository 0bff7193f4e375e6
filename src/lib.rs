mod error;
mod succinct;
mod csa;
mod index;
