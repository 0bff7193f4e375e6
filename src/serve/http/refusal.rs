//! An answer that says what went wrong.

use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde_json::json;

use crate::error::Error;
use crate::serve::engine::Failure;

pub const JSON_TYPE: &str = "application/json";

const SECONDS_UNTIL_RETRY: u16 = 1;

pub struct Refusal {
    status: StatusCode,
    message: String,
}

impl Refusal {
    pub fn new(status: StatusCode, message: impl ToString) -> Self {
        Self { status, message: message.to_string() }
    }
}

impl From<Failure> for Refusal {
    fn from(failure: Failure) -> Self {
        let status = match failure {
            Failure::NotAllowed(_) => StatusCode::FORBIDDEN,
            Failure::Overloaded => StatusCode::SERVICE_UNAVAILABLE,
            Failure::OutOfTime(_) | Failure::OutOfMemory(_) | Failure::Bad(_) => {
                StatusCode::BAD_REQUEST
            }
            Failure::Broken(_) => StatusCode::INTERNAL_SERVER_ERROR,
        };
        Self::new(status, failure)
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Failure::from(error).into()
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let body = format!("{}\n", json!({ "error": self.message }));
        let mut response = (self.status, [(header::CONTENT_TYPE, JSON_TYPE)], body).into_response();
        let headers = response.headers_mut();
        match self.status {
            StatusCode::UNAUTHORIZED => {
                headers.insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
            }
            StatusCode::SERVICE_UNAVAILABLE => {
                headers.insert(header::RETRY_AFTER, SECONDS_UNTIL_RETRY.into());
            }
            _ => {}
        }
        response
    }
}
