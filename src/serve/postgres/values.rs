//! The values of parameters.
//!
//! A value keeps the type that it was sent in, and then meets its column as a constant would. The
//! library's own reader forces it into the column's type, which rounds a decimal and takes a local time
//! for UTC.

use std::sync::Arc;

use arrow::compute::kernels::cast_utils::{parse_interval_month_day_nano, string_to_datetime};
use arrow::datatypes::{DataType, TimeUnit};
use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, Utc};
use datafusion::common::ScalarValue;
use datafusion_postgres::pgwire::types::FromSqlText;
use datafusion_postgres::pgwire::types::format::FormatOptions;
use pg_interval::Interval;
use postgres_types::{FromSql, Kind, Type};
use rust_decimal::Decimal;

use super::arrays::items_of;
use crate::error::{Result, invalid};
use crate::model::MICROSECOND;
use crate::sql::functions::UTC;

type Reading<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// A parameter as a client sent it.
pub enum Sent {
    Null,
    Text(bytes::Bytes),
    Binary(bytes::Bytes),
}

pub struct ValueReader {
    /// That of each instant. It decides the instant's date and hour, as a connection's zone does in
    /// Postgres.
    zone: Arc<str>,
}

impl ValueReader {
    pub fn in_zone(zone: Option<String>) -> Self {
        Self { zone: zone.as_deref().unwrap_or(UTC).into() }
    }

    pub fn read_all(&self, sent: &[Sent], types: &[Type]) -> Result<Vec<ScalarValue>> {
        let read = |((sent, of_type), number): ((&Sent, &Type), usize)| {
            let value = self.read(sent, of_type);
            value.map_err(|reason| invalid!("${number} cannot be read as {of_type}: {reason}"))
        };
        sent.iter().zip(types).zip(1..).map(read).collect()
    }

    /// Binary values become text first, so that both kinds go the same way from there.
    fn read(&self, sent: &Sent, of_type: &Type) -> Reading<ScalarValue> {
        let Kind::Array(item_type) = of_type.kind() else {
            let text = match sent {
                Sent::Null => None,
                Sent::Text(bytes) => Some(str::from_utf8(bytes)?.to_owned()),
                Sent::Binary(bytes) => Some(Spelled::from_sql(of_type, bytes)?.0),
            };
            return self.value_of(text, of_type);
        };
        let usual_type = self.value_of(None, item_type)?.data_type();
        let texts: Vec<Option<String>> = match sent {
            Sent::Null => return Ok(ScalarValue::new_null_list(usual_type, true, 1)),
            Sent::Text(bytes) => items_of(str::from_utf8(bytes)?).ok_or("it is no flat array")?,
            Sent::Binary(bytes) => {
                let items = Vec::<Option<Spelled>>::from_sql(of_type, bytes)?;
                items.into_iter().map(|item| Some(item?.0)).collect()
            }
        };
        let items = texts.into_iter().map(|text| self.value_of(text, item_type));
        list_of(items.collect::<Reading<_>>()?, usual_type)
    }

    fn value_of(&self, text: Option<String>, of_type: &Type) -> Reading<ScalarValue> {
        let data_type = match *of_type {
            Type::BOOL => DataType::Boolean,
            Type::INT2 | Type::INT4 | Type::INT8 | Type::OID => DataType::Int64,
            Type::FLOAT4 => DataType::Float32,
            Type::FLOAT8 => DataType::Float64,
            Type::TIME => DataType::Time64(TimeUnit::Microsecond),
            Type::NUMERIC => return decimal_of(text),
            Type::INTERVAL => return interval_of(text),
            Type::DATE => return Ok(local_time_of(text)?.cast_to(&DataType::Date32)?),
            Type::TIMESTAMP => return local_time_of(text),
            Type::TIMESTAMPTZ => return self.instant_of(text),
            Type::BYTEA => return Err("bytes are not taken as parameters".into()),
            _ => return Ok(ScalarValue::Utf8(text)),
        };
        Ok(ScalarValue::Utf8(text).cast_to(&data_type)?)
    }

