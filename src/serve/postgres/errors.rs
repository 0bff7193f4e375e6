//! Errors as the protocol has them, each with the SQLSTATE that Postgres would give.

use datafusion_postgres::pgwire::error::{ErrorInfo, PgWireError};

use crate::error::invalid;
use crate::serve::engine::Failure;

pub const FEATURE_NOT_SUPPORTED: &str = "0A000";
pub const INVALID_PARAMETER_VALUE: &str = "22023";
pub const IN_FAILED_TRANSACTION: &str = "25P02";
pub const PROGRAM_LIMIT_EXCEEDED: &str = "54000";
pub const QUERY_CANCELED: &str = "57014";
pub const TOO_MANY_CONNECTIONS: &str = "53300";
const SYNTAX_ERROR_OR_ACCESS_RULE_VIOLATION: &str = "42000";
const INSUFFICIENT_PRIVILEGE: &str = "42501";
const INSUFFICIENT_RESOURCES: &str = "53000";
const OUT_OF_MEMORY: &str = "53200";
const INTERNAL_ERROR: &str = "XX000";

/// An error that ends a statement.
pub fn error(code: &str, message: impl ToString) -> PgWireError {
    let info = ErrorInfo::new("ERROR".to_owned(), code.to_owned(), message.to_string());
    PgWireError::UserError(Box::new(info))
}

/// `error`, as one that ends the connection.
pub fn fatal(error: PgWireError) -> PgWireError {
    let mut info = ErrorInfo::from(error);
    info.severity = "FATAL".to_owned();
    PgWireError::UserError(Box::new(info))
}

impl From<Failure> for PgWireError {
    fn from(failure: Failure) -> Self {
        let code = match failure {
            Failure::NotAllowed(_) => INSUFFICIENT_PRIVILEGE,
            Failure::Overloaded => INSUFFICIENT_RESOURCES,
            Failure::OutOfTime(_) => QUERY_CANCELED,
            Failure::OutOfMemory(_) => OUT_OF_MEMORY,
            Failure::Bad(_) => SYNTAX_ERROR_OR_ACCESS_RULE_VIOLATION,
            Failure::Broken(_) => INTERNAL_ERROR,
        };
        error(code, failure)
    }
}

/// For a value that the protocol's library cannot read or write.
impl From<PgWireError> for Failure {
    fn from(error: PgWireError) -> Self {
        invalid!("{}", ErrorInfo::from(error).message).into()
    }
}
