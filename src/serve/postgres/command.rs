//! The statements that are about a connection, and never reach a session.

use datafusion::sql::parser::{ResetStatement, Statement};
use datafusion::sql::sqlparser::ast::{self, ContextModifier, Expr, Ident, Set};
use datafusion_postgres::pgwire::messages::response::TransactionStatus;

use super::settings::{TIME_ZONE, proper_name};

/// Nothing is ever written, so a transaction is only a state that drivers expect to be told of.
#[derive(Clone)]
pub enum Command {
    Begin,
    Commit,
    Rollback,
    RollbackToSavepoint,
    Set {
        name: String,
        value: String,
    },
    /// Of one setting, or of all.
    Reset(Option<String>),
    Show(&'static str),
    /// Forgets a prepared statement.
    Deallocate(String),
    /// One that has no effect here, with the tag that answers it.
    Idle(&'static str),
}

impl Command {
    /// `None` for any other statement, of which the engine's policy decides.
    pub fn of(statement: &Statement) -> Option<Self> {
        match statement {
            Statement::Statement(statement) => Self::of_standard(statement),
            Statement::Reset(ResetStatement::Variable(name)) => {
                let name = name.to_string();
                Some(Self::Reset((!name.eq_ignore_ascii_case("all")).then_some(name)))
            }
            _ => None,
        }
    }

    fn of_standard(statement: &ast::Statement) -> Option<Self> {
        Some(match statement {
            ast::Statement::StartTransaction { statements, .. } if statements.is_empty() => {
                Self::Begin
            }
            ast::Statement::Commit { chain: false, .. } => Self::Commit,
            ast::Statement::Rollback { savepoint: Some(_), .. } => Self::RollbackToSavepoint,
            ast::Statement::Rollback { chain: false, .. } => Self::Rollback,
            ast::Statement::Savepoint { .. } => Self::Idle("SAVEPOINT"),
            ast::Statement::ReleaseSavepoint { .. } => Self::Idle("RELEASE"),
            ast::Statement::Discard { .. } => Self::Reset(None),
            ast::Statement::Deallocate { name, .. } => Self::Deallocate(name.value.clone()),
            ast::Statement::Set(set) => Self::of_set(set)?,
            ast::Statement::ShowVariable { variable } => Self::Show(setting_shown(variable)?),
            _ => return None,
        })
    }

    /// `SET TIME ZONE` has been respelled as an assignment.
    fn of_set(set: &Set) -> Option<Self> {
        Some(match set {
            Set::SingleAssignment {
                scope: None | Some(ContextModifier::Session),
                variable,
                values,
                ..
            } => match &values[..] {
                [Expr::Identifier(word)] if word.value.eq_ignore_ascii_case("default") => {
                    Self::Reset(Some(variable.to_string()))
                }
                _ => {
                    let texts: Vec<String> = values.iter().map(text_of).collect();
                    Self::Set { name: variable.to_string(), value: texts.join(", ") }
                }
            },
            Set::SetNames { charset_name, .. } => {
                Self::Set { name: "client_encoding".to_owned(), value: charset_name.value.clone() }
            }
            Set::SetTransaction { .. } => Self::Idle("SET"),
            _ => return None,
        })
    }

    /// What says that it is done.
    pub fn tag(&self, before: TransactionStatus) -> &'static str {
        match self {
            Self::Begin => "BEGIN",
            Self::Commit if before != TransactionStatus::Error => "COMMIT",
            Self::Commit | Self::Rollback | Self::RollbackToSavepoint => "ROLLBACK",
            Self::Set { .. } => "SET",
            Self::Reset(_) => "RESET",
            Self::Show(_) => "SHOW",
            Self::Deallocate(_) => "DEALLOCATE",
            Self::Idle(tag) => tag,
        }
    }

    pub fn status_after(&self, before: TransactionStatus) -> TransactionStatus {
        match (self, before) {
            (Self::Begin, _) | (Self::RollbackToSavepoint, TransactionStatus::Error) => {
                TransactionStatus::Transaction
            }
            (Self::Commit | Self::Rollback, _) => TransactionStatus::Idle,
            _ => before,
        }
    }

    /// Only these may follow an error within a transaction.
    pub fn ends_a_failure(&self) -> bool {
        matches!(self, Self::Commit | Self::Rollback | Self::RollbackToSavepoint)
    }
}

fn setting_shown(words: &[Ident]) -> Option<&'static str> {
    let words: Vec<String> = words.iter().map(|word| word.value.to_ascii_lowercase()).collect();
    match words.join(" ").as_str() {
        "time zone" => Some(TIME_ZONE),
        "transaction isolation level" => proper_name("transaction_isolation"),
        name => proper_name(name),
    }
}

/// A value without its quotes.
fn text_of(value: &Expr) -> String {
    let unquoted = match value {
        Expr::Value(constant) => constant.value.clone().into_string(),
        Expr::Identifier(word) => Some(word.value.clone()),
        _ => None,
    };
    unquoted.unwrap_or_else(|| value.to_string())
}
