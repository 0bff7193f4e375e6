//! Fails each call to local storage in turn, once and for good. The index must then be wholly
//! old or wholly new, and the next command must carry on.

use std::path::Path;

use crate::store::faults::failing;
use crate::{Count, Index, IndexBuilder, RefreshOptions, Result};

/// Before each command of a scenario, the next of these is added to the lake.
const FILES: [&str; 3] =
    ["trip_id,node,ts\n1,A,1\n2,A,2\n", "trip_id,node,ts\n3,B,3\n", "trip_id,node,ts\n1,C,4\n"];
/// Every command makes more calls than this, so a test that ends sooner has missed some.
const LEAST_CALLS: usize = 8;

type Command = fn(lake: &Path, index: &Path) -> Result<()>;

fn build(lake: &Path, index: &Path) -> Result<()> {
    IndexBuilder::new(index).force(true).build([lake])?;
    Ok(())
}

fn refresh(_: &Path, index: &Path) -> Result<()> {
    Index::open(index)?.refresh(RefreshOptions::default())?;
    Ok(())
}

fn compact(_: &Path, index: &Path) -> Result<()> {
    Index::open(index)?.compact()
}

fn delete(_: &Path, index: &Path) -> Result<()> {
    Index::open(index)?.delete("trip_id = 2").map(drop)
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct State {
    visits: u64,
    segments: usize,
}

/// The state of the index in `folder`, if there is one. It must be sound.
fn state(folder: &Path) -> Option<State> {
    let index = match Index::open(folder) {
        Ok(index) => index,
        Err(error) => {
            assert!(error.to_string().contains("no index"), "{error}");
            return None;
        }
    };
    index.verify().unwrap();
    let snapshot = index.snapshot();
    let visits = snapshot.count(&Count::all_visits()).unwrap();
    Some(State { visits, segments: snapshot.manifest.segments.len() })
}

/// The commands of `setup` succeed and leave `old`. Then `command` should leave `new`.
struct Scenario {
    setup: &'static [Command],
    command: Command,
    old: Option<State>,
    new: State,
}

impl Scenario {
    fn check(&self) {
        for is_lasting in [false, true] {
            let mut call = 0;
            while self.check_failure_of(call, is_lasting) {
                call += 1;
            }
            assert!(call > LEAST_CALLS);
        }
    }

    /// Returns whether the command came as far as `call`.
    fn check_failure_of(&self, call: usize, is_lasting: bool) -> bool {
        let root = tempfile::tempdir().unwrap();
        let lake = root.path().join("lake");
        let index = root.path().join("x.ctr");
        std::fs::create_dir(&lake).unwrap();
        let add_file =
            |step: usize| std::fs::write(lake.join(format!("{step}.csv")), FILES[step]).unwrap();
        for (step, command) in self.setup.iter().enumerate() {
            add_file(step);
            command(&lake, &index).unwrap();
        }
        add_file(self.setup.len());

        let run = || (self.command)(&lake, &index);
        let (outcome, was_reached) = failing(root.path(), call, is_lasting, run);
        let found = state(&index);
        assert!(
            found == Some(self.new) || found == self.old && outcome.is_err(),
            "call {call}: {found:?} after {outcome:?}"
        );
        assert!(was_reached || outcome.is_ok());
        run().unwrap();
        assert_eq!(state(&index), Some(self.new));
        was_reached
    }
}

#[test]
fn a_first_build_is_atomic() {
    let new = State { visits: 2, segments: 1 };
    Scenario { setup: &[], command: build, old: None, new }.check();
}

#[test]
fn a_build_over_an_index_is_atomic() {
    let old = Some(State { visits: 2, segments: 1 });
    let new = State { visits: 3, segments: 1 };
    Scenario { setup: &[build], command: build, old, new }.check();
}

#[test]
fn a_refresh_is_atomic() {
    let old = Some(State { visits: 3, segments: 2 });
    let new = State { visits: 4, segments: 2 };
    Scenario { setup: &[build, refresh], command: refresh, old, new }.check();
}

#[test]
fn a_compaction_is_atomic() {
    let old = Some(State { visits: 3, segments: 2 });
    let new = State { visits: 3, segments: 1 };
    Scenario { setup: &[build, refresh], command: compact, old, new }.check();
}

#[test]
fn a_delete_is_atomic() {
    let old = Some(State { visits: 3, segments: 2 });
    let new = State { visits: 2, segments: 2 };
    Scenario { setup: &[build, refresh], command: delete, old, new }.check();
}
