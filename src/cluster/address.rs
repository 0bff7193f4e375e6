//! Reads a scheduler's URL, and finds out early, and in plain words, whether it is there.

use std::net::{TcpStream, ToSocketAddrs};
use std::time::Duration;

use ballista_scheduler::config::SchedulerConfig;
use url::Url;

use crate::error::{Result, invalid};

const LONGEST_CONNECTING: Duration = Duration::from_secs(10);

/// The `host:port` that Ballista's client reaches when it is given `url`.
pub(super) fn host_and_port(url: &str) -> Result<String> {
    let not_a_url = || invalid!("a scheduler's URL is such as df://host:50050, not {url}");
    let parsed = Url::parse(url).map_err(|_| not_a_url())?;
    let host = parsed.host().ok_or_else(not_a_url)?;
    let port = parsed.port().unwrap_or_else(|| SchedulerConfig::default().bind_port);
    Ok(format!("{host}:{port}"))
}

/// Fails unless something listens at the scheduler's `url`. This blocks.
pub fn check_scheduler(url: &str) -> Result<()> {
    let unreachable = |error| invalid!("cannot reach the scheduler at {url}: {error}");
    let mut outcome = Ok(());
    for address in host_and_port(url)?.to_socket_addrs().map_err(unreachable)? {
        outcome = TcpStream::connect_timeout(&address, LONGEST_CONNECTING).map(drop);
        if outcome.is_ok() {
            break;
        }
    }
    outcome.map_err(unreachable)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cluster_url_needs_no_port_and_may_end_in_a_slash() {
        assert_eq!(host_and_port("df://localhost").unwrap(), "localhost:50050");
        assert_eq!(host_and_port("df://127.0.0.1:7/").unwrap(), "127.0.0.1:7");
        assert_eq!(host_and_port("df://[::1]").unwrap(), "[::1]:50050");
    }
}
