//! The explorer's files, which are built from `web/` and lie inside the program.

use axum::Router;
use axum::http::header;
use axum::routing::get;

use crate::serve::options::Tiles;

macro_rules! built {
    ($name:literal) => {
        include_bytes!(concat!(env!("CARGO_MANIFEST_DIR"), "/web/dist/", $name))
    };
}

/// Each file's path in a URL, its type and its bytes.
static FILES: [(&str, &str, &[u8]); 5] = [
    ("/", "text/html; charset=utf-8", built!("index.html")),
    ("/explorer.js", "text/javascript; charset=utf-8", built!("explorer.js")),
    ("/explorer.css", "text/css; charset=utf-8", built!("explorer.css")),
    ("/icon.svg", "image/svg+xml", built!("icon.svg")),
    ("/licenses.txt", "text/plain; charset=utf-8", built!("licenses.txt")),
];

pub fn routes() -> Router {
    let mut router = Router::new();
    for (path, media_type, bytes) in FILES {
        router = router.route(path, get(([(header::CONTENT_TYPE, media_type)], bytes)));
    }
    router
}

/// Should text from the data ever be taken for markup, a browser still runs none of it, and sends
/// nothing elsewhere. Styles may be inline, since the editor and the map make their own.
pub fn security_policy(tiles: Option<&Tiles>) -> String {
    let tiles = tiles.map_or("", |tiles| &tiles.origin);
    format!(
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; \
         img-src 'self' data: blob: {tiles}; connect-src 'self' {tiles}; base-uri 'none'; \
         form-action 'none'; frame-ancestors 'none'"
    )
}
