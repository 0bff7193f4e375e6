//! Searches a place, local or remote.

use std::time::Duration;

use super::file::Found;
use super::{local, remote};
use crate::error::{Error, Result};
use crate::store::Location;

/// The file at `place`, or else the files below it. `None` if there is no such place.
pub fn find_files(place: &Location, timeout: Option<Duration>) -> Result<Option<Found>> {
    match place {
        Location::Local(path) => local::find_files(path),
        Location::Remote { store, root, path } => {
            remote::find_files(store, root, path, timeout).map_err(Error::io(place))
        }
    }
}

/// Whether there is such a folder. In an object store, it is there while anything is below it.
pub fn has_folder(folder: &Location) -> Result<bool> {
    match folder {
        Location::Local(path) => local::exists(path),
        Location::Remote { store, path, .. } => {
            remote::has_objects_below(store.as_ref(), path).map_err(Error::io(folder))
        }
    }
}
