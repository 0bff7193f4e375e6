//! The values of parameters.
//!
//! A value keeps the type that it was sent in, and then meets its column as a constant would. The
//! library's own reader forces it into the column's type, which rounds a decimal and takes a local time
//! for UTC.

use arrow::compute::kernels::cast_utils::string_to_datetime;
use arrow::datatypes::{DataType, IntervalMonthDayNano, TimeUnit};
use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, Utc};
use datafusion::common::ScalarValue;
use datafusion_postgres::pgwire::types::FromSqlText;
use datafusion_postgres::pgwire::types::format::FormatOptions;
use pg_interval::Interval;
use postgres_types::{FromSql, Kind, Type};
use rust_decimal::Decimal;

use crate::error::{Result, invalid};

const UTC: &str = "+00:00";
const NANOSECONDS_IN_A_MICROSECOND: i64 = 1000;

type Reading<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// A parameter as a client sent it.
pub enum Sent {
    Null,
    Text(bytes::Bytes),
    Binary(bytes::Bytes),
}

/// The value of the parameter at `position`, which counts from 0.
pub fn read_parameter(position: usize, sent: &Sent, of_type: &Type) -> Result<ScalarValue> {
    read(sent, of_type)
        .map_err(|reason| invalid!("${} cannot be read as {of_type}: {reason}", position + 1))
}