    /// One with no offset stays a local time, to be read in the zone of the column that it meets.
    fn instant_of(&self, text: Option<String>) -> Reading<ScalarValue> {
        let microseconds = match text.as_deref().map(parse_time).transpose()? {
            None => None,
            Some((_, Some(instant))) => Some(instant.timestamp_micros()),
            Some((_, None)) => return local_time_of(text),
        };
        Ok(ScalarValue::TimestampMicrosecond(microseconds, Some(Arc::clone(&self.zone))))
    }
}

/// Items of one Postgres type may differ in Arrow's: decimals in scale, and times in having a zone.
fn list_of(items: Vec<ScalarValue>, type_if_empty: DataType) -> Reading<ScalarValue> {
    let types: Vec<DataType> =
        items.iter().filter(|item| !item.is_null()).map(ScalarValue::data_type).collect();
    let scale = |data_type: &&DataType| match data_type {
        DataType::Decimal128(_, scale) => *scale,
        _ => 0,
    };
    let common = types.iter().max_by_key(scale).cloned().unwrap_or(type_if_empty);
    if common.is_temporal() && types.iter().any(|data_type| *data_type != common) {
        return Err("only some of its times have an offset".into());
    }
    let items: Vec<ScalarValue> =
        items.iter().map(|item| item.cast_to(&common)).collect::<Result<_, _>>()?;
    Ok(ScalarValue::List(ScalarValue::new_list_nullable(&items, &common)))
}

fn decimal_of(text: Option<String>) -> Reading<ScalarValue> {
    let precision = arrow::datatypes::DECIMAL128_MAX_PRECISION;
    let Some(text) = text else { return Ok(ScalarValue::Decimal128(None, precision, 0)) };
    let decimal = Decimal::from_str_exact(&text).or_else(|_| Decimal::from_scientific(&text));
    let decimal = decimal.map_err(|reason| reason.to_string())?;
    Ok(ScalarValue::Decimal128(Some(decimal.mantissa()), precision, decimal.scale() as i8))
}

/// In the spellings of SQL's own constants, or else in the one that Postgres prints.
fn interval_of(text: Option<String>) -> Reading<ScalarValue> {
    let Some(text) = text else { return Ok(ScalarValue::IntervalMonthDayNano(None)) };
    if let Ok(interval) = parse_interval_month_day_nano(&text) {
        return Ok(ScalarValue::IntervalMonthDayNano(Some(interval)));
    }
    let Interval { months, days, microseconds } =
        Interval::from_sql_text(&Type::INTERVAL, text.as_bytes(), &FormatOptions::default())?;
    let nanoseconds = i64::try_from(i128::from(microseconds) * MICROSECOND)?;
    Ok(ScalarValue::new_interval_mdn(months, days, nanoseconds))
}

/// As in Postgres, an offset is passed over here.
fn local_time_of(text: Option<String>) -> Reading<ScalarValue> {
    let parsed = text.as_deref().map(parse_time).transpose()?;
    let microseconds = parsed.map(|(local, _)| local.and_utc().timestamp_micros());
    Ok(ScalarValue::TimestampMicrosecond(microseconds, None))
}

/// What the clock shows and, if an offset follows that, the instant.
fn parse_time(text: &str) -> Reading<(NaiveDateTime, Option<DateTime<Utc>>)> {
    const PATTERNS: [&str; 4] = ["%F %T%.f", "%FT%T%.f", "%F %R", "%FT%R"];

    let with_time = |pattern: &str| NaiveDateTime::parse_and_remainder(text, pattern).ok();
    let (local, offset) = match PATTERNS.into_iter().find_map(with_time) {
        Some(parsed) => parsed,
        None => {
            let date = NaiveDate::parse_and_remainder(text, "%F");
            let (date, rest) = date.map_err(|_| "it is no ISO 8601 date or time")?;
            (date.and_time(NaiveTime::MIN), rest)
        }
    };
    match offset.trim() {
        "" => Ok((local, None)),
        offset => Ok((local, Some(string_to_datetime(&Utc, &format!("{local}{offset}"))?))),
    }
}

