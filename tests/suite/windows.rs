//! Windows given to direct counts as timestamps.

use std::time::{Duration, UNIX_EPOCH};

use chrono::{NaiveDate, TimeZone};
use datafusion_ctr::{Count, Timestamp, TopK};

use crate::support::*;

fn parsed(text: &str) -> Timestamp {
    text.parse().unwrap()
}

#[tokio::test]
async fn a_window_holds_what_sql_counts_in_it() {
    let bounds = [
        "2025-03-29",
        "2025-03-29 08:15:00.0001",
        // Madrid's clocks skip this time, and show the one in October twice.
        "2025-03-30 02:30:00",
        "2025-03-30T09:00:00Z",
        "2025-10-26 02:30:00",
        "2025-10-27T09:00:00Z",
    ];
    for (kind, node) in [(Kind::Naive, Count::uses(1)), (Kind::Zoned, Count::uses(NAMES[0]))] {
        let folder = Folder::new();
        let city = City::new(kind, 3000, 1);
        let index = city.index(folder.builder());
        let snapshot = index.snapshot();
        for pair in bounds.windows(2) {
            let window = snapshot.window(parsed(pair[0]), parsed(pair[1])).unwrap();
            let direct = snapshot.count(&node.clone().during(window)).unwrap();
            let sql =
                format!("SELECT ctr_uses('trips', {}, '{}', '{}')", city.node(1), pair[0], pair[1]);
            assert_eq!(ask(&index, &sql).await, [direct.to_string()], "{kind:?}: {sql}");
            assert!(direct > 0, "{kind:?}: {sql}");
        }
    }
}

#[test]
fn each_kind_of_bound_is_read_in_the_zone_and_unit_of_the_index() {
    let folder = Folder::new();
    // Its times are milliseconds in Madrid.
    let snapshot = City::new(Kind::Zoned, 50, 1).index(folder.builder()).snapshot();
    let millis = |bound: Timestamp| snapshot.window(bound, bound).unwrap().start;
    let midnight_in_madrid = 1_735_686_000_000;

    let new_year = NaiveDate::from_ymd_opt(2025, 1, 1).unwrap();
    let in_tokyo = chrono_tz::Asia::Tokyo.with_ymd_and_hms(2025, 1, 1, 8, 0, 0).unwrap();
    let same_instant: [Timestamp; 7] = [
        new_year.into(),
        new_year.and_hms_opt(0, 0, 0).unwrap().into(),
        in_tokyo.into(),
        (UNIX_EPOCH + Duration::from_millis(midnight_in_madrid as u64)).into(),
        parsed("2025-01-01 00:00"),
        parsed("2024-12-31T23:00Z"),
        parsed("2025-01-01 01:00:00+02"),
    ];
    assert_eq!(same_instant.map(millis), [midnight_in_madrid; 7]);
    assert_eq!(millis(parsed("2025-01-01 00:00:00.000001")), midnight_in_madrid + 1);
    assert_eq!(millis(parsed("2025-03-30 02:30")), millis(parsed("2025-03-30T03:30+02:00")));
    assert_eq!(millis(parsed("2025-10-26 02:30")), millis(parsed("2025-10-26T02:30+02:00")));

    let past_any_calendar = UNIX_EPOCH + Duration::from_secs(1 << 50);
    let ages = snapshot.window(parsed("0001-01-01"), past_any_calendar).unwrap();
    let ever = TopK::used(3).during(i64::MIN..i64::MAX);
    assert_eq!(
        snapshot.top_k(&TopK::used(3).during(ages)).unwrap(),
        snapshot.top_k(&ever).unwrap()
    );
}

#[test]
fn what_is_no_time_is_refused() {
    for text in ["", "tomorrow", "04/03/2025", "25-03-04", "2025-02-30", "2025-03-04 25:00"] {
        assert_mentions(text.parse::<Timestamp>().unwrap_err(), &["is not a time such as"]);
    }
    let folder = Folder::new();
    let snapshot = City::new(Kind::Slots, 5, 1).index(folder.builder()).snapshot();
    let error = snapshot.window(parsed("2025-01-01"), parsed("2025-01-02")).unwrap_err();
    assert_mentions(error, &["plain integers"]);
}
