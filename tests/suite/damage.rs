//! Damage gives an error that names the file, and never a wrong answer.

use datafusion_ctr::{Count, Error, Index, Result};

use crate::support::*;

/// Opens the folder's index afresh, and makes three counts of different kinds.
fn counts(folder: &Folder) -> Result<Vec<u64>> {
    let counts = [
        Count::uses(3).during(0..5000),
        Count::path([1, 2, 3]),
        Count::under_way().during(100..4000),
    ];
    Index::open(folder.path("x.ctr"))?.snapshot().count_batch(&counts)
}

#[test]
fn every_flipped_byte_and_every_cut_is_found() {
    let folder = Folder::new();
    City::new(Kind::Slots, 12, 1).index(folder.builder());
    let right = counts(&folder).unwrap();
    for name in file_names(&folder.path("x.ctr")).into_iter().filter(|name| name != "ctr.lock") {
        let path = folder.path("x.ctr").join(&name);
        let whole = std::fs::read(&path).unwrap();
        for at in 0..whole.len() {
            let mut flipped = whole.clone();
            flipped[at] ^= 1 << (at % 8);
            for bytes in [&flipped[..], &whole[..at]] {
                std::fs::write(&path, bytes).unwrap();
                match counts(&folder) {
                    Ok(found) => {
                        assert_eq!(found, right, "{name} at {at}");
                        let index = Index::open(folder.path("x.ctr")).unwrap();
                        assert_mentions(index.verify().unwrap_err(), &[&name]);
                    }
                    Err(error) => assert_mentions(error, &[&name]),
                }
            }
        }
        std::fs::write(&path, whole).unwrap();
    }
}

#[tokio::test]
async fn a_bad_block_fails_only_the_queries_that_read_it() {
    let folder = Folder::new();
    City::new(Kind::Naive, 20_000, 1).index(folder.builder());
    let name = file_names(&folder.path("x.ctr")).remove(0);
    let path = folder.path("x.ctr").join(&name);
    let mut failures = 0;
    let whole = std::fs::read(&path).unwrap();
    let right = counts(&folder).unwrap();
    for at in (20_000..whole.len()).step_by(50_000) {
        // The last query's other threads may still be reading, so the file must not be truncated.
        std::fs::remove_file(&path).unwrap();
        let mut damaged = whole.clone();
        damaged[at] = !whole[at];
        std::fs::write(&path, damaged).unwrap();
        let index = Index::open(folder.path("x.ctr")).unwrap();
        assert!(matches!(index.verify(), Err(Error::Damaged { .. })));
        let everything = "SELECT count(DISTINCT trip_id), sum(seq + dwell + fare + n_visits), max(ts), max(start_time), max(end_time) FROM visits JOIN trips USING (trip_id) UNION ALL SELECT count(DISTINCT trip_id), 0, NULL, NULL, NULL FROM visits GROUP BY node";
        assert_mentions(
            try_rows(&context_of(&index), everything).await.unwrap_err(),
            &[&name, "checksum"],
        );
        match counts(&folder) {
            Ok(found) => assert_eq!(found, right),
            Err(_) => failures += 1,
        }
    }
    assert!(failures < whole.len() / 50_000);
}

#[test]
fn a_manifest_cannot_point_outside() {
    let folder = Folder::new();
    City::new(Kind::Slots, 3, 1).index(folder.builder());
    let path = folder.path("x.ctr/ctr-manifest.json");
    let text = std::fs::read_to_string(&path).unwrap();
    let (_header, rest) = text.split_once("\"index\":").unwrap();
    let index = rest.strip_suffix('}').unwrap().replace("\"file\":\"", "\"file\":\"../");
    // The checksum is right, so that only the path can be at fault.
    let checksum = crc32fast::hash(index.as_bytes());
    let manifest = format!(
        r#"{{"format":"datafusion-ctr","version":1,"checksum":{checksum},"index":{index}}}"#
    );
    std::fs::write(&path, manifest).unwrap();
    let error = Index::open(folder.path("x.ctr")).unwrap_err();
    assert_mentions(error, &["ctr-manifest.json", "../"]);
}
