//! An aggregate of any functions, by any groups, that is made beside the data.

use std::fmt::{Display, Formatter};
use std::sync::{Arc, LazyLock};

use arrow::datatypes::SchemaRef;
use datafusion::functions_aggregate::count::Count;
use datafusion::functions_aggregate::min_max::{Max, Min};
use datafusion::functions_aggregate::sum::Sum;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::aggregate::AggregateFunctionExpr;

use crate::model::{Bins, ColumnSource, Filter, Formula, NamedColumn, Table};

/// The bins of time within which a grouping is constant, if it has any. They cost about as much as
/// thousands of rows, so they are not made until a segment has enough.
pub type LazyBins = LazyLock<Option<Bins>, Box<dyn FnOnce() -> Option<Bins> + Send>>;

/// `SELECT groupings, calls FROM table WHERE filter GROUP BY groupings`.
#[derive(Debug)]
pub struct MeasureQuery {
    pub table: Table,
    /// All the columns that the formulas and calls take, under the names that those use.
    pub inputs: Vec<NamedColumn>,
    pub filter: Filter,
    /// The rest of the `WHERE`: tests that are put to the rows as they are decoded.
    pub row_tests: Vec<Formula>,
    pub groupings: Vec<Formula>,
    /// One for each grouping.
    pub bins: Vec<LazyBins>,
    pub calls: Vec<MeasureCall>,
    /// The first has no `FILTER`. It is run even if it has no calls, since a group must exist though
    /// none of its rows passes any `FILTER`.
    pub passes: Vec<Pass>,
    /// The groupings, and then the calls.
    pub schema: SchemaRef,
}

/// A call of an aggregate function.
#[derive(Debug)]
pub struct MeasureCall {
    /// How a plan shows it.
    pub text: String,
    pub function: Arc<AggregateFunctionExpr>,
    pub args: Vec<Formula>,
    /// Its `FILTER` as DataFusion would apply it. Its [`Pass`] has that in the index's terms.
    pub filter: Option<Arc<dyn PhysicalExpr>>,
}

impl MeasureCall {
    /// Whether it is `min`, `max` or a distinct `count`, to which a value that comes again makes no
    /// difference.
    pub fn ignores_repeats(&self) -> bool {
        let function = self.function.fun().inner();
        function.is::<Min>() || function.is::<Max>() || self.counts_distinct()
    }

    pub fn counts_distinct(&self) -> bool {
        self.function.fun().inner().is::<Count>() && self.function.is_distinct()
    }

    /// Whether it is `sum`, which may be given the sum of some values in their place.
    pub fn is_sum(&self) -> bool {
        self.function.fun().inner().is::<Sum>() && !self.function.is_distinct()
    }
}

/// One reading of a segment's rows, for all the calls that have the same `FILTER`.
#[derive(Debug)]
pub struct Pass {
    pub filter: Filter,
    pub row_tests: Vec<Formula>,
    /// Their places among the query's calls.
    pub calls: Vec<usize>,
}

impl MeasureQuery {
    /// How many tests of its `WHERE` can fail.
    pub fn fallible_test_count(&self) -> usize {
        let of_rows = self.row_tests.iter().filter(|test| test.can_fail).count();
        self.filter.fallible_test_count() + of_rows
    }

    /// The columns that `pass` reads, some perhaps twice.
    pub fn sources_of<'a>(&'a self, pass: &'a Pass) -> impl Iterator<Item = &'a ColumnSource> {
        let tests = self.row_tests.iter().chain(&pass.row_tests);
        let tested = tests.flat_map(|test| &test.inputs).map(|input| &input.source);
        tested.chain(self.measured_sources(pass))
    }

    /// Those that it reads of the rows which pass its tests.
    pub fn measured_sources<'a>(
        &'a self,
        pass: &'a Pass,
    ) -> impl Iterator<Item = &'a ColumnSource> {
        let args = pass.calls.iter().flat_map(|&call| &self.calls[call].args);
        let formulas = self.groupings.iter().chain(args);
        formulas.flat_map(|formula| &formula.inputs).map(|input| &input.source)
    }
}

impl Display for MeasureQuery {
    fn fmt(&self, f: &mut Formatter<'_>) -> std::fmt::Result {
        let texts = |formulas: &[Formula]| {
            let texts: Vec<&str> = formulas.iter().map(|formula| formula.text.as_str()).collect();
            texts.join(", ")
        };
        write!(f, "table={}, filter={}", self.table.name(), self.filter)?;
        if !self.row_tests.is_empty() {
            write!(f, ", row_tests=[{}]", texts(&self.row_tests))?;
        }
        let calls: Vec<&str> = self.calls.iter().map(|call| call.text.as_str()).collect();
        write!(f, ", groups=[{}], measures=[{}]", texts(&self.groupings), calls.join(", "))
    }
}
