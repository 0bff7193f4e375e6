//! Lets `VendorID` go without quotes, where only one column can be meant.
//!
//! DataFusion puts a bare name in lower case, and has no hook for one that it then fails to find. So a
//! statement that plans as it stands is left alone, and one that lacks a column is planned again.
//!
//! The same word may mean different columns in different subqueries. So each of its uses is first
//! replaced with a *marker*, which no column has. Planning stops at a marker, and its error lists the
//! columns that can be meant just there.
//!
//! In `Fare / 5 AS Fare … GROUP BY Fare`, a use could mean the column `Fare` or the alias `fare`. The
//! alias is then spelled as the column is, so that DataFusion chooses as it does between equal names.

use std::collections::{BTreeSet, HashMap};

use datafusion::common::{Column, DataFusionError, Result, SchemaError};
use datafusion::execution::SessionState;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder};
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::Ident;

use super::syntax_tree::{for_each_alias, for_each_column_name, result_aliases};

/// Each use costs one more planning of the whole statement.
const MOST_USES: usize = 256;

/// Plans `statement`, which has just failed to plan with this `error`.
pub async fn plan_ignoring_case(
    state: &SessionState,
    statement: Statement,
    mut error: DataFusionError,
) -> Result<LogicalPlan> {
    let aliases = result_aliases(&statement);
    let mut draft = Draft::new(statement);
    let mut table_columns = None;
    while let Some((missing, in_scope)) = missing_column(&error) {
        if let Some(written) = draft.markers.get(&missing.name) {
            let word = written.value.to_ascii_lowercase();
            let is_of_table = |column: &&Column| {
                missing.relation.as_ref().is_none_or(|table| {
                    column.relation.as_ref().is_some_and(|own| own.table() == table.table())
                })
            };
            let names = in_scope.iter().filter(is_of_table).map(|column| &column.name);
            let mut spellings = spellings_of(&word, names);
            // The error does not list the columns of an outer query.
            if spellings.is_empty() {
                if table_columns.is_none() {
                    table_columns = Some(columns_of_tables(state, &draft.statement).await);
                }
                spellings = spellings_of(&word, table_columns.iter().flatten());
            }
            if let Some(respelled) = draft.with_aliases_respelled(&word, &spellings) {
                draft = respelled;
            } else {
                let only_spelling = spellings.first().filter(|_| spellings.len() == 1);
                draft.settle(&missing.name, only_spelling.map(String::as_str));
            }
        } else if !draft.mark_uses(&missing.name) {
            break;
        }
        error = match state.statement_to_plan(draft.statement.clone()).await {
            Err(error) => error,
            Ok(plan) if draft.markers.is_empty() => return with_usual_names(plan, &aliases),
            // A marker stands where no column is looked for.
            Ok(_) => break,
        };
    }
    if draft.uses == 0 {
        return Err(error);
    }
    // Whatever is still wrong is to be reported in the user's own words.
    draft.restore_markers();
    with_usual_names(state.statement_to_plan(draft.statement).await?, &aliases)
}

/// `plan` with those of its `aliases` that were respelled in lower case again, as in any query.
fn with_usual_names(plan: LogicalPlan, aliases: &[Option<Ident>]) -> Result<LogicalPlan> {
    let mut columns = Vec::new();
    let mut has_respelled = false;
    for (place, column) in plan.schema().columns().into_iter().enumerate() {
        let alias = aliases.get(place).and_then(Option::as_ref);
        let bare = alias.filter(|alias| alias.quote_style.is_none());
        let usual_name = bare.map(|alias| alias.value.to_ascii_lowercase());
        match usual_name
            .filter(|name| *name != column.name && name.eq_ignore_ascii_case(&column.name))
        {
            Some(name) => {
                columns.push(Expr::Column(column).alias(name));
                has_respelled = true;
            }
            None => columns.push(Expr::Column(column)),
        }
    }
    if has_respelled { LogicalPlanBuilder::from(plan).project(columns)?.build() } else { Ok(plan) }
}

