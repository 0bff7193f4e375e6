//! The names of a session's tables, columns and functions.

use std::collections::BTreeSet;

use arrow::datatypes::SchemaRef;
use datafusion::prelude::SessionContext;

use crate::error::{Result, invalid};
use crate::session::printable_line;

pub struct TableInfo {
    /// `None` for the default schema, which need not be named.
    pub schema: Option<String>,
    pub name: String,
    pub columns: SchemaRef,
}

impl TableInfo {
    /// As a statement would name it.
    pub fn sql_name(&self) -> String {
        let parts = self.schema.iter().chain([&self.name]);
        parts.map(|part| table_name_in_sql(part)).collect::<Vec<_>>().join(".")
    }

    fn plain_name(&self) -> String {
        self.schema.iter().chain([&self.name]).cloned().collect::<Vec<_>>().join(".")
    }
}

/// The tables and views of the default catalog, in order of name.
pub async fn tables_of(context: &SessionContext) -> Vec<TableInfo> {
    let defaults = context.copied_config().options().catalog.clone();
    let Some(catalog) = context.catalog(&defaults.default_catalog) else { return Vec::new() };
    let mut tables = Vec::new();
    for schema_name in catalog.schema_names() {
        let Some(schema) = catalog.schema(&schema_name) else { continue };
        for name in schema.table_names() {
            if let Ok(Some(table)) = schema.table(&name).await {
                let schema =
                    Some(schema_name.clone()).filter(|own| *own != defaults.default_schema);
                tables.push(TableInfo { schema, name, columns: table.schema() });
            }
        }
    }
    tables.sort_by_key(TableInfo::plain_name);
    tables
}

pub fn function_names(context: &SessionContext) -> BTreeSet<String> {
    let state = context.state();
    let names = (state.scalar_functions().keys())
        .chain(state.aggregate_functions().keys())
        .chain(state.window_functions().keys())
        .chain(state.table_functions().keys());
    names.cloned().collect()
}

/// A line for each table.
pub fn list_tables(tables: &[TableInfo]) -> String {
    tables.iter().map(|table| format!("{}\n", printable_line(&table.sql_name()))).collect()
}

/// The columns of the table that is `wanted`, or of all.
pub fn list_columns(tables: &[TableInfo], wanted: Option<&str>) -> Result<String> {
    let is_wanted = |table: &&TableInfo| {
        let names = [table.name.clone(), table.plain_name(), table.sql_name()];
        wanted.is_none_or(|wanted| names.iter().any(|name| name.eq_ignore_ascii_case(wanted)))
    };
    let mut text = String::new();
    for table in tables.iter().filter(is_wanted) {
        text += &list_tables(std::slice::from_ref(table));
        let fields = table.columns.fields();
        let names: Vec<_> = fields.iter().map(|field| printable_line(field.name())).collect();
        let width = names.iter().map(|name| name.chars().count()).max().unwrap_or_default();
        for (name, field) in names.iter().zip(fields) {
            text +=
                &format!("  {name:<width$}  {}\n", printable_line(&field.data_type().to_string()));
        }
    }
    match wanted {
        Some(name) if text.is_empty() => {
            Err(invalid!("there is no table {name}; .tables lists them"))
        }
        _ => Ok(text),
    }
}

/// A table with capitals in its name needs quotes.
pub fn table_name_in_sql(name: &str) -> String {
    if name.contains(char::is_uppercase) { quoted(name) } else { column_name_in_sql(name) }
}

/// A column needs none for its capitals.
pub fn column_name_in_sql(name: &str) -> String {
    let is_word = name.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
        && name.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_');
    if is_word { name.to_owned() } else { quoted(name) }
}

pub fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}
