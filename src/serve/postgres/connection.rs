//! One client's messages, from its first to its last.
//!
//! The library has such a loop too. But after some errors in a login it takes the client for logged in,
//! it holds a message of a gigabyte, and it does not notice a client that goes while its statement runs.

use std::future::poll_fn;
use std::io;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use datafusion_postgres::pgwire::api::auth::StartupHandler;
use datafusion_postgres::pgwire::api::cancel::CancelHandler;
use datafusion_postgres::pgwire::api::{ClientInfo, NoopHandler, PgWireConnectionState};
use datafusion_postgres::pgwire::error::PgWireError;
use datafusion_postgres::pgwire::messages::PgWireFrontendMessage as Message;
use datafusion_postgres::pgwire::tokio::server::{
    MaybeTls, PgWireMessageServerCodec, negotiate_tls, process_error, process_message,
};
use futures::StreamExt;
use tokio::io::Interest;
use tokio::net::TcpStream;
use tokio_util::codec::Framed;

use super::catalog::Catalog;
use super::conversation::Conversation;
use super::errors::{PROGRAM_LIMIT_EXCEEDED, TOO_MANY_CONNECTIONS, error, fatal};
use super::handlers::Prepared;
use super::login::Logins;
use super::settings::Settings;
use crate::error::Result;
use crate::query::{MAX_STATEMENT_BYTES, statement_too_long};
use crate::serve::engine::{Engine, Sessions};
use crate::serve::listener::{Listener, Room};
use crate::serve::token::Token;

/// As in Postgres. Each takes two file descriptors.
const MOST_CONNECTIONS: usize = 100;

const LOGIN_TIME: Duration = Duration::from_secs(30);

/// With room to spare, so that a statement that is only a little too long fails alone, and does not end
/// its connection.
const MAX_MESSAGE_BYTES: usize = 4 * MAX_STATEMENT_BYTES;

/// How often a client is looked for, while its statement runs and its next message waits.
const WATCH_INTERVAL: Duration = Duration::from_millis(100);

type Socket = Framed<MaybeTls, PgWireMessageServerCodec<Prepared>>;

/// What all connections share.
pub struct Service {
    engine: Arc<Engine>,
    sessions: Arc<Sessions>,
    logins: Logins,
}

impl Service {
    pub fn new(engine: Arc<Engine>, token: &Token) -> Result<Arc<Self>> {
        let catalog = Catalog::of(engine.index.clone())?;
        let sessions = Sessions::new(move |context| catalog.add_to(context));
        Ok(Arc::new(Self { engine, sessions, logins: Logins::new(token) }))
    }

    /// It never returns.
    pub async fn run(self: Arc<Self>, listener: Listener) {
        let converse = |stream: TcpStream, room: Room| {
            let service = Arc::clone(&self);
            async move {
                if let Err(error) = service.converse(stream, room).await {
                    log::debug!("a Postgres connection ended: {error}");
                }
            }
        };
        listener.run(MOST_CONNECTIONS, converse).await;
    }

    async fn converse(&self, stream: TcpStream, room: Room) -> io::Result<()> {
        let [stream, watched] = twice(stream)?;
        let login = tokio::time::timeout(LOGIN_TIME, self.log_in(stream, room));
        let Some(mut socket) = login.await?? else { return Ok(()) };

        let engine = Arc::clone(&self.engine);
        let settings = Settings::asked_for_by(&socket);
        let conversation =
            Arc::new(Conversation::new(engine, Arc::clone(&self.sessions), settings));
        while let Some(message) = next_message(&mut socket).await? {
            tokio::select! {
                biased;
                answered = answer(&conversation, &mut socket, message) => answered?,
                () = until_gone(&watched) => break,
            }
        }
        Ok(())
    }

    /// `None` unless the client has shown that it knows the token.
    async fn log_in(&self, stream: TcpStream, room: Room) -> io::Result<Option<Socket>> {
        // A client that asks for TLS is told that there is none, and decides whether to go on.
        let Some(mut socket) = negotiate_tls(stream, None).await? else { return Ok(None) };
        let login = self.logins.begin();
        while let Some(message) = next_message(&mut socket).await? {
            let outcome = match message {
                // It has a connection of its own, and carries a secret of its own.
                Message::CancelRequest(request) => {
                    self.logins.canceller().on_cancel_request(request).await;
                    break;
                }
                _ if room == Room::Full => {
                    let message =
                        format!("the server has its limit of {MOST_CONNECTIONS} connections");
                    Err(error(TOO_MANY_CONNECTIONS, message))
                }
                _ => login.on_startup(&mut socket, message).await,
            };
            if let Err(refusal) = outcome {
                say_last(&mut socket, refusal).await?;
                break;
            }
            if matches!(socket.state(), PgWireConnectionState::ReadyForQuery) {
                return Ok(Some(socket));
            }
        }
        Ok(None)
    }
}

async fn answer(
    conversation: &Arc<Conversation>,
    socket: &mut Socket,
    message: Message,
) -> io::Result<()> {
    // After such a message's error, the rest up to the next `Sync` are passed over.
    let waits_for_sync = message.is_extended_query();
    let handler = || Arc::clone(conversation);
    // For logins, `COPY` and requests to cancel, none of which come this way.
    let unused = || Arc::new(NoopHandler);
    match process_message(message, socket, unused(), handler(), handler(), unused(), unused()).await
    {
        Ok(()) => Ok(()),
        Err(error) => process_error(socket, error, waits_for_sync).await,
    }
}

/// `None` if the conversation is over.
async fn next_message(socket: &mut Socket) -> io::Result<Option<Message>> {
    let next = poll_fn(|context| match socket.poll_next_unpin(context) {
        Poll::Pending if socket.read_buffer().len() > MAX_MESSAGE_BYTES => {
            Poll::Ready(Some(Err(error(PROGRAM_LIMIT_EXCEEDED, statement_too_long()))))
        }
        polled => polled,
    });
    match next.await {
        None | Some(Ok(Message::Terminate(_))) => Ok(None),
        Some(Ok(message)) => Ok(Some(message)),
        Some(Err(error)) => say_last(socket, error).await.map(|()| None),
    }
}

async fn say_last(socket: &mut Socket, error: PgWireError) -> io::Result<()> {
    // With this, the library does not also say that the server is ready.
    let waits_for_sync = true;
    process_error(socket, fatal(error), waits_for_sync).await
}

/// Two handles on one connection, since the library takes its own for good.
fn twice(stream: TcpStream) -> io::Result<[TcpStream; 2]> {
    let stream = stream.into_std()?;
    Ok([TcpStream::from_std(stream.try_clone()?)?, TcpStream::from_std(stream)?])
}

/// Ends when the client has closed its side. It reads nothing.
async fn until_gone(stream: &TcpStream) {
    while stream.ready(Interest::READABLE).await.is_ok_and(|ready| !ready.is_read_closed()) {
        tokio::time::sleep(WATCH_INTERVAL).await;
    }
}
