//! Lets a test fail any one of the system calls of local storage.
//!
//! Tests run side by side, so each fault applies only to the paths under one folder.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use crate::threads::locked;

struct Fault {
    folder: PathBuf,
    /// The number of the call that fails, from 0.
    failing_call: usize,
    /// All later calls fail too, as after a crash.
    is_lasting: bool,
    calls_made: usize,
}

static FAULTS: Mutex<Vec<Fault>> = Mutex::new(Vec::new());

/// Counts one call about `path`, and fails if a test has asked for that.
pub(super) fn check(path: &Path) -> io::Result<()> {
    let mut faults = locked(&FAULTS);
    let Some(fault) = faults.iter_mut().find(|fault| path.starts_with(&fault.folder)) else {
        return Ok(());
    };
    let call = fault.calls_made;
    fault.calls_made += 1;
    if call == fault.failing_call || (fault.is_lasting && call > fault.failing_call) {
        return Err(io::ErrorKind::StorageFull.into());
    }
    Ok(())
}

/// Runs `work` with call number `failing_call` under `folder` failing, and all later ones too if
/// `is_lasting`. Returns the result of `work`, and whether it came as far as that call.
pub fn failing<T>(
    folder: &Path,
    failing_call: usize,
    is_lasting: bool,
    work: impl FnOnce() -> T,
) -> (T, bool) {
    let fault = Fault { folder: folder.to_owned(), failing_call, is_lasting, calls_made: 0 };
    locked(&FAULTS).push(fault);
    let result = work();

    let mut faults = locked(&FAULTS);
    let position = faults.iter().position(|fault| fault.folder == folder).unwrap();
    let was_reached = faults.remove(position).calls_made > failing_call;
    (result, was_reached)
}
