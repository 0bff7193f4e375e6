//! Where the `nodes` table comes from, and that it lasts.

use std::sync::Arc;

use arrow::array::{BinaryArray, Float32Array};
use datafusion_ctr::{Changes, Error, Index, RefreshOptions, Result};
use parquet::arrow::ArrowWriter;
use parquet::file::metadata::KeyValue;

use crate::support::*;

const UNLISTED: &str = "nodes not in the nodes table";

/// An index of trips through the nodes 1, 2 and 3, whose lookup is a file with this `content`.
fn with_nodes(name: &str, content: impl AsRef<[u8]>, options: &str) -> (Folder, Result<Index>) {
    let folder = Folder::new();
    folder.write("trips.csv", "trip_id,stop,ts\n1,1,10\n1,2,20\n2,3,30\n");
    std::fs::write(folder.path(name), content).unwrap();
    let index =
        with_options(folder.builder().nodes(folder.path(name)), options).build([folder.lake()]);
    (folder, index)
}

/// The names of the table's columns, and then its rows.
async fn table_of(index: &Index) -> Vec<String> {
    let schema = index.snapshot().nodes().unwrap().unwrap().schema();
    let names: Vec<&str> = schema.fields().iter().map(|field| field.name().as_str()).collect();
    [vec![names.join("|")], ask(index, "SELECT * FROM nodes").await].concat()
}

/// GeoParquet with one row, whose geometry is in a column with no usual name.
fn geoparquet(wkb: &str) -> Vec<u8> {
    let shapes = BinaryArray::from_iter_values([hex::decode(wkb).unwrap()]);
    let rows = batch(vec![("edge_id", integers([2])), ("course", Arc::new(shapes))]);
    let mut writer = ArrowWriter::try_new(Vec::new(), rows.schema(), None).unwrap();
    let geo = r#"{"primary_column":"course","columns":{"course":{"encoding":"WKB"}}}"#;
    writer.append_key_value_metadata(KeyValue::new("geo".to_owned(), geo.to_owned()));
    writer.write(&rows).unwrap();
    writer.into_inner().unwrap()
}

