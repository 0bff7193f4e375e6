//! `dfctr serve`: starts the server, says where it is, and waits until it is stopped.

use std::env::VarError;
use std::io::IsTerminal;

use super::arguments::ServerArguments;
use super::console::print_text;
use crate::api::Index;
use crate::error::{Error, Result, invalid};
use crate::serve::{Limits, Options, Server, Tiles, Token};

const TOKEN_VARIABLE: &str = "DFCTR_TOKEN";

pub async fn run(index: Index, arguments: ServerArguments) -> Result<()> {
    let given_token = token_from_environment()?;
    // Users keep a token of their own for long, so it is not written where it might be logged.
    let shows_token = given_token.is_none();
    let token = given_token.unwrap_or_else(Token::random);
    let stopped = stop_signal()?;
    let server = Server::bind(index, options(&arguments, token)?).await?;
    if !arguments.bind.is_loopback() {
        log::warn!(
            "listening on {}: whoever reaches it and has the token can read every trip, and neither \
             the token nor the answers are encrypted",
            arguments.bind
        );
    }

    let url = if shows_token { server.url_with_token() } else { server.url() };
    // In one write, since a script may read the first line and close the pipe.
    print_text(announcement(&url, server.postgres_url()))?;
    if !arguments.no_open && std::io::stdout().is_terminal() {
        open_browser(url);
    }
    tokio::select! {
        ended = server.run() => ended,
        () = stopped => Ok(()),
    }
}

fn token_from_environment() -> Result<Option<Token>> {
    let token = match std::env::var(TOKEN_VARIABLE) {
        Err(VarError::NotPresent) => return Ok(None),
        text => text.ok().and_then(Token::new),
    };
    token.map(Some).ok_or_else(|| {
        invalid!(
            "{TOKEN_VARIABLE} must be one or more ASCII letters, digits or signs, with no space"
        )
    })
}

fn options(arguments: &ServerArguments, token: Token) -> Result<Options> {
    let tiles = arguments.tiles.as_deref();
    let tiles = tiles.map(|url| Tiles::new(url, arguments.tiles_credit.clone())).transpose()?;
    Ok(Options {
        address: arguments.bind,
        port: arguments.port,
        postgres_port: arguments.postgres,
        token,
        tiles,
        limits: Limits {
            time: arguments.time_limit,
            memory_bytes: arguments.memory_limit as usize,
            rows: arguments.row_limit.get(),
            concurrency: arguments.concurrency.get().into(),
        },
    })
}

fn announcement(url: &str, postgres_url: Option<String>) -> String {
    let mut lines = format!("{url}\n");
    if let Some(postgres_url) = postgres_url {
        lines += &format!("{postgres_url}\nThe token is the Postgres password. ");
    }
    lines + "Ctrl-C stops the server.\n"
}

/// With no desktop, as over SSH, the browser found would be one that takes over the terminal.
fn open_browser(url: String) {
    let has_variable = |name: &str| std::env::var_os(name).is_some_and(|value| !value.is_empty());
    let has_desktop = cfg!(any(windows, target_os = "macos"))
        || ["DISPLAY", "WAYLAND_DISPLAY", "WSL_DISTRO_NAME", "BROWSER"]
            .into_iter()
            .any(has_variable);
    if has_desktop {
        // Some browsers return only when they are closed.
        std::thread::spawn(move || {
            if let Err(error) = webbrowser::open(&url) {
                log::warn!("the browser did not open ({error}); give it the URL above");
            }
        });
    }
}

/// Ends at Ctrl-C, or when the system asks the program to stop. Both are caught from this call on,
/// so that the program can remove its temporary files.
#[cfg(unix)]
fn stop_signal() -> Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};

    let listen = |kind: SignalKind| signal(kind).map_err(Error::io("listening for signals"));
    let mut interrupt = listen(SignalKind::interrupt())?;
    let mut terminate = listen(SignalKind::terminate())?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

#[cfg(windows)]
fn stop_signal() -> Result<impl Future<Output = ()>> {
    let mut interrupt =
        tokio::signal::windows::ctrl_c().map_err(Error::io("listening for signals"))?;
    Ok(async move {
        interrupt.recv().await;
    })
}
