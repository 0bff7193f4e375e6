//! The groups of a [`MeasureQuery`] so far, in DataFusion's own accumulators.

use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, RecordBatch, RecordBatchOptions, new_empty_array};
use arrow::buffer::BooleanBuffer;
use arrow::datatypes::Schema;
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::{Accumulator, EmitTo, GroupsAccumulator};
use datafusion::physical_expr::GroupsAccumulatorAdapter;
use datafusion::physical_plan::aggregates::group_values::{GroupValues, new_group_values};
use datafusion::physical_plan::aggregates::order::GroupOrdering;

use super::compiled::Compiled;
use super::measure_query::{MeasureCall, MeasureQuery};

pub struct Totals {
    query: Arc<MeasureQuery>,
    state: State,
}

/// Each accumulator is that of the query's call in its place.
enum State {
    /// The query has no groupings.
    Whole(Vec<Box<dyn Accumulator>>),
    /// Groups are numbered from 0 in the order in which their keys first came.
    ByGroup { keys: Box<dyn GroupValues>, accumulators: Vec<Box<dyn GroupsAccumulator>> },
}

impl Totals {
    pub fn new(query: &Arc<MeasureQuery>) -> Result<Self> {
        let calls = query.calls.iter();
        let state = if query.groupings.is_empty() {
            State::Whole(
                calls.map(|call| call.function.create_accumulator()).collect::<Result<_>>()?,
            )
        } else {
            let key_fields = &query.schema.fields()[..query.groupings.len()];
            let keys = new_group_values(Arc::new(Schema::new(key_fields)), &GroupOrdering::None)?;
            State::ByGroup {
                keys,
                accumulators: calls.map(groups_accumulator).collect::<Result<_>>()?,
            }
        };
        Ok(Self { query: Arc::clone(query), state })
    }

    pub fn group_count(&self) -> usize {
        match &self.state {
            State::Whole(_) => 1,
            State::ByGroup { keys, .. } => keys.len(),
        }
    }

    pub fn bytes(&self) -> usize {
        match &self.state {
            State::Whole(accumulators) => accumulators.iter().map(|one| one.size()).sum(),
            State::ByGroup { keys, accumulators } => {
                keys.size() + accumulators.iter().map(|one| one.size()).sum::<usize>()
            }
        }
    }

    /// The group of each row of the groupings' `values`. Those that are new are made, and every
    /// call without a `FILTER` must then be given rows of them.
    pub fn groups_of(&mut self, values: &[ArrayRef]) -> Result<Vec<usize>> {
        let mut groups = Vec::new();
        if let State::ByGroup { keys, .. } = &mut self.state {
            keys.intern(values, &mut groups)?;
        }
        Ok(groups)
    }

    /// Gives one of the calls the arguments of rows that are in these `groups`.
    pub fn add(&mut self, call: usize, args: &[ArrayRef], groups: &[usize]) -> Result<()> {
        match &mut self.state {
            State::Whole(accumulators) => accumulators[call].update_batch(args),
            State::ByGroup { keys, accumulators } => {
                // An accumulator that is given no filter takes it that each group has had a row.
                let all_pass = || BooleanArray::new(BooleanBuffer::new_set(groups.len()), None);
                let filter = self.query.calls[call].filter.is_some().then(all_pass);
                accumulators[call].update_batch(args, groups, filter.as_ref(), keys.len())
            }
        }
    }

    /// Tells each call that has a `FILTER` of the groups that were made since its last rows.
    fn catch_up(&mut self) -> Result<()> {
        if matches!(self.state, State::Whole(_)) {
            return Ok(());
        }
        let query = Arc::clone(&self.query);
        for (at, call) in query.calls.iter().enumerate().filter(|(_, call)| call.filter.is_some()) {
            let mut no_args = Vec::new();
            for arg in &call.args {
                let Compiled { expr, schema } = Compiled::of(arg)?;
                no_args.push(new_empty_array(&expr.data_type(schema)?));
            }
            self.add(at, &no_args, &[])?;
        }
        Ok(())
    }

    /// Folds in the totals of the same query over other rows.
    pub fn merge(&mut self, mut other: Self) -> Result<()> {
        if other.group_count() == 0 {
            return Ok(());
        }
        other.catch_up()?;
        self.catch_up()?;
        match (&mut self.state, other.state) {
            (State::Whole(own), State::Whole(others)) => {
                for (own, mut other) in own.iter_mut().zip(others) {
                    let state = other.state()?;
                    let state = state.iter().map(ScalarValue::to_array);
                    own.merge_batch(&state.collect::<Result<Vec<_>>>()?)?;
                }
            }
            (
                State::ByGroup { keys, accumulators },
                State::ByGroup { keys: mut other_keys, accumulators: others },
            ) => {
                let mut groups = Vec::new();
                keys.intern(&other_keys.emit(EmitTo::All)?, &mut groups)?;
                for (own, mut other) in accumulators.iter_mut().zip(others) {
                    own.merge_batch(&other.state(EmitTo::All)?, &groups, keys.len())?;
                }
            }
            _ => unreachable!("both are of one query"),
        }
        Ok(())
    }

    /// A row for each group.
    pub fn finish(mut self) -> Result<RecordBatch> {
        let schema = Arc::clone(&self.query.schema);
        let group_count = self.group_count();
        if group_count == 0 {
            return Ok(RecordBatch::new_empty(schema));
        }
        self.catch_up()?;
        let mut columns = Vec::new();
        match self.state {
            State::Whole(accumulators) => {
                for mut accumulator in accumulators {
                    columns.push(accumulator.evaluate()?.to_array()?);
                }
            }
            State::ByGroup { mut keys, accumulators } => {
                columns = keys.emit(EmitTo::All)?;
                for mut accumulator in accumulators {
                    columns.push(accumulator.evaluate(EmitTo::All)?);
                }
            }
        }
        let options = RecordBatchOptions::new().with_row_count(Some(group_count));
        Ok(RecordBatch::try_new_with_options(schema, columns, &options)?)
    }
}

fn groups_accumulator(call: &MeasureCall) -> Result<Box<dyn GroupsAccumulator>> {
    let function = Arc::clone(&call.function);
    if function.groups_accumulator_supported() {
        return function.create_groups_accumulator();
    }
    Ok(Box::new(GroupsAccumulatorAdapter::new(move || function.create_accumulator())))
}
