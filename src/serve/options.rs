//! How a server is set up.

use std::net::IpAddr;
use std::time::Duration;

use serde::Serialize;
use url::Url;

use super::token::Token;
use crate::error::{Result, invalid};

pub struct Options {
    pub address: IpAddr,
    /// `None` for the usual port if that is free, and else any.
    pub port: Option<u16>,
    pub postgres_port: Option<u16>,
    pub token: Token,
    pub tiles: Option<Tiles>,
    pub limits: Limits,
}

/// What each statement may take, and how many may run at once.
#[derive(Clone, Copy)]
pub struct Limits {
    pub time: Duration,
    pub memory_bytes: usize,
    pub rows: usize,
    pub concurrency: usize,
}

/// Where the explorer gets its basemap. The browser fetches the tiles, and the server never does.
#[derive(Clone, Serialize)]
pub struct Tiles {
    url: String,
    credit: Option<String>,
    /// The one other site that the page may reach.
    #[serde(skip)]
    pub origin: String,
}

impl Tiles {
    pub fn new(template: &str, credit: Option<String>) -> Result<Self> {
        let has = |part: &str| template.contains(part);
        let has_coordinates = has("{z}") && has("{x}") && (has("{y}") || has("{-y}"));
        let origin = origin_of(template).filter(|_| has_coordinates).ok_or_else(|| {
            invalid!(
                "--tiles takes an http or https URL of one host with {{z}}, {{x}} and {{y}} in it, such \
                 as https://tiles.example.org/{{z}}/{{x}}/{{y}}.png; {template:?} is not one"
            )
        })?;
        Ok(Self { url: template.to_owned(), credit, origin })
    }
}

/// `None` unless it is one that a content security policy can name.
fn origin_of(template: &str) -> Option<String> {
    let url = Url::parse(template).ok()?;
    let is_plain = |character: char| character.is_ascii_alphanumeric() || "-.".contains(character);
    let is_fit = matches!(url.scheme(), "http" | "https") && url.host_str()?.chars().all(is_plain);
    is_fit.then(|| url.origin().ascii_serialization())
}