/// Whether `error` is one that [`plan_ignoring_case`] may mend.
pub fn lacks_a_column(error: &DataFusionError) -> bool {
    missing_column(error).is_some()
}

/// The column that an error misses, and those that were there instead.
fn missing_column(error: &DataFusionError) -> Option<(&Column, &[Column])> {
    error.iter().find_map(|error| match error.find_root() {
        DataFusionError::SchemaError(error, _) => match &**error {
            SchemaError::FieldNotFound { field, valid_fields } => {
                Some((&**field, &valid_fields[..]))
            }
            _ => None,
        },
        _ => None,
    })
}

/// Those of `names` that are `word` but for their case.
fn spellings_of<'a>(word: &str, names: impl Iterator<Item = &'a String>) -> BTreeSet<String> {
    names.filter(|name| name.eq_ignore_ascii_case(word)).cloned().collect()
}

/// The names of the columns of all the tables that `statement` names.
async fn columns_of_tables(state: &SessionState, statement: &Statement) -> Vec<String> {
    let mut names = Vec::new();
    for table in state.resolve_table_references(statement).unwrap_or_default() {
        if let Ok(schema) = state.schema_for_ref(table.clone())
            && let Ok(Some(provider)) = schema.table(table.table()).await
        {
            names.extend(provider.schema().fields().iter().map(|field| field.name().clone()));
        }
    }
    names
}

/// A statement, some of whose names are being settled.
struct Draft {
    statement: Statement,
    /// The same, before any use was marked.
    unmarked: Statement,
    /// The words whose uses have been marked, in lower case.
    words: BTreeSet<String>,
    /// The markers that are still in the statement, each with the name that was written there.
    markers: HashMap<String, Ident>,
    /// How many markers there have been.
    uses: usize,
}

impl Draft {
    fn new(statement: Statement) -> Self {
        let unmarked = statement.clone();
        Self { statement, unmarked, words: BTreeSet::new(), markers: HashMap::new(), uses: 0 }
    }

    /// A fresh start, if the two `spellings` that a use of `word` sees are a column and an alias.
    fn with_aliases_respelled(&self, word: &str, spellings: &BTreeSet<String>) -> Option<Self> {
        if spellings.len() != 2 || !spellings.contains(word) {
            return None;
        }
        let of_column = spellings.iter().find(|spelling| *spelling != word)?;
        let mut statement = self.unmarked.clone();
        let mut has_alias = false;
        for_each_alias(&mut statement, |alias| {
            if alias.quote_style.is_none() && alias.value.eq_ignore_ascii_case(word) {
                *alias = Ident::with_quote('"', of_column);
                has_alias = true;
            }
        });
        has_alias.then(|| Self::new(statement))
    }

    /// Marks each bare use of `word`. Returns whether it is worth planning again.
    fn mark_uses(&mut self, word: &str) -> bool {
        if !self.words.insert(word.to_owned()) {
            return false;
        }
        let uses_before = self.uses;
        for_each_column_name(&mut self.statement, |name| {
            if name.quote_style.is_none() && name.value.to_ascii_lowercase() == word {
                self.uses += 1;
                let marker = format!("\0{}", self.uses);
                let written = std::mem::replace(name, Ident::with_quote('"', &marker));
                self.markers.insert(marker, written);
            }
        });
        (uses_before + 1..=MOST_USES).contains(&self.uses)
    }

    /// Puts the column's `spelling` in the place of `marker` or, with none, what was written.
    fn settle(&mut self, marker: &str, spelling: Option<&str>) {
        let Some(written) = self.markers.remove(marker) else { return };
        let settled = spelling.map_or(written, |spelling| Ident::with_quote('"', spelling));
        for_each_column_name(&mut self.statement, |name| {
            if name.value == marker {
                *name = settled.clone();
            }
        });
    }

    fn restore_markers(&mut self) {
        for_each_column_name(&mut self.statement, |name| {
            if let Some(written) = self.markers.remove(&name.value) {
                *name = written;
            }
        });
    }
}
