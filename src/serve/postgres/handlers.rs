//! The protocol's two ways to run a statement: as text, or prepared and then given parameters.

use std::fmt::Debug;
use std::future::pending;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion_postgres::pgwire::api::portal::{Format, Portal};
use datafusion_postgres::pgwire::api::query::{
    ExtendedQueryHandler, SimpleQueryHandler, send_execution_response, send_query_response,
    send_ready_for_query,
};
use datafusion_postgres::pgwire::api::results::{FieldInfo, Response};
use datafusion_postgres::pgwire::api::stmt::QueryParser;
use datafusion_postgres::pgwire::api::store::PortalStore;
use datafusion_postgres::pgwire::api::{
    ClientInfo, ClientPortalStore, ConnectionHandle, DEFAULT_NAME, Type,
};
use datafusion_postgres::pgwire::error::{PgWireError, PgWireResult};
use datafusion_postgres::pgwire::messages::PgWireBackendMessage;
use datafusion_postgres::pgwire::messages::extendedquery::Execute;
use datafusion_postgres::pgwire::messages::response::EmptyQueryResponse;
use datafusion_postgres::pgwire::messages::simplequery::Query;
use futures::{Sink, SinkExt};

use super::command::Command;
use super::conversation::{Conversation, Reply, check_transaction};
use super::errors::{PROGRAM_LIMIT_EXCEEDED, error};
use super::queries::{self, PreparedQuery};
use super::rows::{Column, check_count, describe};
use super::values::Sent;
use crate::serve::engine::Outcome;
use crate::session::{Entry, ScriptReader};

#[derive(Clone)]
pub enum Prepared {
    Command(Command),
    Query(PreparedQuery),
}

/// The statements of a text, which may have several or none.
fn statements_of(text: &str) -> PgWireResult<Vec<String>> {
    let too_long = |reason: std::io::Error| error(PROGRAM_LIMIT_EXCEEDED, reason);
    let mut script = ScriptReader::new(text.as_bytes());
    let mut statements = Vec::new();
    // A dot command is the shell's, and here just a statement that does not parse.
    while let Some(Entry::Statement(sql) | Entry::Command(sql)) =
        script.next_entry().map_err(too_long)?
    {
        statements.push(sql);
    }
    Ok(statements)
}

/// Ends when the client asks, over another connection, for its statement to be cancelled.
async fn cancellation(client: &impl ClientInfo) {
    let Some(connection) = client.session_extensions().get::<Arc<ConnectionHandle>>() else {
        return pending().await;
    };
    let request = connection.start_query().await;
    let _ = request.await;
}

#[async_trait]
impl SimpleQueryHandler for Conversation {
    /// The library's own method would hold all the statements' results at once, past any limit.
    async fn on_query<C>(&self, client: &mut C, query: Query) -> PgWireResult<()>
    where
        C: ClientInfo + ClientPortalStore + Sink<PgWireBackendMessage> + Unpin + Send + Sync,
        C::PortalStore: PortalStore,
        C::Error: Debug,
        PgWireError: From<<C as Sink<PgWireBackendMessage>>::Error>,
    {
        let statements = statements_of(&query.query)?;
        if statements.is_empty() {
            client
                .feed(PgWireBackendMessage::EmptyQueryResponse(EmptyQueryResponse::new()))
                .await?;
        }
        for sql in statements {
            let reply = if let Some(command) = Command::of(&sql) {
                let reply = self.obey(client, &command, &Format::UnifiedText).await?;
                client.set_transaction_status(command.status_after(client.transaction_status()));
                reply
            } else {
                check_transaction(client)?;
                tokio::select! {
                    rows = self.run(move |job| queries::run(job, sql)) => Reply::Rows(rows?),
                    () = cancellation(client) => return Err(PgWireError::QueryCanceled),
                }
            };
            match reply {
                Reply::Rows(rows) => {
                    let with_description = true;
                    send_query_response(client, rows, with_description).await?;
                }
                Reply::Done(tag) => send_execution_response(client, tag).await?,
            }
        }
        send_ready_for_query(client, client.transaction_status()).await
    }

    async fn do_query<C>(&self, _: &mut C, _: &str) -> PgWireResult<Vec<Response>>
    where
        C: Send,
    {
        unreachable!("only the library's own `on_query` calls this")
    }
}

