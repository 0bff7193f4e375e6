//! The settings of one connection. Drivers set and ask for these as they connect.

use std::collections::HashMap;
use std::time::Duration;

use datafusion_postgres::pgwire::api::ClientInfo;
use datafusion_postgres::pgwire::api::auth::ServerParameterProvider;
use datafusion_postgres::pgwire::error::PgWireResult;

use super::errors::{INVALID_PARAMETER_VALUE, error};
use crate::model::parse_span;
use crate::serve::engine::Failure;

/// The release of Postgres whose catalog `datafusion-postgres` imitates.
pub const SERVER_VERSION: &str = "16.6";
const SERVER_VERSION_NUMBER: &str = "160006";

pub const TIME_ZONE: &str = "TimeZone";
const STATEMENT_TIMEOUT: &str = "statement_timeout";

/// Which values a setting takes.
#[derive(Clone, Copy)]
enum Takes {
    /// It changes nothing here, so any will do.
    Anything,
    /// One whose first word is any of these, in any case. They all mean what the default does.
    Only(&'static [&'static str]),
    Nothing,
    Zone,
    Span,
}

struct Setting {
    name: &'static str,
    default: &'static str,
    takes: Takes,
}

impl Setting {
    /// What it becomes when a client asks for `value`.
    fn accept(&self, value: &str) -> PgWireResult<String> {
        let refusal = |expected: &str| {
            let message = format!("{} cannot be {value:?} here; it takes {expected}", self.name);
            error(INVALID_PARAMETER_VALUE, message)
        };
        match self.takes {
            Takes::Anything => Ok(value.to_owned()),
            Takes::Nothing => Err(not_allowed(self.name).into()),
            Takes::Only(words) if begins_with_any(value, words) => Ok(self.default.to_owned()),
            Takes::Only(_) => Err(refusal(self.default)),
            Takes::Zone => zone_named(value).ok_or_else(|| refusal("a name such as Europe/Madrid")),
            Takes::Span if parse_timeout(value).is_some() => Ok(value.to_owned()),
            Takes::Span => Err(refusal("milliseconds, or a span such as 30s")),
        }
    }
}

const fn setting(name: &'static str, default: &'static str, takes: Takes) -> Setting {
    Setting { name, default, takes }
}

static SETTINGS: [Setting; 22] = [
    setting(TIME_ZONE, "UTC", Takes::Zone),
    setting(STATEMENT_TIMEOUT, "0", Takes::Span),
    setting("application_name", "", Takes::Anything),
    setting("client_min_messages", "notice", Takes::Anything),
    setting("extra_float_digits", "1", Takes::Anything),
    setting("idle_in_transaction_session_timeout", "0", Takes::Anything),
    setting("lock_timeout", "0", Takes::Anything),
    setting("search_path", "public", Takes::Anything),
    setting("bytea_output", "hex", Takes::Only(&["hex"])),
    setting("client_encoding", "UTF8", Takes::Only(&["utf8", "utf-8", "unicode"])),
    setting("DateStyle", "ISO, YMD", Takes::Only(&["iso"])),
    setting("default_transaction_read_only", "on", Takes::Only(&["on", "true"])),
    setting("IntervalStyle", "postgres", Takes::Only(&["postgres"])),
    setting("standard_conforming_strings", "on", Takes::Only(&["on", "true"])),
    setting("transaction_read_only", "on", Takes::Only(&["on", "true"])),
    setting("integer_datetimes", "on", Takes::Nothing),
    setting("is_superuser", "off", Takes::Nothing),
    setting("max_identifier_length", "63", Takes::Nothing),
    setting("server_encoding", "UTF8", Takes::Nothing),
    setting("server_version", SERVER_VERSION, Takes::Nothing),
    setting("server_version_num", SERVER_VERSION_NUMBER, Takes::Nothing),
    setting("transaction_isolation", "read committed", Takes::Nothing),
];

