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