#[async_trait]
impl QueryParser for Conversation {
    type Statement = Prepared;

    async fn parse_sql<C>(
        &self,
        _: &C,
        sql: &str,
        declared: &[Option<Type>],
    ) -> PgWireResult<Option<Prepared>>
    where
        C: ClientInfo + Unpin + Send + Sync,
    {
        if statements_of(sql)?.is_empty() {
            return Ok(None);
        }
        if let Some(command) = Command::of(sql) {
            return Ok(Some(Prepared::Command(command)));
        }
        let sql = sql.to_owned();
        let declared = declared.to_vec();
        let query = self.run(move |job| queries::prepare(job, sql, declared)).await?;
        Ok(Some(Prepared::Query(query)))
    }

    fn get_parameter_types(&self, prepared: &Prepared) -> PgWireResult<Vec<Type>> {
        Ok(match prepared {
            Prepared::Query(query) => query.parameters.clone(),
            Prepared::Command(_) => Vec::new(),
        })
    }

    fn get_result_schema(
        &self,
        prepared: &Prepared,
        formats: Option<&Format>,
    ) -> PgWireResult<Vec<FieldInfo>> {
        let formats = formats.unwrap_or(&Format::UnifiedText);
        Ok(match prepared {
            Prepared::Query(query) => describe(&query.columns, formats)?,
            Prepared::Command(Command::Show(name)) => describe(&[Column::text(name)], formats)?,
            Prepared::Command(_) => Vec::new(),
        })
    }
}

#[async_trait]
impl ExtendedQueryHandler for Conversation {
    type Statement = Prepared;
    type QueryParser = Self;

    fn query_parser(&self) -> Arc<Self> {
        Arc::new(self.clone())
    }

    async fn on_execute<C>(&self, client: &mut C, message: Execute) -> PgWireResult<()>
    where
        C: ClientInfo + ClientPortalStore + Sink<PgWireBackendMessage> + Unpin + Send + Sync,
        C::PortalStore: PortalStore<Statement = Prepared>,
        C::Error: Debug,
        PgWireError: From<<C as Sink<PgWireBackendMessage>>::Error>,
    {
        let portal =
            client.portal_store().get_portal(message.name.as_deref().unwrap_or(DEFAULT_NAME));
        self._on_execute(client, message).await?;
        if let Some(portal) = portal.as_ref().and_then(|entry| entry.value())
            && let Prepared::Command(command) = &portal.statement.statement
        {
            client.set_transaction_status(command.status_after(client.transaction_status()));
        }
        Ok(())
    }

    /// The library sees to cancelling, and to giving out the rows in parts.
    async fn do_query<C>(
        &self,
        client: &mut C,
        portal: &Portal<Prepared>,
        _rows_wanted: usize,
    ) -> PgWireResult<Response>
    where
        C: ClientInfo + ClientPortalStore + Sink<PgWireBackendMessage> + Unpin + Send + Sync,
        C::PortalStore: PortalStore<Statement = Prepared>,
        C::Error: Debug,
        PgWireError: From<<C as Sink<PgWireBackendMessage>>::Error>,
    {
        let formats = portal.result_column_format.clone();
        match portal.statement.statement.clone() {
            Prepared::Command(command) => Ok(match self.obey(client, &command, &formats).await? {
                Reply::Rows(rows) => Response::Query(rows),
                Reply::Done(tag) => Response::Execution(tag),
            }),
            Prepared::Query(query) => {
                check_transaction(client)?;
                let sent = parameters_of(portal)?;
                let rows = self.run(move |job| queries::run_prepared(job, query, sent, formats));
                Ok(Response::Query(rows.await?))
            }
        }
    }
}

fn parameters_of(portal: &Portal<Prepared>) -> Outcome<Vec<Sent>> {
    check_count(&portal.parameter_format, portal.parameters.len())?;
    let sent = portal.parameters.iter().enumerate().map(|(position, value)| match value.clone() {
        None => Sent::Null,
        Some(bytes) if portal.parameter_format.is_binary(position) => Sent::Binary(bytes),
        Some(bytes) => Sent::Text(bytes),
    });
    Ok(sent.collect())
}
