//! The part of the dialect that decides types, and so must act while SQL is being planned.

use std::sync::{Arc, LazyLock};

use arrow::datatypes::{DataType, Field, FieldRef, TimeUnit};
use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::planner::{ExprPlanner, PlannerResult, RawBinaryExpr, TypePlanner};
use datafusion::logical_expr::{ExprSchemable, cast};
use datafusion::prelude::SessionContext;
use datafusion::sql::sqlparser::ast::{self, BinaryOperator, TimezoneInfo};

use super::precision::{VariableInterval, keep_hours};
use super::types::{UNKNOWN_ZONE, WRITTEN_TIMESTAMP, WRITTEN_TIMESTAMPTZ};

/// Gives `TIMESTAMPTZ` a zone where the session has none, so that offsets survive, and marks
/// each timestamp type with how it was written.
pub struct TimestampTypePlanner {
    session_zone: Box<dyn Fn() -> Option<String> + Send + Sync>,
    /// A session has one type planner, so this one passes other types on to the one it replaced.
    next: Option<Arc<dyn TypePlanner>>,
}

impl TimestampTypePlanner {
    /// A planner that reads the session's zone from `context` each time.
    pub fn following(context: &SessionContext, next: Option<Arc<dyn TypePlanner>>) -> Self {
        // The state owns the planner, so a strong reference would make a cycle.
        let weak_state = context.state_weak_ref();
        let session_zone = move || {
            let shared_state = weak_state.upgrade()?;
            // Whoever is planning may hold a read lock already.
            let state = shared_state.read_recursive();
            state.config_options().execution.time_zone.clone()
        };
        Self { session_zone: Box::new(session_zone), next }
    }

    /// A planner that always takes `zone` for the session's.
    pub fn fixed(zone: Option<String>, next: Option<Arc<dyn TypePlanner>>) -> Self {
        Self { session_zone: Box::new(move || zone.clone()), next }
    }

    /// `None` if `sql_type` is no timestamp that Arrow has.
    fn plan_timestamp(&self, sql_type: &ast::DataType) -> Option<Field> {
        let ast::DataType::Timestamp(fraction_digits, written_zone) = sql_type else { return None };
        let unit = match fraction_digits {
            Some(0) => TimeUnit::Second,
            Some(3) => TimeUnit::Millisecond,
            Some(6) => TimeUnit::Microsecond,
            None | Some(9) => TimeUnit::Nanosecond,
            Some(_) => return None,
        };
        let (mark, zone) = match written_zone {
            TimezoneInfo::None | TimezoneInfo::WithoutTimeZone => (WRITTEN_TIMESTAMP, None),
            TimezoneInfo::Tz | TimezoneInfo::WithTimeZone => match (self.session_zone)() {
                Some(zone) => (WRITTEN_TIMESTAMP, Some(zone.into())),
                None => (WRITTEN_TIMESTAMPTZ, Some(UNKNOWN_ZONE.into())),
            },
        };
        Some(Field::new(mark, DataType::Timestamp(unit, zone), true))
    }
}

impl TypePlanner for TimestampTypePlanner {
    fn plan_type_field(&self, sql_type: &ast::DataType) -> Result<Option<FieldRef>> {
        if let Some(field) = self.plan_timestamp(sql_type) {
            return Ok(Some(Arc::new(field)));
        }
        match &self.next {
            Some(next) => next.plan_type_field(sql_type),
            None => Ok(None),
        }
    }
}

impl std::fmt::Debug for TimestampTypePlanner {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("TimestampTypePlanner")
    }
}

/// Keeps the hours that are added to a date, and lets times of two zones be subtracted.
#[derive(Debug)]
pub struct TimeArithmeticPlanner;

impl TimeArithmeticPlanner {
    /// The one instance that all sessions use.
    pub fn shared() -> Arc<dyn ExprPlanner> {
        static SHARED: LazyLock<Arc<dyn ExprPlanner>> =
            LazyLock::new(|| Arc::new(TimeArithmeticPlanner));
        Arc::clone(&SHARED)
    }
}

impl ExprPlanner for TimeArithmeticPlanner {
    fn plan_binary_op(
        &self,
        mut expr: RawBinaryExpr,
        schema: &DFSchema,
    ) -> Result<PlannerResult<RawBinaryExpr>> {
        if matches!(expr.op, BinaryOperator::Plus | BinaryOperator::Minus) {
            keep_hours(&mut expr.left, &mut expr.right, schema, VariableInterval::MayHaveHours);
        }
        if expr.op == BinaryOperator::Minus {
            expr = cast_to_one_zone(expr, schema);
        }
        Ok(PlannerResult::Original(expr))
    }
}

/// If the sides are timestamps of different zones, casts one to the zone of the other.
fn cast_to_one_zone(mut expr: RawBinaryExpr, schema: &DFSchema) -> RawBinaryExpr {
    // The left of a long chain of differences is costly to type, so it is asked last.
    if let Ok(DataType::Timestamp(right_unit, Some(right_zone))) = expr.right.get_type(schema)
        && let Ok(DataType::Timestamp(left_unit, Some(left_zone))) = expr.left.get_type(schema)
        && left_zone != right_zone
    {
        // A `TIMESTAMPTZ` may still turn out to be a local time, so the other side's zone wins.
        if &*left_zone == UNKNOWN_ZONE {
            expr.left = cast(expr.left, DataType::Timestamp(left_unit, Some(right_zone)));
        } else {
            expr.right = cast(expr.right, DataType::Timestamp(right_unit, Some(left_zone)));
        }
    }
    expr
}
