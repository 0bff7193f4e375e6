//! The explorer, and SQL over HTTP.
//!
//! `routes` checks the token, and hands each request to one of these:
//!
//! | Request | File | Answer |
//! | --- | --- | --- |
//! | `GET /` and the page's files | `page` | the explorer, which holds no data |
//! | `GET /about` | `about` | what the explorer must know before it can write SQL |
//! | `POST /sql` | `sql` | a statement's result, in one of the `formats` |
//!
//! What goes wrong is answered with a `refusal`.

mod about;
mod formats;
mod page;
mod refusal;
mod routes;
mod sql;

pub(super) use routes::serve;
