//! Accepts the connections of one port.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::Semaphore;

/// The connections that the system holds until they are accepted.
const BACKLOG: u32 = 1024;

/// Accepting fails while the process is out of file descriptors, which soon passes.
const PAUSE_AFTER_FAILURE: Duration = Duration::from_millis(100);

/// How long a connection past the limit gets for hearing so.
const REFUSAL_TIME: Duration = Duration::from_secs(2);

/// Whether a connection is within its listener's limit. If not, it is only to be told so.
#[derive(Clone, Copy, PartialEq)]
pub enum Room {
    Enough,
    Full,
}

pub struct Listener {
    socket: TcpListener,
    pub address: SocketAddr,
}

impl Listener {
    pub fn bind(address: SocketAddr) -> io::Result<Self> {
        let socket = if address.is_ipv4() { TcpSocket::new_v4()? } else { TcpSocket::new_v6()? };
        // A restart gets its port back at once. On Windows this would let another program take it.
        socket.set_reuseaddr(cfg!(unix))?;
        // Connections inherit it, so one whose machine has vanished ends in time.
        socket.set_keepalive(true)?;
        socket.bind(address)?;
        let socket = socket.listen(BACKLOG)?;
        Ok(Self { address: socket.local_addr()?, socket })
    }

    /// Gives each connection to `converse`, in a task of its own. It never returns.
    pub async fn run<F>(self, most_connections: usize, converse: impl Fn(TcpStream, Room) -> F)
    where
        F: Future<Output = ()> + Send + 'static,
    {
        let places = Arc::new(Semaphore::new(most_connections));
        loop {
            let stream = match self.accept().await {
                Ok(stream) => stream,
                Err(error) => {
                    log::debug!("a connection to {} was not accepted: {error}", self.address);
                    tokio::time::sleep(PAUSE_AFTER_FAILURE).await;
                    continue;
                }
            };
            match Arc::clone(&places).try_acquire_owned() {
                Ok(place) => {
                    let conversation = converse(stream, Room::Enough);
                    tokio::spawn(async move {
                        conversation.await;
                        drop(place);
                    });
                }
                Err(_) => {
                    tokio::spawn(tokio::time::timeout(REFUSAL_TIME, converse(stream, Room::Full)));
                }
            }
        }
    }

    async fn accept(&self) -> io::Result<TcpStream> {
        let (stream, _) = self.socket.accept().await?;
        // Most answers are short, and must not wait for a full packet.
        stream.set_nodelay(true)?;
        Ok(stream)
    }
}