/// Binary values become text first, so that both kinds go the same way from there.
fn read(sent: &Sent, of_type: &Type) -> Reading<ScalarValue> {
    let Kind::Array(item_type) = of_type.kind() else {
        let text = match sent {
            Sent::Null => None,
            Sent::Text(bytes) => Some(str::from_utf8(bytes)?.to_owned()),
            Sent::Binary(bytes) => Some(Spelled::from_sql(of_type, bytes)?.0),
        };
        return value_of(text, of_type);
    };
    let null_item = value_of(None, item_type)?;
    let texts: Vec<Option<String>> = match sent {
        Sent::Null => return Ok(ScalarValue::new_null_list(null_item.data_type(), true, 1)),
        Sent::Text(bytes) => items_of(str::from_utf8(bytes)?).ok_or("it is no flat array")?,
        Sent::Binary(bytes) => {
            let items = Vec::<Option<Spelled>>::from_sql(of_type, bytes)?;
            items.into_iter().map(|item| Some(item?.0)).collect()
        }
    };
    let items = texts.into_iter().map(|text| value_of(text, item_type));
    list_of(items.collect::<Reading<_>>()?, null_item.data_type())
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

fn value_of(text: Option<String>, of_type: &Type) -> Reading<ScalarValue> {
    let data_type = match *of_type {
        Type::BOOL => DataType::Boolean,
        Type::INT2 | Type::INT4 | Type::INT8 | Type::OID => DataType::Int64,
        Type::FLOAT4 => DataType::Float32,
        Type::FLOAT8 => DataType::Float64,
        Type::TIME => DataType::Time64(TimeUnit::Microsecond),
        Type::NUMERIC => return decimal_of(text),
        Type::INTERVAL => return interval_of(text),
        Type::DATE | Type::TIMESTAMP | Type::TIMESTAMPTZ => return time_of(text, of_type),
        Type::BYTEA => return Err("bytes are not taken as parameters".into()),
        _ => return Ok(ScalarValue::Utf8(text)),
    };
    Ok(ScalarValue::Utf8(text).cast_to(&data_type)?)
}

fn decimal_of(text: Option<String>) -> Reading<ScalarValue> {
    let precision = arrow::datatypes::DECIMAL128_MAX_PRECISION;
    let Some(text) = text else { return Ok(ScalarValue::Decimal128(None, precision, 0)) };
    let decimal = Decimal::from_str_exact(&text).or_else(|_| Decimal::from_scientific(&text));
    let decimal = decimal.map_err(|reason| reason.to_string())?;
    Ok(ScalarValue::Decimal128(Some(decimal.mantissa()), precision, decimal.scale() as i8))
}

fn interval_of(text: Option<String>) -> Reading<ScalarValue> {
    let Some(text) = text else { return Ok(ScalarValue::IntervalMonthDayNano(None)) };
    let Interval { months, days, microseconds } =
        Interval::from_sql_text(&Type::INTERVAL, text.as_bytes(), &FormatOptions::default())?;
    let nanoseconds =
        microseconds.checked_mul(NANOSECONDS_IN_A_MICROSECOND).ok_or("it is too long")?;
    Ok(ScalarValue::IntervalMonthDayNano(Some(IntervalMonthDayNano::new(
        months,
        days,
        nanoseconds,
    ))))
}

/// As in Postgres, an offset counts only in a `timestamptz`. One that has none stays a local time, to be
/// read in the zone of the column that it meets.
fn time_of(text: Option<String>, of_type: &Type) -> Reading<ScalarValue> {
    let instant = |microseconds| ScalarValue::TimestampMicrosecond(microseconds, Some(UTC.into()));
    let local = match text.map(|text| text.replacen('T', " ", 1)) {
        Some(text) => {
            let (local, offset) = split_offset(&text).ok_or("it is no ISO 8601 date or time")?;
            if !offset.is_empty() {
                // Whatever follows the time must be an offset, even where that is not used.
                let with_offset = string_to_datetime(&Utc, &format!("{local}{offset}"))?;
                if *of_type == Type::TIMESTAMPTZ {
                    return Ok(instant(Some(with_offset.timestamp_micros())));
                }
            }
            Some(local.and_utc().timestamp_micros())
        }
        None if *of_type == Type::TIMESTAMPTZ => return Ok(instant(None)),
        None => None,
    };
    let local = ScalarValue::TimestampMicrosecond(local, None);
    if *of_type == Type::DATE { Ok(local.cast_to(&DataType::Date32)?) } else { Ok(local) }
}

fn split_offset(text: &str) -> Option<(NaiveDateTime, &str)> {
    let with_time = |pattern: &str| NaiveDateTime::parse_and_remainder(text, pattern).ok();
    let (local, rest) = with_time("%F %T%.f").or_else(|| with_time("%F %R")).or_else(|| {
        let (date, rest) = NaiveDate::parse_and_remainder(text, "%F").ok()?;
        Some((date.and_time(NaiveTime::MIN), rest))
    })?;
    Some((local, rest.trim()))
}

/// The items of an array as text, such as `{7,"a \"b\"",NULL}`. The library's reader of these drops
/// escaped characters.
fn items_of(array: &str) -> Option<Vec<Option<String>>> {
    let mut rest = array.trim().strip_prefix('{')?.strip_suffix('}')?.trim();
    let mut items = Vec::new();
    while !rest.is_empty() {
        let (item, after) = match rest.strip_prefix('"') {
            Some(quoted) => split_quoted(quoted).map(|(item, after)| (Some(item), after))?,
            None => {
                let (word, after) = rest.split_at(rest.find(',').unwrap_or(rest.len()));
                let word = word.trim_end();
                if word.is_empty() || word.contains(['{', '}', '"', '\\']) {
                    return None;
                }
                ((!word.eq_ignore_ascii_case("null")).then(|| word.to_owned()), after)
            }
        };
        items.push(item);
        rest = match after.trim_start() {
            "" => "",
            more => Some(more.strip_prefix(',')?.trim_start()).filter(|next| !next.is_empty())?,
        };
    }
    Some(items)
}

/// What comes before the closing quote, less its escapes, and what comes after.
fn split_quoted(text: &str) -> Option<(String, &str)> {
    let mut item = String::new();
    let mut characters = text.chars();
    loop {
        match characters.next()? {
            '"' => return Some((item, characters.as_str())),
            '\\' => item.push(characters.next()?),
            other => item.push(other),
        }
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
        let value = read(&Sent::Text(sent.into()), &of_type).ok()?;
        let cells = crate::session::cell_texts(&value.to_array().unwrap()).unwrap();
        cells.into_iter().next().unwrap()
    }

    #[test]
    fn arrays_keep_their_quoted_text() {
        let items = items_of(r#" { 7 , "a \"b\", \\c" ,NULL,"NULL","",Oak Hill} "#).unwrap();
        let expected =
            [Some("7"), Some(r#"a "b", \c"#), None, Some("NULL"), Some(""), Some("Oak Hill")];
        assert_eq!(items.iter().map(Option::as_deref).collect::<Vec<_>>(), expected);
        assert_eq!(items_of("{}"), Some(Vec::new()));
        for malformed in ["", "1,2", "{1,}", "{,1}", "{{1},{2}}", r#"{"a}"#, r#"{"a"b}"#] {
            assert_eq!(items_of(malformed), None, "{malformed}");
        }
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
