//! A server's ports, and what runs on them.

use std::io::ErrorKind;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;

use super::engine::Engine;
use super::http;
use super::listener::Listener;
use super::options::Options;
use crate::api::Index;
use crate::error::{Error, Result, invalid};

/// A port that stays the same keeps bookmarks working. The help of `--port` names it too.
const USUAL_PORT: u16 = 8742;
const ANY_PORT: u16 = 0;

/// A server that has its ports, and answers nobody until it is run.
pub struct Server {
    engine: Arc<Engine>,
    options: Options,
    http: Listener,
    postgres: Option<Listener>,
}

impl Server {
    pub async fn bind(index: Index, options: Options) -> Result<Self> {
        if options.postgres_port.is_some() && !cfg!(feature = "postgres") {
            return Err(invalid!(
                "this dfctr was built without the Postgres protocol; install the Python package, or \
                 build it with `--features postgres`"
            ));
        }
        let listen = |port: u16| {
            let address = SocketAddr::new(options.address, port);
            Listener::bind(address).map_err(Error::io(format_args!("listening on {address}")))
        };
        let postgres = options.postgres_port.map(listen).transpose()?;
        let http = match listen(options.port.unwrap_or(USUAL_PORT)) {
            Err(error) if options.port.is_none() && is_taken(&error) => listen(ANY_PORT)?,
            listener => listener?,
        };
        let engine = Arc::new(Engine::new(index, options.limits));
        Ok(Self { engine, options, http, postgres })
    }

    pub fn url(&self) -> String {
        format!("http://{}/", reachable(self.http.address))
    }

    /// A browser keeps a fragment to itself, so the token is in no request line and no `Referer`.
    pub fn url_with_token(&self) -> String {
        format!("{}#token={}", self.url(), self.options.token.secret())
    }

    /// Any user and any database would do.
    pub fn postgres_url(&self) -> Option<String> {
        let address = reachable(self.postgres.as_ref()?.address);
        Some(format!("postgresql://dfctr@{address}/datafusion"))
    }

    /// It returns only if it cannot start.
    pub async fn run(self) -> Result<()> {
        let Options { token, tiles, .. } = self.options;
        #[cfg(feature = "postgres")]
        if let Some(listener) = self.postgres {
            let service = super::postgres::Service::new(Arc::clone(&self.engine), &token)?;
            tokio::spawn(service.run(listener));
        }
        http::serve(self.http, self.engine, token, tiles).await;
        Ok(())
    }
}

fn is_taken(error: &Error) -> bool {
    matches!(error, Error::Io { source, .. } if source.kind() == ErrorKind::AddrInUse)
}

/// What this machine calls a socket. One on all its addresses is also on its loopback.
fn reachable(mut address: SocketAddr) -> SocketAddr {
    match address.ip() {
        IpAddr::V4(Ipv4Addr::UNSPECIFIED) => address.set_ip(Ipv4Addr::LOCALHOST.into()),
        IpAddr::V6(Ipv6Addr::UNSPECIFIED) => address.set_ip(Ipv6Addr::LOCALHOST.into()),
        _ => {}
    }
    address
}
