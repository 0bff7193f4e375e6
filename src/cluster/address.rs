//! Finds out early, and in plain words, whether a scheduler is where the user says.

use std::net::TcpStream;
use std::time::Duration;

use ballista_scheduler::config::SchedulerConfig;
use url::Url;

use crate::error::{Result, invalid};

const LONGEST_CONNECTING: Duration = Duration::from_secs(10);

/// Fails unless something listens at the scheduler's `url`. This blocks.
pub fn check_scheduler(url: &str) -> Result<()> {
    let Some(parsed) = Url::parse(url).ok().filter(Url::has_host) else {
        return Err(invalid!("a scheduler's URL is such as df://host:50050, not {url}"));
    };
    let unreachable = |error| invalid!("cannot reach the scheduler at {url}: {error}");
    let default_port = || Some(SchedulerConfig::default().bind_port);
    let mut outcome = Ok(());
    for address in parsed.socket_addrs(default_port).map_err(unreachable)? {
        outcome = TcpStream::connect_timeout(&address, LONGEST_CONNECTING).map(drop);
        if outcome.is_ok() {
            break;
        }
    }
    outcome.map_err(unreachable)
}
