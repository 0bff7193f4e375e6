//! Checks the token by SCRAM, in which it never crosses the network.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion_postgres::pgwire::api::ConnectionManager;
use datafusion_postgres::pgwire::api::auth::sasl::SASLAuthStartupHandler;
use datafusion_postgres::pgwire::api::auth::sasl::scram::{
    SCRAM_ITERATIONS, ScramAuth, gen_salted_password,
};
use datafusion_postgres::pgwire::api::auth::{AuthSource, LoginInfo, Password};
use datafusion_postgres::pgwire::api::cancel::DefaultCancelHandler;
use datafusion_postgres::pgwire::error::PgWireResult;

use super::settings::FirstSettings;
use crate::serve::token::Token;

const SALT_BYTES: usize = 16;

pub type Login = SASLAuthStartupHandler<FirstSettings>;

/// What all logins share.
pub struct Logins {
    password: Arc<SaltedToken>,
    /// Knows each connection by the secret with which its client can cancel a statement.
    connections: Arc<ConnectionManager>,
}

impl Logins {
    pub fn new(token: &Token) -> Self {
        let salt = rand::random::<[u8; SALT_BYTES]>().to_vec();
        let salted = gen_salted_password(token.secret(), &salt, SCRAM_ITERATIONS);
        let password = Arc::new(SaltedToken(Password::new(Some(salt), salted)));
        Self { password, connections: Arc::new(ConnectionManager::new()) }
    }

    /// One connection's login, which keeps how far its exchange has come.
    pub fn begin(&self) -> Login {
        SASLAuthStartupHandler::new(Arc::new(FirstSettings))
            .with_scram(ScramAuth::new(self.password.clone()))
            .with_connection_manager(Arc::clone(&self.connections))
    }

    pub fn canceller(&self) -> DefaultCancelHandler {
        DefaultCancelHandler::new(Arc::clone(&self.connections))
    }
}

/// The password of every user.
#[derive(Debug)]
struct SaltedToken(Password);

#[async_trait]
impl AuthSource for SaltedToken {
    async fn get_password(&self, _: &LoginInfo) -> PgWireResult<Password> {
        Ok(self.0.clone())
    }
}
