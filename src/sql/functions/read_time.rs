//! `ctr_read_time(value, type)`: a cast to a timestamp that copes with skipped and repeated local
//! times. It is not registered, so only rules can call it.

use std::sync::{Arc, LazyLock};

use arrow::datatypes::DataType;
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::{
    ColumnarValue, Expr, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility, lit,
};

use super::local_times::{read_array, read_constant};

pub static READ_TIME: LazyLock<Arc<ScalarUDF>> = LazyLock::new(|| {
    let signature = Signature::any(2, Volatility::Immutable);
    Arc::new(ReadTime { signature }.into())
});

/// `value` as a timestamp of the type `to`, or a list of them. Unlike a cast, DataFusion never
/// moves it to the other side of a comparison.
pub fn read_time(value: Expr, to: &DataType) -> Result<Expr> {
    let typed_null = lit(ScalarValue::try_from(to)?);
    Ok(READ_TIME.call(vec![value, typed_null]))
}

/// The value and the type of `expr`, if it is a call of [`read_time`].
pub fn as_read_time(expr: &Expr) -> Option<(&Expr, DataType)> {
    if let Expr::ScalarFunction(call) = expr
        && call.func.inner().is::<ReadTime>()
        && let [value, typed_null] = &call.args[..]
    {
        return Some((value, typed_null.as_literal()?.data_type()));
    }
    None
}

/// Its second argument is a NULL of the type wanted.
#[derive(Debug, PartialEq, Eq, Hash)]
struct ReadTime {
    signature: Signature,
}

impl ScalarUDFImpl for ReadTime {
    fn name(&self) -> &str {
        "ctr_read_time"
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        Ok(types[1].clone())
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let to = call.return_type();
        Ok(match &call.args[0] {
            ColumnarValue::Array(values) => ColumnarValue::Array(read_array(values, to)?),
            ColumnarValue::Scalar(value) => ColumnarValue::Scalar(read_constant(value, to)?),
        })
    }
}
