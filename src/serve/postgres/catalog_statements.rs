//! The statements in which tools ask the catalog. They are written for Postgres itself.

use std::sync::LazyLock;

use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::dialect::PostgreSqlDialect;
use datafusion::sql::sqlparser::tokenizer::{Token, Tokenizer};
use datafusion_postgres::datafusion_pg_catalog::sql::PostgresCompatibilityParser;

use crate::model::{NODES_TABLE, Table};
use crate::query::MAX_STATEMENT_BYTES;

/// Beside the names that begin with `pg_`, these show that a statement is about the catalog.
const CATALOG_WORDS: [&str; 4] = ["current_setting", "current_user", "regclass", "regtype"];

/// Drivers know an array type by its having this input function. The library would compare the
/// function's number, though its `pg_type` holds the name.
const ARRAY_INPUT: &str = "'pg_catalog.array_in'::regproc";
const ARRAY_INPUT_NAME: &str = "'array_in'";

static CATALOG_PARSER: LazyLock<PostgresCompatibilityParser> =
    LazyLock::new(PostgresCompatibilityParser::new);

/// `sql`, if it is one statement about the catalog, bent into what DataFusion can run.
///
/// The bending is rough: a subquery that DataFusion could not plan becomes NULL. So it is never done
/// to a statement that may read the index.
pub fn parse_if_about_catalog(sql: &str) -> Option<Statement> {
    if sql.len() > MAX_STATEMENT_BYTES {
        return None;
    }
    let tokens = Tokenizer::new(&PostgreSqlDialect {}, sql).tokenize().ok()?;
    let words: Vec<String> = tokens.into_iter().filter_map(lower_case_word).collect();
    let is_of_catalog = |word: &String| word.starts_with("pg_") || CATALOG_WORDS.contains(&&**word);
    if !words.iter().any(is_of_catalog) || words.iter().any(|word| is_of_index(word)) {
        return None;
    }
    let sql = sql.replace(ARRAY_INPUT, ARRAY_INPUT_NAME);
    let [statement] = CATALOG_PARSER.parse(&sql).ok()?.try_into().ok()?;
    Some(Statement::Statement(Box::new(statement)))
}

fn lower_case_word(token: Token) -> Option<String> {
    match token {
        Token::Word(word) => Some(word.value.to_ascii_lowercase()),
        _ => None,
    }
}

fn is_of_index(word: &str) -> bool {
    let is_table = word == NODES_TABLE || Table::BOTH.iter().any(|table| table.name() == word);
    is_table || word.starts_with("ctr_")
}