/// A binary value, as a client would have sent it in text.
struct Spelled(String);

impl FromSql<'_> for Spelled {
    fn from_sql(of_type: &Type, bytes: &[u8]) -> Reading<Self> {
        fn spell<'a, T: FromSql<'a> + ToString>(
            of_type: &Type,
            bytes: &'a [u8],
        ) -> Reading<String> {
            Ok(T::from_sql(of_type, bytes)?.to_string())
        }

        Ok(Self(match *of_type {
            Type::BOOL => spell::<bool>(of_type, bytes)?,
            Type::INT2 => spell::<i16>(of_type, bytes)?,
            Type::INT4 => spell::<i32>(of_type, bytes)?,
            Type::INT8 => spell::<i64>(of_type, bytes)?,
            Type::OID => spell::<u32>(of_type, bytes)?,
            Type::FLOAT4 => spell::<f32>(of_type, bytes)?,
            Type::FLOAT8 => spell::<f64>(of_type, bytes)?,
            Type::NUMERIC => spell::<Decimal>(of_type, bytes)?,
            Type::DATE => spell::<NaiveDate>(of_type, bytes)?,
            Type::TIME => spell::<NaiveTime>(of_type, bytes)?,
            Type::TIMESTAMP => spell::<NaiveDateTime>(of_type, bytes)?,
            Type::TIMESTAMPTZ => DateTime::<Utc>::from_sql(of_type, bytes)?.to_rfc3339(),
            Type::INTERVAL => <Interval as FromSql>::from_sql(of_type, bytes)?.to_postgres(),
            _ if <String as FromSql>::accepts(of_type) => spell::<String>(of_type, bytes)?,
            _ => return Err("send it as text".into()),
        }))
    }

    fn accepts(_: &Type) -> bool {
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn text(sent: &'static str, of_type: Type) -> Option<String> {
        let value = ValueReader::in_zone(None).read(&Sent::Text(sent.into()), &of_type).ok()?;
        let cells = crate::session::cell_texts(&value.to_array().unwrap()).unwrap();
        cells.into_iter().next().unwrap()
    }

    #[test]
    fn values_as_text_keep_their_meaning() {
        for (sent, of_type, expected) in [
            ("2025-03-03 07:00:00+05:30", Type::TIMESTAMPTZ, "2025-03-03T01:30:00Z"),
            ("2025-03-03T07:00:00.25Z", Type::TIMESTAMPTZ, "2025-03-03T07:00:00.250Z"),
            ("2025-03-03 07:00", Type::TIMESTAMPTZ, "2025-03-03T07:00:00"),
            ("2025-03-03 07:00:00-05", Type::TIMESTAMP, "2025-03-03T07:00:00"),
            ("2025-03-03", Type::TIMESTAMP, "2025-03-03T00:00:00"),
            ("2025-03-03 +01", Type::DATE, "2025-03-03"),
            ("1.005", Type::NUMERIC, "1.005"),
            ("{1,2.5,NULL}", Type::NUMERIC_ARRAY, "[1.0, 2.5, NULL]"),
            ("1 day 02:00:00", Type::INTERVAL, "1 days 2 hours"),
            ("30 min", Type::INTERVAL, "30 mins"),
            ("t", Type::BOOL, "true"),
            ("9007199254740993", Type::INT8, "9007199254740993"),
        ] {
            assert_eq!(text(sent, of_type).as_deref(), Some(expected), "{sent}");
        }
        for (sent, of_type) in [
            ("1.5", Type::INT8),
            ("2025-03-03 07:00 or so", Type::TIMESTAMP),
            ("03/03/2025", Type::DATE),
            ("{2025-03-03 07:00,2025-03-03 07:00Z}", Type::TIMESTAMPTZ_ARRAY),
        ] {
            assert_eq!(text(sent, of_type), None, "{sent}");
        }
    }
}
