//! Which request gets which answer, and who may ask.

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::middleware::{map_request_with_state, map_response_with_state};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpStream;

use super::about::About;
use super::refusal::{JSON_TYPE, Refusal};
use super::{page, sql};
use crate::error::Error;
use crate::serve::engine::{Engine, Failure, Sessions};
use crate::serve::listener::{Listener, Room};
use crate::serve::options::Tiles;
use crate::serve::token::Token;

/// With the other protocol's, this stays within the 1,024 files that a process may usually open.
const MOST_CONNECTIONS: usize = 512;

/// A connection is closed if it takes this long to bring the headers of its next request.
const HEADER_TIME: Duration = Duration::from_secs(30);

/// What all requests share.
struct Shared {
    engine: Arc<Engine>,
    sessions: Arc<Sessions>,
    token: Token,
    tiles: Option<Tiles>,
}

/// It never returns.
pub async fn serve(listener: Listener, engine: Arc<Engine>, token: Token, tiles: Option<Tiles>) {
    let sessions = Sessions::new(|_| Ok(()));
    let usual = router(Arc::new(Shared { engine, sessions, token, tiles }));
    let overloaded = Router::new().fallback(async || Refusal::from(Failure::Overloaded));
    let converse = |stream: TcpStream, room: Room| {
        let router = if room == Room::Enough { &usual } else { &overloaded };
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(HEADER_TIME)
            .keep_alive(room == Room::Enough)
            .serve_connection(TokioIo::new(stream), TowerToHyperService::new(router.clone()));
        async {
            if let Err(error) = connection.await {
                log::debug!("an HTTP connection ended: {error}");
            }
        }
    };
    listener.run(MOST_CONNECTIONS, converse).await;
}

fn router(shared: Arc<Shared>) -> Router {
    let policy = HeaderValue::try_from(page::security_policy(shared.tiles.as_ref()))
        .expect("the origin of the tiles is plain ASCII");
    let data = Router::new()
        .route("/about", get(about))
        .route("/sql", post(statement))
        .route_layer(map_request_with_state(Arc::clone(&shared), require_token))
        .with_state(shared);
    let not_found = async || {
        Refusal::new(
            StatusCode::NOT_FOUND,
            "there is no such page; the explorer is /, and SQL goes to POST /sql",
        )
    };
    let all = data.merge(page::routes()).fallback(not_found);
    all.layer(map_response_with_state(policy, add_safety_headers))
}

/// The token is never a cookie, so another site's page cannot have a browser send it.
async fn require_token(
    State(shared): State<Arc<Shared>>,
    request: Request,
) -> Result<Request, Refusal> {
    match bearer_token(request.headers()) {
        Some(offered) if shared.token.matches(offered.as_bytes()) => Ok(request),
        _ => Err(Refusal::new(
            StatusCode::UNAUTHORIZED,
            "the token is missing or wrong; send it in the header Authorization: Bearer TOKEN",
        )),
    }
}

fn bearer_token(headers: &HeaderMap) -> Option<&str> {
    let (scheme, token) = headers.get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("Bearer").then(|| token.trim())
}

async fn add_safety_headers(State(policy): State<HeaderValue>, response: Response) -> Response {
    let headers = [
        (header::CONTENT_SECURITY_POLICY, policy),
        (header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff")),
        // Tile servers want to know the site, and need not know more.
        (header::REFERRER_POLICY, HeaderValue::from_static("strict-origin")),
        // No trip stays on a client's disk, and no page outlasts an upgrade.
        (header::CACHE_CONTROL, HeaderValue::from_static("no-store")),
    ];
    (headers, response).into_response()
}

async fn about(State(shared): State<Arc<Shared>>) -> Result<Response, Refusal> {
    let about = tokio::task::block_in_place(|| About::now(&shared.engine, shared.tiles.clone()))?;
    let body = serde_json::to_string(&about).map_err(Error::io("the description"))?;
    Ok(([(header::CONTENT_TYPE, JSON_TYPE)], body).into_response())
}

async fn statement(
    State(shared): State<Arc<Shared>>,
    request: Request,
) -> Result<Response, Refusal> {
    sql::answer(&shared.engine, &shared.sessions, request).await
}
