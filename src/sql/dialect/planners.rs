//! The part of the dialect that decides types, and so must act while SQL is being planned.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, FieldRef, TimeUnit};
use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::planner::{ExprPlanner, PlannerResult, RawBinaryExpr, TypePlanner};
use datafusion::logical_expr::{ExprSchemable, cast};
use datafusion::prelude::SessionContext;
use datafusion::sql::sqlparser::ast::{self, BinaryOperator, TimezoneInfo};

use super::precision::{Unknown, keep_hours};
use super::types::{UNKNOWN_ZONE, WRITTEN, WRITTEN_WITH_ZONE};

type SessionZone = dyn Fn() -> Option<String> + Send + Sync;

/// Gives `TIMESTAMPTZ` a zone where the session has none, so that offsets survive, and marks
/// each timestamp type with how it was written.
pub struct TimestampTypes {
    session_zone: Box<SessionZone>,
    /// A session has one type planner, so this one passes other types on.
    next: Option<Arc<dyn TypePlanner>>,
}

impl TimestampTypes {
    pub fn new(context: &SessionContext, next: Option<Arc<dyn TypePlanner>>) -> Self {
        // A type planner is not shown the settings. The state owns the planner, so this is weak.
        let state = context.state_weak_ref();
        let session_zone =
            move || state.upgrade()?.read_recursive().config_options().execution.time_zone.clone();
        Self { session_zone: Box::new(session_zone), next }
    }

    fn timestamp(&self, sql_type: &ast::DataType) -> Option<Field> {
        let ast::DataType::Timestamp(precision, zone) = sql_type else { return None };
        let unit = match precision {
            Some(0) => TimeUnit::Second,
            Some(3) => TimeUnit::Millisecond,
            Some(6) => TimeUnit::Microsecond,
            None | Some(9) => TimeUnit::Nanosecond,
            Some(_) => return None,
        };
        let (name, zone) = match zone {
            TimezoneInfo::None | TimezoneInfo::WithoutTimeZone => (WRITTEN, None),
            TimezoneInfo::Tz | TimezoneInfo::WithTimeZone => match (self.session_zone)() {
                Some(zone) => (WRITTEN, Some(zone.into())),
                None => (WRITTEN_WITH_ZONE, Some(UNKNOWN_ZONE.into())),
            },
        };
        Some(Field::new(name, DataType::Timestamp(unit, zone), true))
    }
}

impl TypePlanner for TimestampTypes {
    fn plan_type_field(&self, sql_type: &ast::DataType) -> Result<Option<FieldRef>> {
        match (self.timestamp(sql_type), &self.next) {
            (Some(field), _) => Ok(Some(Arc::new(field))),
            (None, Some(next)) => next.plan_type_field(sql_type),
            (None, None) => Ok(None),
        }
    }
}

impl std::fmt::Debug for TimestampTypes {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("TimestampTypes")
    }
}

/// Keeps the hours that are added to a date, and lets times of two zones be subtracted.
#[derive(Debug)]
pub struct TimeArithmetic;

impl ExprPlanner for TimeArithmetic {
    fn plan_binary_op(
        &self,
        mut expr: RawBinaryExpr,
        schema: &DFSchema,
    ) -> Result<PlannerResult<RawBinaryExpr>> {
        if matches!(expr.op, BinaryOperator::Plus | BinaryOperator::Minus) {
            keep_hours(&mut expr.left, &mut expr.right, schema, Unknown::MayHaveHours);
        }
        if expr.op == BinaryOperator::Minus
            && let Ok(DataType::Timestamp(unit, Some(own))) = expr.right.get_type(schema)
            && let Ok(DataType::Timestamp(left_unit, Some(zone))) = expr.left.get_type(schema)
            && own != zone
        {
            // A `TIMESTAMPTZ` may still turn out to be a local time, so the other side's zone wins.
            if &*zone == UNKNOWN_ZONE {
                expr.left = cast(expr.left, DataType::Timestamp(left_unit, Some(own)));
            } else {
                expr.right = cast(expr.right, DataType::Timestamp(unit, Some(zone)));
            }
        }
        Ok(PlannerResult::Original(expr))
    }
}
