//! The commands that begin with a dot, such as `.tables`. Each takes one line, and needs no `;`.

use std::path::PathBuf;

use clap::ValueEnum;

use crate::error::{Result, invalid};
use crate::session::Format;

pub enum DotCommand {
    Help,
    Tables,
    /// Of the table with this name, or of all.
    Schema(Option<String>),
    /// With no format, it shows the current one.
    Mode(Option<Format>),
    /// With no file, results are printed again.
    Output(Option<PathBuf>),
    Read(PathBuf),
    Timer(bool),
    MaxRows(usize),
    Quit,
}

/// Each command, the form of its argument, and what it does.
pub const COMMANDS: [(&str, &str, &str); 9] = [
    (".help", "", "show this text"),
    (".tables", "", "list the tables and views"),
    (".schema", "[TABLE]", "list the columns of one table, or of all"),
    (".mode", "[FORMAT]", "table, vertical, csv, json, matrix or geojson"),
    (".output", "[FILE]", "send results to a file, or with none to the screen"),
    (".read", "FILE", "run the statements in a file"),
    (".timer", "on|off", "show how long each statement takes"),
    (".maxrows", "N|all", "how many rows of a long result are shown"),
    (".quit", "", "leave, as Ctrl-D does"),
];

pub const SWITCH_WORDS: [&str; 2] = ["on", "off"];

pub fn help_text() -> String {
    let mut text =
        "End a statement with a semicolon. Tab completes names, and Ctrl-C stops a query.\n"
            .to_owned();
    for (name, form, meaning) in COMMANDS {
        text += &format!("  {:<18}{meaning}\n", format!("{name} {form}"));
    }
    text + "A file's extension chooses its format: .csv, .json, .geojson, .parquet or .xlsx.\n"
}

pub fn format_name(format: Format) -> String {
    format.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
}

impl DotCommand {
    /// An argument is the rest of the line. It may have quotes around it, and a `;` after it.
    pub fn parse(line: &str) -> Result<Self> {
        let line = line.trim().trim_end_matches(';').trim_end();
        let (name, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        let name = name.to_lowercase();
        let argument = Some(without_quotes(rest.trim())).filter(|argument| !argument.is_empty());
        let command = match (name.as_str(), argument) {
            (".help", _) => Some(Self::Help),
            (".tables", None) => Some(Self::Tables),
            (".schema", table) => Some(Self::Schema(table.map(String::from))),
            (".mode", None) => Some(Self::Mode(None)),
            (".mode", Some(format)) => Some(Self::Mode(Some(format_named(format)?))),
            (".output", None | Some("stdout")) => Some(Self::Output(None)),
            (".output", Some(file)) => Some(Self::Output(Some(path_of(file)))),
            (".read", Some(file)) => Some(Self::Read(path_of(file))),
            (".timer", Some(word)) if SWITCH_WORDS.contains(&word) => {
                Some(Self::Timer(word == "on"))
            }
            (".maxrows", Some("all")) => Some(Self::MaxRows(usize::MAX)),
            (".maxrows", Some(rows)) => {
                rows.parse().ok().filter(|&rows| rows > 0).map(Self::MaxRows)
            }
            (".quit" | ".exit", None) => Some(Self::Quit),
            _ => None,
        };
        command.ok_or_else(|| match COMMANDS.iter().find(|(own, ..)| *own == name) {
            Some((_, "", _)) => invalid!("{name} takes nothing after it"),
            Some((_, form, _)) => invalid!("{name} takes {form}"),
            None => invalid!("there is no command {name}; .help lists those that there are"),
        })
    }
}

fn format_named(name: &str) -> Result<Format> {
    let ignores_case = true;
    Format::from_str(name, ignores_case).map_err(|_| {
        let names: Vec<String> =
            Format::value_variants().iter().copied().map(format_name).collect();
        invalid!("there is no mode {name:?}; the modes are {}", names.join(", "))
    })
}

fn without_quotes(text: &str) -> &str {
    let within = |quote: char| text.strip_prefix(quote)?.strip_suffix(quote);
    within('\'').or_else(|| within('"')).unwrap_or(text)
}

/// No shell has seen the path, so its `~` is expanded here.
fn path_of(text: &str) -> PathBuf {
    match (text.strip_prefix("~/"), std::env::home_dir()) {
        (Some(within), Some(home)) => home.join(within),
        _ => text.into(),
    }
}
