//! Fails each call to local storage in turn, once and for good. The index must then be wholly
//! old or wholly new, and the next command must carry on.

use std::path::Path;

use crate::store::faults::failing;
use crate::{Count, Index, IndexBuilder, RefreshOptions, Result};

/// The visits and segments of the index in `folder`, if there is one.
fn state(folder: &Path) -> Option<(u64, usize)> {
    let index = Index::open(folder)
        .inspect_err(|error| assert!(error.to_string().contains("no index"), "{error}"))
        .ok()?;
    index.verify().unwrap();
    Some((
        index.snapshot().count(&Count::all_visits()).unwrap(),
        index.snapshot().manifest.segments.len(),
    ))
}

#[test]
fn every_change_is_atomic_whichever_call_fails() {
    type Change = fn(&Path, &Path) -> Result<()>;
    let build: Change = |lake, at| IndexBuilder::new(at).force(true).build([lake]).map(drop);
    let refresh: Change = |_, at| Index::open(at)?.refresh(RefreshOptions::default()).map(drop);
    let compact: Change = |_, at| Index::open(at)?.compact();
    let files =
        ["trip_id,node,ts\n1,A,1\n2,A,2\n", "trip_id,node,ts\n3,B,3\n", "trip_id,node,ts\n1,C,4\n"];
    let stories: [(&[Change], _, _); 4] = [
        (&[build], None, (2, 1)),
        (&[build, build], Some((2, 1)), (3, 1)),
        (&[build, refresh, refresh], Some((3, 2)), (4, 2)),
        (&[build, refresh, compact], Some((3, 2)), (3, 1)),
    ];
    for ((changes, old, new), lasting) in
        stories.into_iter().flat_map(|story| [(story, false), (story, true)])
    {
        for call in 0.. {
            let root = tempfile::tempdir().unwrap();
            let (lake, at) = (root.path().join("lake"), root.path().join("x.ctr"));
            std::fs::create_dir(&lake).unwrap();
            let last = changes.len() - 1;
            for (step, change) in changes.iter().enumerate() {
                std::fs::write(lake.join(format!("{step}.csv")), files[step]).unwrap();
                if step < last {
                    change(&lake, &at).unwrap();
                }
            }
            let (outcome, reached) =
                failing(root.path(), call, lasting, || changes[last](&lake, &at));
            let found = state(&at);
            assert!(
                found == Some(new) || found == old && outcome.is_err(),
                "call {call}: {found:?} after {outcome:?}"
            );
            changes[last](&lake, &at).unwrap();
            assert_eq!(state(&at), Some(new));
            if !reached {
                assert!(call > 8 && outcome.is_ok());
                break;
            }
        }
    }
}
