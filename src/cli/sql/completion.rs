//! What the Tab key offers.

use std::collections::BTreeSet;

use clap::ValueEnum;
use datafusion::prelude::SessionContext;
use rustyline::completion::{Completer, FilenameCompleter};
use rustyline::highlight::Highlighter;
use rustyline::hint::Hinter;
use rustyline::validate::Validator;
use rustyline::{Context, Helper};
use tokio::runtime::Handle;

use super::catalog::{
    TableInfo, column_name_in_sql, function_names, quoted, table_name_in_sql, tables_of,
};
use super::dot_commands::{COMMANDS, SWITCH_WORDS, format_name};
use crate::session::{Format, printable_line};

/// These are offered only where no name fits.
const KEYWORDS: [&str; 24] = [
    "BETWEEN",
    "CREATE",
    "DESCRIBE",
    "DISTINCT",
    "EXCEPT",
    "EXISTS",
    "EXPLAIN",
    "FILTER",
    "FROM",
    "GROUP BY",
    "HAVING",
    "INSERT INTO",
    "INTERVAL",
    "JOIN",
    "LIMIT",
    "ORDER BY",
    "SELECT",
    "SHOW",
    "TIMESTAMP",
    "UNION",
    "USING",
    "VIEW",
    "WHERE",
    "WITH",
];
/// A table comes after each of these.
const BEFORE_TABLES: [&str; 5] = ["from", "join", "into", "describe", "table"];

pub struct Completion {
    context: SessionContext,
    workers: Handle,
}

impl Completion {
    pub fn new(context: SessionContext, workers: Handle) -> Self {
        Self { context, workers }
    }

    fn tables(&self) -> Vec<TableInfo> {
        self.workers.block_on(tables_of(&self.context))
    }

    /// `typed` is a dot command as far as the cursor.
    fn in_command(&self, typed: &str) -> rustyline::Result<(usize, Vec<String>)> {
        let start = typed.rfind(' ').map_or(0, |space| space + 1);
        let choices: Vec<String> = match typed.split_whitespace().next() {
            _ if typed[..start].trim().is_empty() => {
                COMMANDS.map(|(name, ..)| name.to_owned()).into()
            }
            Some(".mode") => Format::value_variants().iter().copied().map(format_name).collect(),
            Some(".timer") => SWITCH_WORDS.map(String::from).into(),
            Some(".schema") => self.tables().iter().map(TableInfo::sql_name).collect(),
            Some(".read" | ".output") => return file_names(typed),
            _ => Vec::new(),
        };
        Ok((start, beginning_with(&typed[start..], choices)))
    }

    /// `typed` is `line` as far as the cursor.
    fn in_sql(&self, line: &str, typed: &str) -> rustyline::Result<(usize, Vec<String>)> {
        let is_open = |quote: char| typed.matches(quote).count() % 2 == 1;
        // A file's path is a table.
        if is_open('\'') {
            return file_names(typed);
        }
        let start = match typed.rfind('"') {
            Some(quote) if is_open('"') => quote,
            _ => typed.trim_end_matches(is_in_word).len(),
        };
        let (before, word) = typed.split_at(start);
        let tables = self.tables();
        if let Some(qualifier) = before.strip_suffix('.').map(last_word) {
            return Ok((start, beginning_with(word, names_within(qualifier, &tables, line, word))));
        }

        let mut names: Vec<String> = tables.iter().map(TableInfo::sql_name).collect();
        let previous = last_word(before.trim_end()).to_lowercase();
        let table_names = beginning_with(word, names.clone());
        if BEFORE_TABLES.contains(&previous.as_str()) && !table_names.is_empty() {
            return Ok((start, table_names));
        }
        names.extend(columns_of(named_in(line, &tables), word));
        // With nothing typed, the functions would bury the columns.
        if !word.is_empty() {
            names.extend(function_names(&self.context));
        }
        let names = beginning_with(word, names);
        let keywords = || beginning_with(word, KEYWORDS.map(String::from));
        Ok((start, if names.is_empty() { keywords() } else { names }))
    }
}

fn is_in_word(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}

fn last_word(text: &str) -> &str {
    &text[text.trim_end_matches(is_in_word).len()..]
}

/// The tables that `line` names or, if it names none yet, all.
fn named_in<'a>(line: &str, tables: &'a [TableInfo]) -> Vec<&'a TableInfo> {
    let is_named = |table: &&TableInfo| {
        line.split(|letter| !is_in_word(letter)).any(|word| word.eq_ignore_ascii_case(&table.name))
    };
    let named: Vec<_> = tables.iter().filter(is_named).collect();
    if named.is_empty() { tables.iter().collect() } else { named }
}

/// They are in quotes if the `word` that has been typed is.
fn columns_of(tables: Vec<&TableInfo>, word: &str) -> Vec<String> {
    let spell = if word.starts_with('"') { quoted } else { column_name_in_sql };
    let fields = tables.into_iter().flat_map(|table| table.columns.fields());
    fields.map(|field| spell(field.name())).collect()
}

/// What may follow `qualifier` and a dot: the tables of a schema, or the columns of a table or an alias.
fn names_within(qualifier: &str, tables: &[TableInfo], line: &str, word: &str) -> Vec<String> {
    let is_it = |name: &str| name.eq_ignore_ascii_case(qualifier);
    let in_schema = tables.iter().filter(|table| table.schema.as_deref().is_some_and(is_it));
    let in_schema: Vec<String> = in_schema.map(|table| table_name_in_sql(&table.name)).collect();
    if !in_schema.is_empty() {
        return in_schema;
    }
    let called_so: Vec<_> = tables.iter().filter(|table| is_it(&table.name)).collect();
    columns_of(if called_so.is_empty() { named_in(line, tables) } else { called_so }, word)
}

/// The distinct `choices` that begin with `word` in any case, and that are safe to show.
fn beginning_with(word: &str, choices: impl IntoIterator<Item = String>) -> Vec<String> {
    let word = word.to_lowercase();
    let fits = |choice: &String| {
        let lower_case = choice.to_lowercase();
        let begins =
            lower_case.starts_with(&word) || lower_case.trim_start_matches('"').starts_with(&word);
        begins && printable_line(choice) == *choice
    };
    choices.into_iter().filter(fits).collect::<BTreeSet<_>>().into_iter().collect()
}

fn file_names(typed: &str) -> rustyline::Result<(usize, Vec<String>)> {
    let (start, files) = FilenameCompleter::new().complete_path(typed, typed.len())?;
    Ok((start, beginning_with("", files.into_iter().map(|file| file.replacement))))
}

impl Completer for Completion {
    type Candidate = String;

    fn complete(
        &self,
        line: &str,
        cursor: usize,
        _: &Context<'_>,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        let typed = &line[..cursor];
        if line.trim_start().starts_with('.') {
            self.in_command(typed)
        } else {
            self.in_sql(line, typed)
        }
    }
}

impl Hinter for Completion {
    type Hint = String;
}

impl Highlighter for Completion {}

impl Validator for Completion {}

impl Helper for Completion {}
