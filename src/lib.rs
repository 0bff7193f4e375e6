mod error;
mod succinct;
mod csa;
