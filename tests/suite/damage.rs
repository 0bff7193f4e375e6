//! Damage gives an error that names the file, and never a wrong answer.

use datafusion_ctr::{Count, Error, Index, Result};

use crate::support::*;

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
                        assert_mentions(
                            Index::open(folder.path("x.ctr")).unwrap().verify().unwrap_err(),
                            &[&name],
                        );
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
    let (path, mut failures) = (folder.path("x.ctr").join(&name), 0);
    let (whole, right) = (std::fs::read(&path).unwrap(), counts(&folder).unwrap());
    for at in (20_000..whole.len()).step_by(50_000) {
        // The last query's other threads may still be reading, so the file must not be truncated.
        std::fs::remove_file(&path).unwrap();
        std::fs::write(&path, [&whole[..at], &[!whole[at]], &whole[at + 1..]].concat()).unwrap();
        let index = Index::open(folder.path("x.ctr")).unwrap();
        assert!(matches!(index.verify(), Err(Error::Damaged { .. })));
        let everything = "SELECT count(DISTINCT trip_id), sum(seq + dwell + fare + n_visits), max(ts), max(start_time) FROM visits JOIN trips USING (trip_id) UNION ALL SELECT count(DISTINCT trip_id), 0, NULL, NULL FROM visits GROUP BY node";
        assert_mentions(
            try_rows(&context_of(&index), everything).await.unwrap_err(),
            &[&name, "checksum"],
        );
        counts(&folder).map_or_else(|_| failures += 1, |found| assert_eq!(found, right));
    }
    assert!(failures < whole.len() / 50_000);
}

#[test]
fn a_manifest_cannot_point_outside() {
    let folder = Folder::new();
    City::new(Kind::Slots, 3, 1).index(folder.builder());
    let path = folder.path("x.ctr/ctr-manifest.json");
    let (text, open) = (std::fs::read_to_string(&path).unwrap(), || {
        Index::open(folder.path("x.ctr")).unwrap_err()
    });
    let index = text
        .split_once("\"index\":")
        .unwrap()
        .1
        .strip_suffix('}')
        .unwrap()
        .replace("\"file\":\"", "\"file\":\"../");
    let checksum = crc32fast::hash(index.as_bytes());
    std::fs::write(
        &path,
        format!(
            r#"{{"format":"datafusion-ctr","version":1,"checksum":{checksum},"index":{index}}}"#
        ),
    )
    .unwrap();
    assert_mentions(open(), &["ctr-manifest.json", "../"]);
}
