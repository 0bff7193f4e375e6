//! The HTTP client of every store. It differs from `object_store`'s own in two ways:
//!
//! - The timeout is on stalls, and not on a whole request, which may be merely slow.
//! - A forked child makes its own connections, since the parent's are served by threads that it lacks.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use hyper::body::{Body, Frame, SizeHint};
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse,
    HttpResponseBody, HttpService, ReqwestConnector,
};
use object_store::{ClientConfigKey, ClientOptions};
use tokio::time::{Sleep, sleep, timeout};

use crate::threads::PerProcess;

/// What a request sends vanishes into buffers, so its progress cannot be seen. It has stalled if its
/// reply is later than this rate explains. On Linux, TCP gives up sooner on bytes that are not taken.
const LEAST_BYTES_A_SECOND: u64 = 16 << 10;

#[derive(Debug)]
pub struct Connector {
    may_write: bool,
}

impl Connector {
    pub const READ_WRITE: Self = Self { may_write: true };
    pub const READ_ONLY: Self = Self { may_write: false };
}

impl HttpConnector for Connector {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        let timeout = options.get_config_value(&ClientConfigKey::Timeout).unwrap_or_default();
        let longest_stall = humantime::parse_duration(&timeout).map_err(|_| {
            let source = format!("a timeout is a time such as 30s, not {timeout:?}").into();
            object_store::Error::Generic { store: "HTTP client", source }
        })?;
        Ok(HttpClient::new(Client {
            options: options.clone().with_timeout_disabled(),
            longest_stall,
            may_write: self.may_write,
            inner: PerProcess::new(),
        }))
    }
}

#[derive(Debug)]
struct Client {
    options: ClientOptions,
    longest_stall: Duration,
    may_write: bool,
    inner: PerProcess<HttpClient>,
}

#[async_trait]
impl HttpService for Client {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        if !self.may_write && !matches!(request.method().as_str(), "GET" | "HEAD") {
            let refusal = io::Error::other("a web server is only read, one named file at a time");
            return Err(HttpError::new(HttpErrorKind::Unknown, refusal));
        }
        let inner = self.inner.get_or_try(|| ReqwestConnector::default().connect(&self.options));
        let inner = inner.map_err(|error| HttpError::new(HttpErrorKind::Unknown, error))?;

        let sending_seconds = request.body().content_length() as u64 / LEAST_BYTES_A_SECOND;
        let longest_wait = self.longest_stall.saturating_add(Duration::from_secs(sending_seconds));
        let reply = timeout(longest_wait, inner.execute(request)).await;
        let reply = reply.map_err(|_| stalled(longest_wait))??;
        let longest_stall = self.longest_stall;
        Ok(reply
            .map(|body| HttpResponseBody::new(WatchedBody { body, longest_stall, timer: None })))
    }
}

/// An error that `object_store` takes as a reason to try again, where that is safe.
fn stalled(time: Duration) -> HttpError {
    let message = format!("nothing came for {}", humantime::format_duration(time));
    HttpError::new(HttpErrorKind::Timeout, io::Error::new(io::ErrorKind::TimedOut, message))
}

/// A reply's body, which fails if its next bytes are too long in coming.
struct WatchedBody {
    body: HttpResponseBody,
    longest_stall: Duration,
    /// It runs only while the reader waits, so a slow reader is no stall.
    timer: Option<Pin<Box<Sleep>>>,
}

impl Body for WatchedBody {
    type Data = Bytes;
    type Error = HttpError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, HttpError>>> {
        let Self { body, longest_stall, timer } = &mut *self;
        if let Poll::Ready(frame) = Pin::new(body).poll_frame(context) {
            *timer = None;
            return Poll::Ready(frame);
        }
        let timer = timer.get_or_insert_with(|| Box::pin(sleep(*longest_stall)));
        ready!(timer.as_mut().poll(context));
        Poll::Ready(Some(Err(stalled(*longest_stall))))
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

/// Whether `endpoint` is to be used without TLS. To other clients an `http://` endpoint is permission
/// enough, and so it is here, unless the user has set the `variable` that decides this.
pub fn implies_plain_http(endpoint: &str, variable: &str) -> bool {
    endpoint.starts_with("http://") && std::env::var_os(variable).is_none()
}
