//! The statements that are about a connection, and never reach a session.

use datafusion::sql::parser::{DFParser, ResetStatement, Statement};
use datafusion::sql::sqlparser::ast::{self, ContextModifier, DiscardObject, Expr, Ident, Set};
use datafusion_postgres::pgwire::messages::response::TransactionStatus;

use super::settings::{TIME_ZONE, proper_name};

/// A statement of up to this length is parsed at once, on its connection's small stack. So a command
/// needs no turn, and a transaction can be ended however busy the server is.
const MAX_COMMAND_BYTES: usize = 512;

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
    /// It is refused, since a setting cannot be taken back when its transaction ends.
    SetLocal,
    /// Of one setting, or of all.
    Reset(Option<String>),
    Show(&'static str),
    /// Forgets a prepared statement. The library cannot forget `ALL`, but lets their names be reused.
    Deallocate(String),
    /// One that has no effect here, with the tag that answers it.
    NoEffect(&'static str),
}

impl Command {
    /// `None` for any other statement, of which the engine's policy decides.
    pub fn of(sql: &str) -> Option<Self> {
        if sql.len() > MAX_COMMAND_BYTES {
            return None;
        }
        let statements = Vec::from(DFParser::parse_sql(sql).ok()?);
        match &statements[..] {
            [Statement::Statement(statement)] => Self::of_standard(statement),
            [Statement::Reset(ResetStatement::Variable(name))] => {
                Some(match name.to_string().to_ascii_lowercase().as_str() {
                    "all" => Self::Reset(None),
                    "time.zone" => Self::Reset(Some(TIME_ZONE.to_owned())),
                    name => Self::Reset(Some(name.to_owned())),
                })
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
            ast::Statement::Savepoint { .. } => Self::NoEffect("SAVEPOINT"),
            ast::Statement::ReleaseSavepoint { .. } => Self::NoEffect("RELEASE"),
            ast::Statement::Discard { object_type: DiscardObject::ALL } => Self::Reset(None),
            ast::Statement::Discard { .. } => Self::NoEffect("DISCARD"),
            ast::Statement::Deallocate { name, .. } => Self::Deallocate(name.value.clone()),
            ast::Statement::Set(set) => Self::of_set(set)?,
            ast::Statement::ShowVariable { variable } => Self::Show(setting_shown(variable)?),
            _ => return None,
        })
    }

    fn of_set(set: &Set) -> Option<Self> {
        Some(match set {
            Set::SingleAssignment { scope: Some(ContextModifier::Local), .. }
            | Set::SetTimeZone { local: true, .. } => Self::SetLocal,
            Set::SingleAssignment { variable, values, .. } => {
                Self::of_assignment(variable.to_string(), values)
            }
            Set::SetTimeZone { value, .. } => {
                Self::of_assignment(TIME_ZONE.to_owned(), std::slice::from_ref(value))
            }
            Set::SetNames { charset_name, .. } => {
                Self::Set { name: "client_encoding".to_owned(), value: charset_name.value.clone() }
            }
            Set::SetTransaction { .. } => Self::NoEffect("SET"),
            _ => return None,
        })
    }

    fn of_assignment(name: String, values: &[Expr]) -> Self {
        if let [Expr::Identifier(word)] = values
            && ["default", "local"].iter().any(|reset| reset.eq_ignore_ascii_case(&word.value))
        {
            return Self::Reset(Some(name));
        }
        let texts: Vec<String> = values.iter().map(text_of).collect();
        Self::Set { name, value: texts.join(", ") }
    }

    /// What says that it is done.
    pub fn tag(&self, before: TransactionStatus) -> &'static str {
        match self {
            Self::Begin => "BEGIN",
            Self::Commit if before != TransactionStatus::Error => "COMMIT",
            Self::Commit | Self::Rollback | Self::RollbackToSavepoint => "ROLLBACK",
            Self::Set { .. } | Self::SetLocal => "SET",
            Self::Reset(_) => "RESET",
            Self::Show(_) => "SHOW",
            Self::Deallocate(_) => "DEALLOCATE",
            Self::NoEffect(tag) => tag,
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
