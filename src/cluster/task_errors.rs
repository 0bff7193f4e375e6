//! Gets the message of a task's error to the client as it was.
//!
//! Ballista wraps and escapes it several times on the way. So it travels in hexadecimal, after a mark.

use std::io;

use datafusion::common::DataFusionError;

use crate::error::{Error, invalid};

const MARK: &str = "datafusion-ctr-error:";

pub fn as_task_error(error: Error) -> DataFusionError {
    // The plain message is for those who read the servers' logs.
    let message = format!("{error} ({MARK}{})", hex::encode(error.to_string()));
    match error {
        // Ballista runs such a task again.
        Error::Io { .. } => DataFusionError::IoError(io::Error::other(message)),
        _ => DataFusionError::Execution(message),
    }
}

/// The error of the task that failed a job. `None` if the cluster itself did.
pub fn error_of_task(failure: &DataFusionError) -> Option<Error> {
    let text = failure.to_string();
    let (_, rest) = text.rsplit_once(MARK)?;
    let message = hex::decode(rest.split(')').next()?).ok()?;
    Some(invalid!("on the cluster: {}", String::from_utf8_lossy(&message)))
}
