//! Looks at the parts of a session's state that decide how a statement is planned.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::variable::{VarProvider, VarType};

use crate::sql::dialect::PREPARING_RULE;
use crate::sql::rules::ANSWER_RULE;

/// Whether `state` still has the very parts that were shared with `copy` when that was made.
///
/// The copy keeps them alive, so none can have been changed in place, and no other can have its
/// address. A map that is unchanged lists its entries in the order of its copy.
pub fn has_same_parts(copy: &SessionState, state: &SessionState) -> bool {
    Arc::ptr_eq(copy.config_options(), state.config_options())
        && Arc::ptr_eq(copy.runtime_env(), state.runtime_env())
        && Arc::ptr_eq(copy.catalog_list(), state.catalog_list())
        && Arc::ptr_eq(copy.query_planner(), state.query_planner())
        && same_entries(copy.scalar_functions(), state.scalar_functions())
        && same_entries(copy.higher_order_functions(), state.higher_order_functions())
        && same_entries(copy.aggregate_functions(), state.aggregate_functions())
        && same_entries(copy.window_functions(), state.window_functions())
        && same_entries(copy.table_functions(), state.table_functions())
        && same_items(copy.expr_planners(), state.expr_planners())
        && same_items(copy.relation_planners(), state.relation_planners())
        && same_items(&copy.analyzer().rules, &state.analyzer().rules)
        && same_items(copy.analyzer().function_rewrites(), state.analyzer().function_rewrites())
        && same_items(copy.optimizers(), state.optimizers())
        && same_items(copy.physical_optimizers(), state.physical_optimizers())
        && same_items(&variable_providers(copy), &variable_providers(state))
}

fn variable_providers(state: &SessionState) -> Vec<Arc<dyn VarProvider + Send + Sync>> {
    let provider_of = |kind| state.execution_props().get_var_provider(kind);
    [VarType::System, VarType::UserDefined].into_iter().filter_map(provider_of).collect()
}

fn same_items<T: ?Sized>(own: &[Arc<T>], others: &[Arc<T>]) -> bool {
    own.len() == others.len() && own.iter().zip(others).all(|(own, other)| Arc::ptr_eq(own, other))
}

fn same_entries<T>(own: &HashMap<String, Arc<T>>, others: &HashMap<String, Arc<T>>) -> bool {
    let mut pairs = own.values().zip(others.values());
    own.len() == others.len() && pairs.all(|(own, other)| Arc::ptr_eq(own, other))
}

/// Whether `state` has the plugin's optimizer rule, and nothing of its own that the shortcut would skip.
pub fn plans_as_usual(state: &SessionState) -> bool {
    let usual = SessionStateBuilder::new().build();
    let is_usual_rule = |name: &str| {
        [ANSWER_RULE, PREPARING_RULE].contains(&name)
            || usual.optimizers().iter().any(|rule| rule.name() == name)
    };
    let is_usual_physical_rule =
        |name: &str| usual.physical_optimizers().iter().any(|rule| rule.name() == name);
    // A query planner has no name but the one that it prints.
    let planner_of = |state: &SessionState| format!("{:?}", state.query_planner());

    state.optimizers().iter().any(|rule| rule.name() == ANSWER_RULE)
        && state.optimizers().iter().all(|rule| is_usual_rule(rule.name()))
        && state.physical_optimizers().iter().all(|rule| is_usual_physical_rule(rule.name()))
        && planner_of(state) == planner_of(&usual)
}
