//! `POST /sql`: one statement in, and its whole result out.

use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::Request;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use futures::TryStreamExt;

use super::formats::ResultFormat;
use super::refusal::Refusal;
use crate::error::{Result, invalid};
use crate::query::{MAX_STATEMENT_BYTES, statement_too_long};
use crate::serve::engine::{Engine, Job, Sessions};
use crate::session::BYTE_ORDER_MARK;

/// How long a client may take to send its statement.
const BODY_TIME: Duration = Duration::from_secs(30);

/// A client that has gone gets no answer: hyper then drops this future, which stops the statement.
pub async fn answer(
    engine: &Arc<Engine>,
    sessions: &Arc<Sessions>,
    request: Request,
) -> Result<Response, Refusal> {
    let accept = request.headers().get(header::ACCEPT).and_then(|value| value.to_str().ok());
    let format = ResultFormat::accepted(accept.unwrap_or_default());
    let sql = tokio::time::timeout(BODY_TIME, read_statement(request.into_body())).await;
    let sql = sql.map_err(|_| invalid!("the statement did not arrive within {BODY_TIME:?}"))??;

    let work = move |job: Job| async move {
        let plan = job.plan(&job.parse(&sql)?).await?;
        format.encode(job.start(plan).await?).await
    };
    let time_zone = None;
    let result = engine.run(sessions, time_zone, work).await?;
    Ok(([(header::CONTENT_TYPE, format.content_type)], result).into_response())
}

async fn read_statement(body: Body) -> Result<String> {
    let unreadable = |error: axum::Error| invalid!("the statement did not arrive whole: {error}");
    let mut chunks = body.into_data_stream();
    let mut bytes = Vec::new();
    while let Some(chunk) = chunks.try_next().await.map_err(unreadable)? {
        if bytes.len() + chunk.len() > MAX_STATEMENT_BYTES {
            return Err(statement_too_long());
        }
        bytes.extend_from_slice(&chunk);
    }
    let text = String::from_utf8(bytes).map_err(|_| invalid!("the statement is not UTF-8"))?;
    Ok(text.trim_start_matches(BYTE_ORDER_MARK).to_owned())
}
