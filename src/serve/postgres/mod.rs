//! The Postgres protocol, for psql, R and BI tools.
//!
//! `datafusion-postgres` gives the protocol's messages, `pg_catalog` and the encoding of values. Its own
//! server is not used: that lets anybody in, shares one context between clients, and puts every
//! statement through rewrites that can change its answer.
//!
//! - `connection` reads one client's messages. It gives them to `login` until that has succeeded, and
//!   then to the `handlers`, which act through the `conversation`.
//! - A statement is a `command` about the connection and its `settings`, or else one of the `queries`.
//!   Those have `parameters` with `values`, among them `arrays`, and give `rows`.
//! - Tools learn of the tables from the `catalog`, by `catalog_statements`.
//! - `errors` gives each failure its code.

mod arrays;
mod catalog;
mod catalog_statements;
mod command;
mod connection;
mod conversation;
mod errors;
mod handlers;
mod login;
mod parameters;
mod queries;
mod rows;
mod settings;
mod values;

pub(super) use connection::Service;
