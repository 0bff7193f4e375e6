//! Text files that a statement names are read as a build reads them.

use crate::support::*;

/// The rows of `sql`, which is run in the lake, as CSV without the header.
fn run(folder: &Folder, sql: &str) -> Vec<String> {
    let mut command = dfctr(&["sql", "--format", "csv", "-c", sql]);
    let output = succeeds(command.current_dir(folder.lake()));
    output.lines().skip(1).map(String::from).collect()
}

#[test]
fn the_delimiter_and_the_encoding_are_found() {
    let plain = "zone,name\n1,Châtelet\n2,Opéra\n";
    let latin1: Vec<u8> = plain.chars().map(|character| character as u8).collect();
    let folder = Folder::new();
    for (name, content) in [
        ("plain.csv", plain.as_bytes().to_vec()),
        ("semicolons.csv", format!("\u{feff}{}", plain.replace(',', ";")).into_bytes()),
        ("tabs.tsv", plain.replace(',', "\t").into_bytes()),
        ("stops.txt", plain.replace('\n', "\r\n").into_bytes()),
        ("title.csv", format!("Zones of Paris\n\n{plain}").into_bytes()),
        ("title.tsv", format!("Zones of Paris\n{}", plain.replace(',', "\t")).into_bytes()),
        ("hint.csv", format!("sep=;\n{}", plain.replace(',', ";")).into_bytes()),
        ("blanks.csv", plain.replace(',', ";").replace('\n', ";;\n").into_bytes()),
        ("trailing.csv", "zone;name\n1;Châtelet;\n2;Opéra;\n".into()),
        ("latin1.csv", latin1),
        ("packed.csv.gz", gzip(plain.replace(',', "|"))),
    ] {
        folder.write(name, content);
        let sql = format!("SELECT zone + 1, name FROM '{name}' ORDER BY zone");
        assert_eq!(run(&folder, &sql), ["2,Châtelet", "3,Opéra"], "{name}");
    }
}

#[test]
fn a_folder_may_mix_delimiters_and_keeps_its_partitions() {
    let folder = Folder::new();
    folder.write("zones/year=2024/a.csv", "zone,name\n1,Sol\n");
    folder.write("zones/year=2025/a.csv", "zone;name\n2;Goya\n");
    folder.write("zones/about.txt", "The zones of each year\n");
    let sql = "SELECT zone, name, year FROM 'zones/' ORDER BY zone";
    assert_eq!(run(&folder, sql), ["1,Sol,2024", "2,Goya,2025"]);
}

#[test]
fn a_number_that_would_lose_a_leading_zero_stays_text() {
    let usual: String = (1..5000).map(|zone| format!("{zone},0.5,0\n")).collect();
    let folder = Folder::new();
    folder.write("zones.csv", format!("zone,share,count\n{usual}007,0.5,0\n"));
    let sql = "SELECT zone, arrow_typeof(share), arrow_typeof(count) FROM 'zones.csv' \
               WHERE zone IN ('7', '007') ORDER BY zone";
    assert_eq!(run(&folder, sql), ["007,Float64,Int64", "7,Float64,Int64"]);
}

#[test]
fn any_column_can_be_asked_for_as_text() {
    let folder = Folder::new();
    folder.write("zones.csv", "zone;area\n5379.10;1.50\n");
    assert_eq!(run(&folder, "FROM 'zones.csv'"), ["5379.1,1.5"]);
    assert_eq!(run(&folder, "FROM csv_as_text('zones.csv', 'zone')"), ["5379.10,1.5"]);
    assert_eq!(run(&folder, "FROM csv_as_text('zones.csv')"), ["5379.10,1.50"]);
    for (sql, words) in [
        ("FROM csv_as_text('zones.csv', 'zona')", ["zona", "zone, area"]),
        ("FROM csv_as_text('absent.csv')", ["no", "absent.csv"]),
        ("FROM csv_as_text(1)", ["csv_as_text", "path"]),
    ] {
        assert_mentions(fails(dfctr(&["sql", "-c", sql]).current_dir(folder.lake())), &words);
    }
}

#[test]
fn rows_are_neither_lost_nor_made_up() {
    let folder = Folder::new();
    let long_row = format!("1,{}\n", "x".repeat(1 << 20));
    for (content, count) in [
        (format!("id,name\n{}", long_row.repeat(17)), "17"),
        ("id,name\n1,\"Mill \\\"West\\\"\"\n2,\"big\n3,c\n".to_owned(), "3"),
        (",name\n0,a\n1,b\n".to_owned(), "2"),
        ("path\n1;2;3\n4;5\n".to_owned(), "2"),
        ("name\nSol\nGoya; north\n".to_owned(), "2"),
    ] {
        folder.write("a.csv", content);
        assert_eq!(run(&folder, "SELECT count(*) FROM 'a.csv'"), [count]);
    }
    folder.write("a.csv", "id,name\n1,a\n2,b,c,d,e\n3,c\n");
    let error = fails(dfctr(&["sql", "-c", "FROM 'a.csv'"]).current_dir(folder.lake()));
    assert_mentions(error, &["a.csv", "line 3", "5 fields"]);
}

#[test]
fn a_table_that_is_read_through_copies_follows_its_files_and_takes_no_rows() {
    let folder = Folder::new();
    folder.write("zones/a.csv", "Zones\nzone;name\n1;Sol\n");
    let script = "CREATE VIEW seen AS FROM 'zones/'; \
                  COPY (SELECT 2 zone, 'Goya' AS name) TO 'zones/b.csv'; \
                  SELECT sum(zone) FROM seen";
    assert_eq!(run(&folder, script).last().unwrap(), "3");
    let insert = "INSERT INTO 'zones/' VALUES (3, 'Ópera')";
    assert_mentions(
        fails(dfctr(&["sql", "-c", insert]).current_dir(folder.lake())),
        &["only be read"],
    );
}

#[test]
fn a_type_holds_the_last_row_too_and_keeps_an_offset() {
    let usual = "1,1,2025-03-03 08:00:00-05:00\n".repeat(5000);
    let folder = Folder::new();
    folder.write("a.csv", format!("a,b,ts\n{usual}1.5,x,\n"));
    let sql = "SELECT sum(a), max(b), max(ts) FROM 'a.csv'";
    assert_eq!(run(&folder, sql), ["5001.5,x,2025-03-03T13:00:00Z"]);
}
