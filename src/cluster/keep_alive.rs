//! Has a client give up on an executor that goes silent while its part of a result is fetched. Ballista
//! sets no limit to that wait, and a machine that has lost its power closes no connection.

use std::sync::Arc;
use std::time::Duration;

use ballista::prelude::SessionConfigExt;
use datafusion::prelude::SessionConfig;

/// How long a connection may be silent before the other end is asked whether it is there.
const PING_INTERVAL: Duration = Duration::from_secs(10);
/// How long that end then has to answer, or to accept a connection.
const LONGEST_ANSWER: Duration = Duration::from_secs(20);

/// `config` with these limits. Any way of its own to set up connections comes after, and can change them.
pub fn with_keep_alive(config: SessionConfig) -> SessionConfig {
    let own = config.ballista_override_create_grpc_client_endpoint();
    config.with_ballista_override_create_grpc_client_endpoint(Arc::new(move |mut endpoint| {
        // Ballista has given limits to a connection to the scheduler, by settings of its own.
        if endpoint.get_connect_timeout().is_none() {
            endpoint = endpoint
                .connect_timeout(LONGEST_ANSWER)
                .http2_keep_alive_interval(PING_INTERVAL)
                .keep_alive_timeout(LONGEST_ANSWER)
                // Ballista keeps only the stream of a fetch, and such a connection counts as idle.
                .keep_alive_while_idle(true);
        }
        match &own {
            Some(own) => own.configure_endpoint(endpoint),
            None => Ok(endpoint),
        }
    }))
}