fn find(name: &str) -> Option<&'static Setting> {
    SETTINGS.iter().find(|setting| setting.name.eq_ignore_ascii_case(name))
}

/// How Postgres spells the setting `name`, if there is one.
pub fn proper_name(name: &str) -> Option<&'static str> {
    find(name).map(|setting| setting.name)
}

#[derive(Clone, Default)]
pub struct Settings {
    /// Those that the client has set, by their proper names.
    changed: HashMap<&'static str, String>,
}

impl Settings {
    /// With those that a client sent as it connected. It is told what they came to, so one that cannot
    /// be had is passed over.
    pub fn asked_for_by(client: &impl ClientInfo) -> Self {
        let mut settings = Self::default();
        for (name, value) in client.metadata() {
            let _ = settings.set(name, value);
        }
        // This is `PGOPTIONS`, such as `-c timezone=UTC --statement_timeout=5s`.
        let options = client.metadata().get("options").map_or("", String::as_str);
        for (flag, value) in options.split_whitespace().filter_map(|word| word.split_once('=')) {
            let name = flag.strip_prefix("--").or(flag.strip_prefix("-c")).unwrap_or(flag);
            let _ = settings.set(name, value);
        }
        settings
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        let setting = find(name)?;
        Some(self.changed.get(setting.name).map_or(setting.default, String::as_str))
    }

    /// DataFusion's own settings are not among these: they decide what a statement costs everybody.
    pub fn set(&mut self, name: &str, value: &str) -> PgWireResult<()> {
        let setting = find(name).ok_or_else(|| not_allowed(name))?;
        self.changed.insert(setting.name, setting.accept(value)?);
        Ok(())
    }

    /// Gives a setting the value that it has in `first`.
    pub fn reset(&mut self, name: &str, first: &Self) -> PgWireResult<()> {
        let name = proper_name(name).ok_or_else(|| not_allowed(name))?;
        self.changed.remove(name);
        self.changed.extend(first.changed.get(name).map(|value| (name, value.clone())));
        Ok(())
    }

    /// `None` leaves a `TIMESTAMPTZ` to be read in the zone of the column that it meets.
    pub fn time_zone(&self) -> Option<String> {
        self.changed.get(TIME_ZONE).cloned()
    }

    /// The client's own limit on time, beside the server's.
    pub fn statement_timeout(&self) -> Option<Duration> {
        parse_timeout(self.get(STATEMENT_TIMEOUT)?).filter(|timeout| !timeout.is_zero())
    }
}

fn not_allowed(name: &str) -> Failure {
    Failure::NotAllowed(format!("setting {name}"))
}

fn begins_with_any(value: &str, words: &[&str]) -> bool {
    let first = value.split([',', ' ']).next().unwrap_or_default();
    words.iter().any(|word| word.eq_ignore_ascii_case(first))
}

/// An offset is no name: Postgres counts `+05:00` westwards, and DataFusion eastwards.
fn zone_named(text: &str) -> Option<String> {
    let mut names = chrono_tz::TZ_VARIANTS.iter().map(|zone| zone.name());
    names.find(|name| name.eq_ignore_ascii_case(text)).map(str::to_owned)
}

/// Zero, in any unit, is no timeout.
fn parse_timeout(text: &str) -> Option<Duration> {
    if text.trim_end_matches(char::is_alphabetic) == "0" {
        return Some(Duration::ZERO);
    }
    text.parse().map(Duration::from_millis).ok().or_else(|| parse_span(text))
}

/// Tells a client its settings when it has logged in.
pub struct FirstSettings;

impl ServerParameterProvider for FirstSettings {
    fn server_parameters<C: ClientInfo>(&self, client: &C) -> Option<HashMap<String, String>> {
        let settings = Settings::asked_for_by(client);
        let entry = |name: &str| Some((name.to_owned(), settings.get(name)?.to_owned()));
        SETTINGS.iter().map(|setting| entry(setting.name)).collect()
    }
}
