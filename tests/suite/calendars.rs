//! A calendar is kept for later statements, and serves only those that would have made the same.

use crate::support::*;

const BY_HOUR: &str = "SELECT date_part('hour', start_time), count(*) FROM trips GROUP BY 1";

#[tokio::test]
async fn a_trip_that_is_added_gets_its_own_hour() {
    let folder = lake("origin,destination,start_time\n1,2,2025-03-04 08:30:00\n");
    let context = context_of(&folder.build("").unwrap());
    assert_eq!(rows(&context, BY_HOUR).await, ["8|1"]);
    let later = "TIMESTAMP '2025-03-09 17:00:00'";
    rows(&context, &format!("INSERT INTO trips (path, times) VALUES ([1, 2], [{later}, NULL])"))
        .await;
    assert_eq!(rows(&context, BY_HOUR).await, ["17|1", "8|1"]);
}

#[tokio::test]
async fn indexes_of_the_same_instants_have_their_own_zones() {
    let context = context();
    for (zone, expected) in [("Europe/Madrid", "9|1"), ("Asia/Tokyo", "17|1")] {
        let folder = lake("origin,destination,start_time\n1,2,2025-03-04T08:30:00Z\n");
        let index = folder.build(&format!("timezone={zone}")).unwrap();
        context.deregister_table("trips").unwrap();
        context.register_table("trips", index.table(datafusion_ctr::Table::Trips)).unwrap();
        assert_eq!(rows(&context, BY_HOUR).await, [expected]);
    }
}

#[tokio::test]
async fn literals_of_the_same_instant_have_their_own_zones() {
    let folder = lake("origin,destination,start_time\n1,2,2025-03-04 08:30:00\n");
    let context = context_of(&folder.build("").unwrap());
    for (zone, expected) in [("Europe/Madrid", "1"), ("Asia/Tokyo", "0")] {
        let noon = format!("arrow_cast('2025-01-01T12:00:00Z', 'Timestamp(s, \"{zone}\")')");
        let hour = format!(
            "date_part('hour', CASE WHEN date_part('hour', start_time) = 8 THEN {noon} END)"
        );
        let sql = format!("SELECT count(*) FROM trips WHERE {hour} = 13");
        assert_eq!(rows(&context, &sql).await, [expected]);
    }
}
