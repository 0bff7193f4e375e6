//! Lets a series run from a date to a timestamp, or back.
//!
//! `generate_series` and `range` want two dates or two timestamps, and in the dialect a date plus
//! hours is a timestamp. So each is registered inside a wrapper that makes the other bound one too.
//! Each name is both a scalar function, which returns a list, and a table function.

use std::any::Any;
use std::sync::Arc;

use arrow::datatypes::{DataType, TimeUnit};
use datafusion::catalog::{TableFunctionArgs, TableFunctionImpl, TableProvider};
use datafusion::common::{Result, ScalarValue, plan_err};
use datafusion::execution::FunctionRegistry;
use datafusion::logical_expr::{
    ColumnarValue, Documentation, Expr, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
    lit,
};
use datafusion::prelude::SessionContext;

use super::types::is_date;
use crate::sql::functions::{coerce_arguments, read_constant};

const SERIES_FUNCTIONS: [&str; 2] = ["generate_series", "range"];

/// Wraps the context's functions, unless they are wrapped already.
pub fn accept_mixed_bounds(context: &SessionContext) {
    for name in SERIES_FUNCTIONS {
        if let Ok(inner) = context.udf(name)
            && !inner.inner().is::<ListSeries>()
        {
            let signature = Signature::user_defined(inner.signature().volatility);
            context.register_udf(ListSeries { inner, signature }.into());
        }
        if let Ok(registered) = context.table_function(name) {
            let inner = Arc::clone(registered.function());
            if !(&*inner as &dyn Any).is::<TableSeries>() {
                context.register_udtf(name, Arc::new(TableSeries { inner }));
            }
        }
    }
}

/// If one bound is a date and the other a timestamp, gives the date the timestamp's type.
fn date_to_timestamp(types: &mut [DataType]) {
    match types {
        [date, time @ DataType::Timestamp(..), ..] if is_date(date) => date.clone_from(time),
        [time @ DataType::Timestamp(..), date, ..] if is_date(date) => date.clone_from(time),
        _ => {}
    }
}

/// The wrapper of a table function.
#[derive(Debug)]
struct TableSeries {
    inner: Arc<dyn TableFunctionImpl>,
}

impl TableFunctionImpl for TableSeries {
    fn call_with_args(&self, args: TableFunctionArgs<'_, '_>) -> Result<Arc<dyn TableProvider>> {
        // DataFusion has folded the arguments, and refuses any that is no constant.
        let constants: Vec<&ScalarValue> =
            args.exprs().iter().map_while(Expr::as_literal).collect();
        let mut types: Vec<DataType> = constants.iter().map(|value| value.data_type()).collect();
        date_to_timestamp(&mut types);

        let mut exprs = args.exprs().to_vec();
        for ((expr, constant), data_type) in exprs.iter_mut().zip(constants).zip(types) {
            // The table function takes only nanoseconds.
            if let DataType::Timestamp(_, zone) = data_type {
                let finest = DataType::Timestamp(TimeUnit::Nanosecond, zone);
                *expr = lit(read_constant(constant, &finest)?);
            }
        }
        self.inner.call_with_args(TableFunctionArgs::new(&exprs, args.session()))
    }
}

/// The wrapper of a scalar function.
#[derive(Debug, PartialEq, Eq, Hash)]
struct ListSeries {
    inner: Arc<ScalarUDF>,
    signature: Signature,
}

impl ScalarUDFImpl for ListSeries {
    fn name(&self) -> &str {
        self.inner.name()
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        let mut types = types.to_vec();
        date_to_timestamp(&mut types);
        match coerce_arguments(&*self.inner, types) {
            Some(coerced) => Ok(coerced),
            None => {
                plan_err!("{} takes integers, or two dates or times and an interval", self.name())
            }
        }
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        self.inner.return_type(types)
    }

    fn invoke_with_args(&self, args: ScalarFunctionArgs) -> Result<ColumnarValue> {
        self.inner.invoke_with_args(args)
    }

    fn documentation(&self) -> Option<&Documentation> {
        self.inner.documentation()
    }
}
