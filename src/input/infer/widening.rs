//! Gives one type to a column that has different types in different files.

use arrow::datatypes::{DECIMAL128_MAX_PRECISION, DataType, TimeUnit};

/// The digits of the largest integer of 64 bits.
const INTEGER_DIGITS: i16 = 20;

/// The narrowest type that holds the values of both, if there is one.
pub fn widen(first: &DataType, second: &DataType) -> Option<DataType> {
    match (first, second) {
        (DataType::Null, other) | (other, DataType::Null) => Some(other.clone()),
        _ if first == second => Some(first.clone()),
        _ if first.is_numeric() && second.is_numeric() => widen_numbers(first, second),
        (DataType::List(first), DataType::List(second)) => {
            let item = widen(first.data_type(), second.data_type())?;
            Some(DataType::new_list(item, true))
        }
        _ => widen_times(first, second),
    }
}

/// Whether a column that has had only NULLs, of the type `empty`, takes the type `new` of its
/// first values rather than being widened. It does where widening would fail, or could round them.
///
/// `is_untyped` says that `new` was inferred from text.
pub fn replaces_empty_type(empty: &DataType, new: &DataType, is_untyped: bool) -> bool {
    let cannot_widen = widen(empty, new).is_none();
    if is_untyped {
        // What was found in text can stay text.
        return cannot_widen && *empty != DataType::Utf8View;
    }
    let could_round = empty.is_floating() && matches!(new, DataType::Int64 | DataType::UInt64);
    cannot_widen || could_round
}

fn widen_numbers(first: &DataType, second: &DataType) -> Option<DataType> {
    let both = |test: fn(&DataType) -> bool| test(first) && test(second);
    if both(DataType::is_signed_integer)
        || both(DataType::is_unsigned_integer)
        || both(DataType::is_floating)
    {
        let wider =
            if first.primitive_width() >= second.primitive_width() { first } else { second };
        return Some(wider.clone());
    }
    if first.is_floating() || second.is_floating() {
        return Some(DataType::Float64);
    }
    if both(DataType::is_integer) && *first != DataType::UInt64 && *second != DataType::UInt64 {
        return Some(DataType::Int64);
    }
    widen_to_decimal(first, second)
}

/// The digits that an exact number type can hold on each side of the point.
struct Digits {
    whole: i16,
    fraction: i16,
}

impl Digits {
    fn of(data_type: &DataType) -> Option<Self> {
        match *data_type {
            DataType::Decimal32(precision, scale)
            | DataType::Decimal64(precision, scale)
            | DataType::Decimal128(precision, scale) => {
                let fraction = i16::from(scale);
                Some(Self { whole: i16::from(precision) - fraction, fraction })
            }
            _ if data_type.is_integer() => Some(Self { whole: INTEGER_DIGITS, fraction: 0 }),
            _ => None,
        }
    }
}

fn widen_to_decimal(first: &DataType, second: &DataType) -> Option<DataType> {
    let first = Digits::of(first)?;
    let second = Digits::of(second)?;
    let scale = first.fraction.max(second.fraction);
    let precision = first.whole.max(second.whole) + scale;
    if precision > i16::from(DECIMAL128_MAX_PRECISION) {
        return None;
    }
    Some(DataType::Decimal128(precision as u8, scale as i8))
}

/// Local times and instants do not mix. Of two units, the greater is the finer.
fn widen_times(first: &DataType, second: &DataType) -> Option<DataType> {
    use DataType::{Date32, Date64, Duration, Time32, Time64, Timestamp};
    match (first, second) {
        (Timestamp(first_unit, zone), Timestamp(second_unit, second_zone))
            if zone.is_some() == second_zone.is_some() =>
        {
            Some(Timestamp(*first_unit.max(second_unit), zone.clone()))
        }
        (Date32 | Date64, local @ Timestamp(_, None))
        | (local @ Timestamp(_, None), Date32 | Date64) => Some(local.clone()),
        (Date32, Date64) | (Date64, Date32) => Some(Date64),
        (Duration(first), Duration(second)) => Some(Duration(*first.max(second))),
        (Time32(_) | Time64(_), Time32(_) | Time64(_)) => Some(Time64(TimeUnit::Nanosecond)),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use arrow::datatypes::DataType::*;

    use super::widen;

    #[test]
    fn numbers_widen_to_the_narrowest_type_that_holds_both() {
        for (first, second, expected) in [
            (Int8, Int32, Some(Int32)),
            (Int8, UInt32, Some(Int64)),
            (Int8, UInt64, Some(Decimal128(20, 0))),
            (Int8, Float32, Some(Float64)),
            (Decimal128(5, 2), Decimal64(9, 1), Some(Decimal128(10, 2))),
            (Decimal128(38, 30), Int8, None),
            (Int8, Utf8View, None),
        ] {
            assert_eq!(widen(&first, &second), expected, "{first} and {second}");
            assert_eq!(widen(&second, &first), expected, "{second} and {first}");
        }
    }
}
