//! `pg_catalog`, from which tools learn of the tables, and the statements that they ask it in.

use std::sync::{Arc, LazyLock};

use arrow::array::{AsArray, Int32Array};
use arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::{ColumnarValue, ScalarUDF, Volatility, create_udf};
use datafusion::prelude::SessionContext;
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::dialect::PostgreSqlDialect;
use datafusion::sql::sqlparser::tokenizer::{Token, Tokenizer};
use datafusion_postgres::datafusion_pg_catalog::pg_catalog::context::EmptyContextProvider;
use datafusion_postgres::datafusion_pg_catalog::setup_pg_catalog;
use datafusion_postgres::datafusion_pg_catalog::sql::PostgresCompatibilityParser;
use postgres_types::Type;

use super::settings::SERVER_VERSION;
use crate::error::Result;
use crate::model::{NODES_TABLE, Table};
use crate::query::MAX_STATEMENT_BYTES;
use crate::sql::install_dialect;

/// Beside the names that begin with `pg_`, these show that a statement is about the catalog.
const CATALOG_WORDS: [&str; 4] = ["current_setting", "current_user", "regclass", "regtype"];

/// The types that are built into Postgres have lower numbers.
const FIRST_USER_OID: u32 = 16_384;

static CATALOG_PARSER: LazyLock<PostgresCompatibilityParser> =
    LazyLock::new(PostgresCompatibilityParser::new);

pub fn add_catalog(context: &SessionContext) -> Result<()> {
    let database = context.copied_config().options().catalog.default_catalog.clone();
    setup_pg_catalog(context, &database, EmptyContextProvider).map_err(|error| *error)?;
    // The catalog's planner of types has replaced the dialect's. This puts that back, ahead of it.
    install_dialect(context);
    context.register_udf(version_function());
    context.register_udf(type_by_name_function());
    Ok(())
}

/// Drivers look for "PostgreSQL" and a number in it.
fn version_function() -> ScalarUDF {
    let text = format!("PostgreSQL {SERVER_VERSION} (dfctr {})", env!("CARGO_PKG_VERSION"));
    let version = move |_: &[ColumnarValue]| Ok(ScalarValue::from(text.as_str()).into());
    create_udf("version", Vec::new(), DataType::Utf8, Volatility::Immutable, Arc::new(version))
}

/// `to_regtype`, by which drivers look for the types of extensions. It knows a type only by its name in
/// `pg_type`.
fn type_by_name_function() -> ScalarUDF {
    let oid_of = |name: &str| {
        let mut built_in = (0..FIRST_USER_OID).filter_map(Type::from_oid);
        Some(built_in.find(|known| known.name() == name)?.oid() as i32)
    };
    let oids = move |arguments: &[ColumnarValue]| {
        let names = arguments[0].to_array(1)?;
        let oids: Int32Array = names.as_string::<i32>().iter().map(|name| oid_of(name?)).collect();
        Ok(ColumnarValue::Array(Arc::new(oids)))
    };
    let name = vec![DataType::Utf8];
    create_udf("to_regtype", name, DataType::Int32, Volatility::Immutable, Arc::new(oids))
}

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
    let [statement] = CATALOG_PARSER.parse(sql).ok()?.try_into().ok()?;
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
