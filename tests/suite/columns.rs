//! The input's other columns come back bit for bit, however they are stored.

use std::sync::Arc;

use arrow::array::*;
use arrow::compute::{cast, concat_batches, take};
use arrow::datatypes::{DataType, IntervalUnit, TimeUnit};
use datafusion_ctr::Index;

use crate::support::*;

const TRIPS: usize = 3000;

/// An index of one-visit trips that have these other `columns`.
fn index_with(folder: &Folder, columns: Vec<(&str, ArrayRef)>) -> Index {
    let trips = columns[0].1.len();
    let mut all = vec![
        ("trip_id", integers(0..trips)),
        ("node", integers((0..trips).map(|trip| trip % 9))),
        ("ts", integers(0..trips)),
    ];
    all.extend(columns);
    folder.builder().build_from_batches(reader(batch(all))).unwrap()
}

/// `values` over and over, with a NULL after each round.
fn cycled(values: impl Array) -> ArrayRef {
    let round = values.len() as u32 + 1;
    let indices = (0..TRIPS as u32).map(|row| Some(row % round).filter(|at| at + 1 < round));
    take(&values, &UInt32Array::from_iter(indices), None).unwrap()
}

fn awkward_columns() -> Vec<ArrayRef> {
    let spread = |row: usize| (row as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let small = cycled(Int32Array::from(vec![0, 7, 100]));
    let large = cycled(Int64Array::from(vec![0, -86_400_000, 172_800_000]));
    let decimals =
        |values: Vec<i128>| Decimal128Array::from(values).with_precision_and_scale(38, 3).unwrap();
    let mut columns: Vec<ArrayRef> = vec![
        cycled(Int64Array::from(vec![i64::MIN, i64::MAX, 0])),
        cycled(Int64Array::from(vec![i64::MIN])),
        cycled(Int8Array::from(vec![i8::MIN, i8::MAX])),
        cycled(UInt64Array::from(vec![u64::MAX, 0, 1 << 63])),
        cycled(UInt32Array::from(vec![u32::MAX, 0])),
        cycled(Float64Array::from(vec![0.1, 12.75, -3.0, 1e-9])),
        cycled(Float64Array::from(vec![f64::NAN, -f64::NAN, -0.0, 0.0, f64::MIN_POSITIVE, 1e300])),
        cycled(Float64Array::from(vec![0.1 + 0.2, 9007199254740993.0])),
        cycled(Float32Array::from(vec![0.1, 16.3, -7.0])),
        cycled(Float32Array::from(vec![f32::NAN, f32::MAX, -0.0])),
        cycled(BooleanArray::from(vec![true, false])),
        cycled(decimals(vec![1500, -25, i64::MAX.into()])),
        cycled(decimals(vec![1, i128::from(i64::MAX) + 1])),
        cycled(BinaryArray::from(vec![&b"\xff"[..], b""])),
        cycled(StringViewArray::from(vec!["", "\0", "ÿ", "a text that is not inlined"])),
        Arc::new(UInt64Array::from_iter_values((0..TRIPS).map(spread))),
        Arc::new(StringViewArray::from_iter_values((0..TRIPS).map(|row| spread(row).to_string()))),
        Arc::new(Int64Array::from_iter((0..TRIPS).map(|row| (row == 17).then_some(5)))),
    ];
    for data_type in [
        DataType::Date32,
        DataType::Time32(TimeUnit::Second),
        DataType::Interval(IntervalUnit::YearMonth),
        DataType::Decimal32(7, 2),
        DataType::Float16,
        DataType::UInt8,
    ] {
        columns.push(cast(&small, &data_type).unwrap());
    }
    for data_type in [
        DataType::Date64,
        DataType::Duration(TimeUnit::Nanosecond),
        DataType::Timestamp(TimeUnit::Millisecond, Some(MADRID.into())),
        DataType::Decimal64(15, 1),
    ] {
        columns.push(cast(&large, &data_type).unwrap());
    }
    columns
}

#[tokio::test]
async fn values_of_every_type_come_back() {
    let columns = awkward_columns();
    let names: Vec<String> = (0..columns.len()).map(|at| format!("c{at}")).collect();
    let folder = Folder::new();
    let index =
        index_with(&folder, names.iter().map(String::as_str).zip(columns.clone()).collect());
    index.verify().unwrap();

    let all = context_of(&index).sql("SELECT * FROM trips ORDER BY trip_id").await.unwrap();
    let batches = all.collect().await.unwrap();
    let found = concat_batches(batches[0].schema_ref(), &batches).unwrap();
    for (name, expected) in names.iter().zip(&columns) {
        assert_eq!(&found[name], expected, "{name}");
    }
}

#[tokio::test]
async fn tests_on_codes_hold_at_the_ends_of_the_range() {
    let folder = Folder::new();
    let tens = Int64Array::from(vec![Some(-20), Some(10), None, Some(40)]);
    let ends = Int64Array::from(vec![Some(i64::MIN), Some(0), None, Some(i64::MAX)]);
    let index = index_with(&folder, vec![("tens", Arc::new(tens)), ("ends", Arc::new(ends))]);
    for (test, expected) in [
        ("tens = -30", ""),
        ("tens = 15", ""),
        ("tens < -19", "0"),
        ("tens <= -21", ""),
        ("tens <> 10", "03"),
        ("tens > 11", "3"),
        ("tens NOT IN (-20, 40, 41, 42)", "1"),
        ("tens IS NULL OR tens = 40", "23"),
        ("ends >= 9223372036854775807", "3"),
        ("ends <= -9223372036854775808", "0"),
        ("NOT (ends = 0 OR ends = 1)", "03"),
    ] {
        let trips = ask(&index, &format!("SELECT trip_id FROM trips WHERE {test}")).await;
        assert_eq!(trips.concat(), expected, "{test}");
    }
}

#[tokio::test]
async fn a_column_takes_about_the_bits_of_its_values() {
    let bits_per_trip = |values: ArrayRef| {
        let folder = Folder::new();
        let info = index_with(&folder, vec![("value", values)]).snapshot().info().unwrap();
        8 * info.bytes_by_part["other columns"] as usize / TRIPS
    };
    let rows = || 0..TRIPS;
    let cents = Float64Array::from_iter_values(rows().map(|row| (row % 1000) as f64 / 100.0));
    assert_eq!(bits_per_trip(Arc::new(cents)), 11);
    let with_a_stray = rows().map(|row| if row == 5 { 1 << 60 } else { row % 7 });
    assert_eq!(bits_per_trip(integers(with_a_stray)), 4);
    let by_node = StringViewArray::from_iter_values(rows().map(|row| format!("stop {}", row % 9)));
    assert!(bits_per_trip(Arc::new(by_node)) < 3);
    let mostly_null = rows().map(|row| (row % 7 == 0).then_some(row as i64 * 7919 % 4001));
    assert!(bits_per_trip(Arc::new(Int64Array::from_iter(mostly_null))) < 5);
}

#[tokio::test]
async fn a_column_is_of_trips_only_if_no_part_of_a_trip_differs() {
    let folder = Folder::new();
    folder.write(
        "a.csv",
        "trip_id,seq,node,ticket,line\n1,1,7,a,x\n1,2,8,a,x\n2,1,7,b,x\n2,2,9,b,x\n",
    );
    folder
        .write("b.csv", "trip_id,seq,node,ticket,line\n1,3,9,a,y\n1,4,6,a,y\n3,1,7,,z\n3,2,8,,z\n");
    let index = folder.build("").unwrap();
    assert_eq!(ask(&index, "SELECT trip_id, ticket FROM trips").await, ["1|a", "2|b", "3|NULL"]);
    let lines = ask(&index, "SELECT line FROM visits ORDER BY trip_id, seq").await;
    assert_eq!(lines.concat(), "xxyyxxzz");
}

#[tokio::test]
async fn a_row_of_long_texts_does_not_carry_the_others() {
    const TEXT_BYTES: usize = 10_000;
    let texts = (0..500).map(|row| format!("{row:0TEXT_BYTES$}"));
    let folder = Folder::new();
    let index =
        index_with(&folder, vec![("shape", Arc::new(StringViewArray::from_iter_values(texts)))]);
    let one_row =
        context_of(&index).sql("SELECT shape FROM trips WHERE trip_id = 3").await.unwrap();
    let batches = one_row.collect().await.unwrap();
    assert!(batches[0].get_array_memory_size() < 5 * TEXT_BYTES);
}