fn feature(id: &str, properties: &str, kind: &str, coordinates: &str) -> String {
    let geometry = format!(r#"{{"type":"{kind}","coordinates":{coordinates}}}"#);
    format!(r#"{{"type":"Feature",{id}"properties":{{{properties}}},"geometry":{geometry}}}"#)
}

#[tokio::test]
async fn every_format_gives_the_usual_columns() {
    let point = feature(
        r#""id":1,"#,
        r#""name":"Sol","x":440000,"y":4474000"#,
        "Point",
        "[-3.5,40.25,650]",
    );
    let area = feature(r#""id":2,"#, r#""name":null"#, "Polygon", "[[[0,0],[0,1],[1,1],[0,0]]]");
    let collection = format!(r#"{{"features":[{point},{area}],"type":"FeatureCollection"}}"#);
    let of_features: &[&str] = &[
        "node|lon|lat|geometry|name|x|y",
        "1|-3.5|40.25|NULL|Sol|440000|4474000",
        "2|NULL|NULL|POLYGON((0 0,0 1,1 1,0 0))|NULL|NULL|NULL",
    ];
    let narrow = |degrees: f32| Arc::new(Float32Array::from(vec![degrees])) as _;
    let typed = batch(vec![("id", narrow(1.0)), ("X", narrow(-3.7)), ("Y", narrow(40.4))]);
    let line = "010200000002000000000000000000F03F000000000000004000000000000008400000000000001040";
    let cases: [(&str, Vec<u8>, &[&str]); 10] = [
        (
            "a.csv",
            "id,wkt,INTPTLON,INTPTLAT\n1,POINT(1 2),5,6\n2,\"LINESTRING(1 2,3 4)\",7,8\n".into(),
            &[
                "node|lon|lat|geometry|INTPTLON|INTPTLAT",
                "1|1.0|2.0|NULL|5|6",
                "2|7.0|8.0|LINESTRING(1 2,3 4)|7|8",
            ],
        ),
        (
            "stops.txt",
            "zone_id,stop_id,stop_code,stop_lat,stop_lon,node_count\n7,1,007,40.5,-3.5,4\n7,2.0,,NA,,5\n".into(),
            &["node|zone_id|stop_code|lat|lon|node_count", "1|7|007|40.5|-3.5|4", "2|7|NULL|NULL|NULL|5"],
        ),
        // The key is called what the trips call their nodes.
        ("a.csv", "ID;Stop;Longitude;Latitude\n9;1;-3,5;40,5\n".into(), &["node|ID|lon|lat", "1|9|-3.5|40.5"]),
        ("a.jsonl", r#"{"station_id": "3", "lng": 1, "lat": 2}"#.into(), &["node|lat|lon", "3|2.0|1.0"]),
        ("a.parquet", parquet_bytes(&typed), &["node|lon|lat", "1|-3.7|40.4"]),
        ("b.parquet", geoparquet(line), &["node|geometry", "2|LINESTRING(1 2,3 4)"]),
        ("a.geojson", collection.clone().into(), of_features),
        ("a.json.gz", gzip(format!("{point}\n{area}\n")), of_features),
        (
            "a.tsv",
            "LocationID\tShape\tthe_geom\tlon\n1\tPoint\tPOINT (1 2)\teast\n".into(),
            &["node|Shape|lon|lat|source_lon", "1|Point|1.0|2.0|east"],
        ),
        (
            "feed.zip",
            zipped(&[("stop_times.txt", ""), ("trips.txt", ""), ("stops.txt", "stop_id,stop_name\n1,Sol\n")]),
            &["node|stop_name", "1|Sol"],
        ),
    ];
    for (name, content, expected) in cases {
        let (_folder, index) = with_nodes(name, content, "");
        let index = index.unwrap_or_else(|error| panic!("{name}: {error}"));
        assert_eq!(table_of(&index).await, expected, "{name}");
    }
    let (_folder, index) = with_nodes("a.csv", "id;capacity\n1;1.200\n2;35\n", "");
    assert_mentions(index.unwrap().snapshot().info().unwrap(), &["1.200 in column \"capacity\""]);
    let (_folder, index) = with_nodes("a.csv", "node,Code\nx,2\n", "node-key=code");
    assert_eq!(table_of(&index.unwrap()).await, ["node|source_node", "2|x"]);
}

#[test]
fn a_bad_lookup_is_refused_with_its_cause() {
    let projected = feature(r#""id":1,"#, "", "LineString", "[[0,0],[440000,4474000]]");
    let first = feature(r#""id":"0","#, r#""code":1"#, "Point", "[1,2]");
    let by_position = format!(r#"{{"type":"FeatureCollection","features":[{first}]}}"#);
    let cases: [(&str, Vec<u8>, &[&str]); 14] = [
        ("a.geojson", by_position.into(), &["--node-key", "feature_id"]),
        ("a.shp", vec![0, 0, 0x27, 0x0a], &["ogr2ogr"]),
        (
            "a.csv",
            "id,name\n1,a\n2,b\n1,c\n".into(),
            &["a.csv, row 3", "\"1\" is repeated from row 1"],
        ),
        ("a.csv", "id,name\n1,a\n1.0,b\n".into(), &["row 2", "repeated"]),
        (
            "a.csv",
            "id,x,y\n1,440000,4474000\n".into(),
            &["row 1", "cannot be degrees", "projected"],
        ),
        ("a.csv", "id,lat,lon\n1,145.7,-16.7\n".into(), &["cannot be degrees", "swapped"]),
        ("a.csv", "id,lat,lon\n1,40°25'N,3\n".into(), &["\"lat\"", "decimal degrees"]),
        ("a.csv", "code,name\n1,a\n".into(), &["--node-key", "code, name"]),
        ("a.csv", "stop_id,station_id\n1,2\n".into(), &["both", "--node-key"]),
        ("a.csv", "id,name\nSol,a\n".into(), &["integers", "\"Sol\""]),
        ("a.csv", "id,name\n".into(), &["no rows"]),
        ("a.csv", "id,geometry\n1,POINT(1 2)\n2,POINT(1\n".into(), &["row 2", "WKT"]),
        ("a.geojson", projected.into(), &["cannot be degrees", "EPSG:4326"]),
        ("a.parquet", geoparquet("0102000000ff"), &["\"course\"", "WKB"]),
    ];
    for (name, content, words) in cases {
        let (folder, index) = with_nodes(name, content, "");
        assert_mentions(index.unwrap_err(), words);
        assert!(!folder.path("x.ctr").exists());
    }
    let (folder, index) = with_nodes("a.csv", "id\n1\n", "node-key=code");
    assert_mentions(index.unwrap_err(), &["no column \"code\""]);
    assert_mentions(folder.build("node-key=id").unwrap_err(), &["--node-key"]);
    assert_mentions(
        folder.build("nodes=input").unwrap_err(),
        &["start_station_name", "trip_id, stop"],
    );
    assert_mentions(folder.build("nodes=absent.csv").unwrap_err(), &["absent.csv"]);
}

#[tokio::test]
async fn an_index_without_a_lookup_has_no_such_table() {
    let (folder, _) = with_nodes("a.csv", "id\n1\n", "");
    let index = folder.build("").unwrap();
    assert!(index.nodes_table().is_none() && index.snapshot().nodes().unwrap().is_none());
    let context = context_of(&index);
    assert!(!context.table_exist("nodes").unwrap());
    let by_function = format!("SELECT * FROM ctr_nodes('{}')", index.location());
    assert_mentions(try_rows(&context, &by_function).await.unwrap_err(), &["no nodes table"]);

    // A table of the program's own keeps its name.
    index.set_nodes(folder.path("a.csv"), None).unwrap();
    assert_eq!(rows(&context, &by_function).await, ["1"]);
    let context = crate::support::context();
    rows(&context, "CREATE TABLE nodes AS VALUES (77)").await;
    index.register(&context).unwrap();
    assert_eq!(rows(&context, "SELECT * FROM nodes").await, ["77"]);
}

#[tokio::test]
async fn the_lookup_lasts_through_every_change() {
    let folder = Folder::new();
    folder.write("a.csv", "trip_id,node\n1,1\n1,2\n");
    // It lies among the trips, and is not taken for any.
    folder.write("stops.csv", "id,name\n1,Sol\nhub,Hub\n,nameless\n");
    let index =
        folder.builder().nodes(folder.lake().join("stops.csv")).build([folder.lake()]).unwrap();
    assert_finds(&index, UNLISTED, 1, &["2"]);
    assert_finds(&index, "ids of nodes that are no integers", 1, &["hub"]);
    assert_finds(&index, "rows of nodes with no id", 1, &["row 3"]);
    assert!(index.changes().unwrap().added.is_empty());

    let context = context_of(&index);
    folder.write("b.csv", "trip_id,node\n2,3\n");
    index.refresh(RefreshOptions::default()).unwrap();
    rows(&context, "INSERT INTO trips (trip_id, path) VALUES (3, [1, 4])").await;
    index.compact().unwrap();
    index.verify().unwrap();
    assert_eq!(table_of(&index).await, ["node|name", "1|Sol"]);
    assert_finds(&index, UNLISTED, 3, &[]);

    // The nodes become text, and so the hub can be one.
    folder.write("c.csv", "trip_id,node\n4,hub\n");
    index.refresh(RefreshOptions::default().rebuild(true)).unwrap();
    assert_eq!(table_of(&index).await, ["node|name", "1|Sol", "hub|Hub"]);

    // A snapshot keeps its lookup, a registered table follows, and a refusal changes nothing.
    let context = context_of(&index);
    let before = Index::open(index.location()).unwrap().snapshot();
    let renamed =
        batch_of("SELECT 1 AS code, arrow_cast('Vodafone Sol', 'Utf8View') AS name").await;
    index.set_nodes_from_batches(reader(renamed.clone()), Some("code")).unwrap();
    assert!(index.set_nodes_from_batches(reader(renamed), None).is_err());
    assert_eq!(rows(&context, "SELECT * FROM nodes").await, ["1|Vodafone Sol"]);
    assert_eq!(before.nodes().unwrap().unwrap().num_rows(), 2);

    index.set_nodes("none", None).unwrap();
    assert!(index.nodes_table().is_none() && !kinds_found(&index).contains(&UNLISTED.to_owned()));
    assert!(!file_names(&folder.path("x.ctr")).iter().any(|name| name.ends_with(".nodes")));
}

#[tokio::test]
async fn a_file_of_nodes_among_the_trips_is_passed_over_unless_it_has_trips() {
    let folder = Folder::new();
    folder.write("a.csv", "trip_id,node\n1,1\n1,2\n");
    folder.write("b.csv", "trip_id,node\n2,3\n");
    folder.write("stops.csv", "id,name\n1,Sol\n");
    let in_lake = |name: &str| folder.lake().join(name);
    let count = "SELECT count(*) FROM visits";

    // A shell has expanded `*.csv`.
    let named = ["a.csv", "b.csv", "stops.csv"].map(in_lake);
    let index = folder.builder().nodes(in_lake("stops.csv")).build(named).unwrap();
    assert_eq!(index.refresh(RefreshOptions::default()).unwrap(), Changes::default());

    std::fs::remove_dir_all(index.location()).unwrap();
    let index = folder.builder().nodes(in_lake("./stops.csv")).build([folder.lake()]).unwrap();
    folder.write("newer.csv", "id,name\n1,Vodafone Sol\n");
    index.set_nodes(in_lake("newer.csv"), None).unwrap();
    index.set_nodes(in_lake("b.csv"), None).unwrap();
    assert_eq!(index.refresh(RefreshOptions::default().prune(true)).unwrap(), Changes::default());
    std::fs::rename(folder.lake(), folder.path("moved")).unwrap();
    index.refresh_from([folder.path("moved")], RefreshOptions::default()).unwrap();
    assert_eq!(ask(&index, count).await, ["3"]);

    let folder = Folder::new();
    folder.write("a.csv", "trip_id,node\n1,1\n1,2\n");
    folder.write("b.csv", "trip_id,node\n2,3\n");
    let index = folder.builder().nodes(folder.lake().join("b.csv")).build([folder.lake()]).unwrap();
    assert_eq!(ask(&index, count).await, ["3"]);
}

#[tokio::test]
async fn a_damaged_lookup_is_named_and_can_be_replaced() {
    let (folder, _) = with_nodes("a.csv", "id,name\n1,Sol\n", "");
    let names = file_names(&folder.path("x.ctr"));
    let name = names.iter().find(|name| name.ends_with(".nodes")).unwrap();
    let file = folder.path("x.ctr").join(name);
    let mut bytes = std::fs::read(&file).unwrap();
    bytes[20] ^= 1;
    std::fs::write(&file, bytes).unwrap();

    let index = Index::open(folder.path("x.ctr")).unwrap();
    assert!(matches!(index.verify(), Err(Error::Damaged { file, .. }) if file.ends_with(name)));
    let joined = "SELECT count(*) FROM visits JOIN nodes USING (node)";
    assert_mentions(try_rows(&context_of(&index), joined).await.unwrap_err(), &[name, "damaged"]);
    assert_eq!(ask(&index, "SELECT count(*) FROM visits").await, ["3"]);
    index.set_nodes(folder.path("a.csv"), None).unwrap();
    assert_eq!(ask(&index, joined).await, ["1"]);
}

#[tokio::test]
async fn the_trips_own_names_and_places_are_the_most_frequent() {
    let folder = Folder::new();
    folder.write(
        "1.csv",
        "start station id,start station name,start station latitude,start station longitude,\
         end station id,end station name,end station latitude,end station longitude\n\
         7,Old Pier,40.50,-74,8,Park,41,-73\n7.0,Old Pier,40.5,-74.0,,,,\n",
    );
    let index = folder.build("nodes=input keep=none").unwrap();
    let at_first = ["node|name|lon|lat", "7|Old Pier|-74.0|40.5", "8|Park|-73.0|41.0"];
    assert_eq!(table_of(&index).await, at_first);
    assert!(!kinds_found(&index).iter().any(|kind| kind.contains("several")));

    folder.write(
        "2.csv",
        "start_station_id,start_station_name,start_lat,start_lng,end_station_id,end_station_name,end_lat,end_lng\n\
         7,New Pier,40.6,-74,7,New Pier,40.5,-74\n9,,42,-72,7,New Pier,,\n",
    );
    index.refresh(RefreshOptions::default()).unwrap();
    let later =
        ["node|name|lon|lat", "7|New Pier|-74.0|40.5", "8|Park|-73.0|41.0", "9|NULL|-72.0|42.0"];
    assert_eq!(table_of(&index).await, later);
    assert_finds(&index, "nodes with several names", 1, &["7", "New Pier", "Old Pier"]);
    assert_finds(&index, "nodes with several places", 1, &["7", "40.6"]);

    let fresh = folder.build("").unwrap();
    fresh.set_nodes("input", None).unwrap();
    assert_eq!(table_of(&fresh).await, later);
    // A source that is gone keeps its say for as long as it keeps its trips.
    std::fs::remove_file(folder.lake().join("2.csv")).unwrap();
    fresh.set_nodes("input", None).unwrap();
    assert_eq!(table_of(&fresh).await, later);
    fresh.refresh(RefreshOptions::default().prune(true)).unwrap();
    assert_eq!(table_of(&fresh).await, at_first);

    // However rare, a place that is no place is refused where it stands.
    folder.write("3.csv", "start_station_id,start_lat,start_lng,end_station_id\n7,4474000,1,8\n");
    let refusal = folder.build("nodes=input").unwrap_err();
    assert_mentions(refusal, &["3.csv, row 1", "start_lat", "cannot be degrees"]);
    assert_eq!(table_of(&folder.build("nodes=input skip-bad-rows=true").unwrap()).await, at_first);
}

#[tokio::test]
async fn feeds_give_their_stops() {
    let folder = Folder::new();
    let write_feed = |name: &str, stops: &str| {
        folder.write(&format!("{name}/stops.txt"), stops);
        folder.write(
            &format!("{name}/trips.txt"),
            format!("route_id,service_id,trip_id\nr,s,{name}\n"),
        );
        folder.write(
            &format!("{name}/calendar_dates.txt"),
            "service_id,date,exception_type\ns,20250303,1\n",
        );
        let times = format!(
            "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n{name},8:00:00,8:00:00,A,1\n"
        );
        folder.write(&format!("{name}/stop_times.txt"), times);
    };
    let options = "date=2025-03-03 timezone=UTC";
    write_feed("one", "stop_id,stop_name,stop_lat,stop_lon\nA,Sol,40,-3\nB,Goya,41,-4\n");
    let index = folder.build(options).unwrap();
    let of_one = ["node|stop_name|lat|lon", "A|Sol|40.0|-3.0", "B|Goya|41.0|-4.0"];
    assert_eq!(table_of(&index).await, of_one);

    write_feed("two", "stop_id,stop_name,zone_id\nA,Sol II,1\n");
    index.refresh(RefreshOptions::default()).unwrap();
    let of_both =
        ["node|stop_name|lat|lon|zone_id", "A|Sol II|NULL|NULL|1", "B|Goya|41.0|-4.0|NULL"];
    assert_eq!(table_of(&index).await, of_both);

    folder.write("two/stops.txt", "stop_id\nA\nA\n");
    let refusal = index.refresh(RefreshOptions::default()).unwrap_err();
    assert_mentions(refusal, &["two/stops.txt, row 2", "--nodes none"]);
    assert!(folder.build(&format!("{options} nodes=none")).unwrap().nodes_table().is_none());

    let feed = folder.text("lake/one");
    let queried = folder.text("q.ctr");
    let flags = ["--date", "2025-03-03", "--timezone", "UTC", "--query", "FROM input"];
    succeeds(dfctr(&["build", &feed, "-o", &queried]).args(flags));
    assert_eq!(table_of(&Index::open(queried).unwrap()).await, of_one);
}

#[tokio::test]
async fn generated_cities_have_a_name_and_a_place_for_every_node() {
    for (city, placed, names) in [("metro", "lon", "313|313"), ("streets", "geometry", "60024|246")]
    {
        let folder = Folder::new();
        succeeds(&mut dfctr(&["generate", city, "-o", &folder.text("lake"), "--trips", "100"]));
        assert_eq!(
            warnings(&mut dfctr(&["build", &folder.text("lake"), "-o", &folder.text("y.ctr")])),
            ""
        );
        let builder = folder.builder().nodes(folder.lake().join("_nodes.geojson"));
        let index = builder.build([folder.lake()]).unwrap();
        assert_eq!(kinds_found(&index), [""; 0]);
        let sql = format!("SELECT count({placed}), count(DISTINCT name) FROM nodes");
        assert_eq!(ask(&index, &sql).await, [names]);
    }
}
