//! The state of a client that has logged in, and what its statements do to that.

use std::sync::{Arc, Mutex};

use datafusion_postgres::pgwire::api::portal::Format;
use datafusion_postgres::pgwire::api::results::{QueryResponse, Tag};
use datafusion_postgres::pgwire::api::store::PortalStore;
use datafusion_postgres::pgwire::api::{ClientInfo, ClientPortalStore};
use datafusion_postgres::pgwire::error::{PgWireError, PgWireResult};
use datafusion_postgres::pgwire::messages::PgWireBackendMessage;
use datafusion_postgres::pgwire::messages::response::TransactionStatus;
use datafusion_postgres::pgwire::messages::startup::ParameterStatus;
use futures::{Sink, SinkExt};

use super::command::Command;
use super::errors::{FEATURE_NOT_SUPPORTED, IN_FAILED_TRANSACTION, QUERY_CANCELED, error};
use super::rows::single_text;
use super::settings::{Settings, TIME_ZONE};
use crate::serve::engine::{Engine, Job, Outcome, Sessions};
use crate::threads::locked;

pub enum Reply {
    Rows(QueryResponse),
    Done(Tag),
}

/// Clones are of the same client.
#[derive(Clone)]
pub struct Conversation {
    engine: Arc<Engine>,
    sessions: Arc<Sessions>,
    /// Those that the client connected with, to which `RESET` goes back.
    first_settings: Settings,
    settings: Arc<Mutex<Settings>>,
}

impl Conversation {
    pub fn new(engine: Arc<Engine>, sessions: Arc<Sessions>, first_settings: Settings) -> Self {
        let settings = Arc::new(Mutex::new(first_settings.clone()));
        Self { engine, sessions, first_settings, settings }
    }

    fn settings(&self) -> Settings {
        locked(&self.settings).clone()
    }

    /// Has the engine do `work`, with the client's settings.
    pub async fn run<T, F>(&self, work: impl FnOnce(Job) -> F + Send + 'static) -> PgWireResult<T>
    where
        T: Send + 'static,
        F: Future<Output = Outcome<T>>,
    {
        let settings = self.settings();
        let running = self.engine.run(&self.sessions, settings.time_zone(), work);
        let Some(timeout) = settings.statement_timeout() else { return Ok(running.await?) };
        let too_long = |_| {
            error(
                QUERY_CANCELED,
                "the statement was stopped at this connection's statement_timeout",
            )
        };
        Ok(tokio::time::timeout(timeout, running).await.map_err(too_long)??)
    }

    /// It leaves the state of the transaction to the caller, since the library overwrites that.
    pub async fn obey<C>(
        &self,
        client: &mut C,
        command: &Command,
        formats: &Format,
    ) -> PgWireResult<Reply>
    where
        C: ClientInfo + ClientPortalStore + Sink<PgWireBackendMessage> + Unpin,
        C::PortalStore: PortalStore,
        PgWireError: From<C::Error>,
    {
        if !command.ends_a_failure() {
            check_transaction(client)?;
        }
        let mut settings = self.settings();
        match command {
            Command::Show(name) => {
                let value = settings.get(name).unwrap_or_default();
                return Ok(Reply::Rows(single_text(name, value, formats)?));
            }
            Command::Set { name, value } => settings.set(name, value)?,
            Command::Reset(Some(name)) => settings.reset(name, &self.first_settings)?,
            Command::Reset(None) => settings = self.first_settings.clone(),
            Command::Deallocate(name) => client.portal_store().rm_statement(name),
            Command::Commit | Command::Rollback => client.portal_store().clear_portals(),
            Command::SetLocal => {
                return Err(error(FEATURE_NOT_SUPPORTED, "there is no SET LOCAL here; use SET"));
            }
            _ => {}
        }
        // Drivers show times in the zone that they were last told of.
        if settings.time_zone() != self.settings().time_zone() {
            let zone = settings.get(TIME_ZONE).unwrap_or_default().to_owned();
            let status = ParameterStatus::new(TIME_ZONE.to_owned(), zone);
            client.feed(PgWireBackendMessage::ParameterStatus(status)).await?;
        }
        *locked(&self.settings) = settings;
        Ok(Reply::Done(Tag::new(command.tag(client.transaction_status()))))
    }
}

/// As in Postgres, after an error a transaction takes nothing but its end.
pub fn check_transaction(client: &impl ClientInfo) -> PgWireResult<()> {
    match client.transaction_status() {
        TransactionStatus::Error => Err(error(
            IN_FAILED_TRANSACTION,
            "a statement of this transaction has failed; end it with ROLLBACK",
        )),
        _ => Ok(()),
    }
}
