//! Decides what a row of a file is: a visit, the two ends of a trip, or a whole path.

use super::column_finder::ColumnFinder;
use crate::error::{Result, invalid};
use crate::model::{Shape, item_type};

/// The column options that the user gave decide. If there are none, the names of the columns do.
pub fn find_shape(finder: &ColumnFinder<'_>) -> Result<Shape> {
    if let Some(shape) = shape_of_options(finder)? {
        return Ok(shape);
    }
    shape_of_names(finder).ok_or_else(|| {
        invalid!(
            "{}: no column of nodes was found; name it with --node (a row a visit), --origin and \
             --destination (a row a trip) or --path. Its columns are: {}",
            finder.location,
            finder.all_names()
        )
    })
}

fn shape_of_options(finder: &ColumnFinder<'_>) -> Result<Option<Shape>> {
    let given = &finder.options.columns;
    let any_given = |options: &[&str]| options.iter().any(|&option| given.contains_key(option));
    let names_lists = any_given(&["path", "times"]);
    let names_ends = any_given(&["origin", "destination", "start-time", "end-time"]);
    // These do not conflict with `--path`, because they also name fields in a list of structs.
    let names_visits = any_given(&["node", "seq", "time"]);

    if names_ends && (names_lists || names_visits) {
        return Err(invalid!(
            "the column options mix input shapes; use --node and --time, or --origin and \
             --destination, or --path"
        ));
    }
    let shape = if names_lists {
        Some(Shape::Lists)
    } else if names_ends {
        Some(Shape::Ends)
    } else if !names_visits {
        None
    } else if has_list_of_nodes(finder) && finder.with_usual_name("node").is_empty() {
        Some(Shape::Lists)
    } else {
        Some(Shape::Visits)
    };
    Ok(shape)
}

/// The signs are tried from the surest to the weakest.
fn shape_of_names(finder: &ColumnFinder<'_>) -> Option<Shape> {
    let has_column = |name: &str| !finder.with_normalized_name(&[name]).is_empty();
    let has_usual = |option: &str| !finder.with_usual_name(option).is_empty();

    if has_column("node") {
        return Some(Shape::Visits);
    }
    if has_column("path") || has_list_of_nodes(finder) {
        return Some(Shape::Lists);
    }
    // A table of visits may repeat its trip's ends on every row.
    let has_numbered_visits = has_usual("node") && has_usual("seq");
    if has_usual("origin") && has_usual("destination") && !has_numbered_visits {
        return Some(Shape::Ends);
    }
    if has_usual("node") {
        return Some(Shape::Visits);
    }
    if has_usual("path") {
        return Some(Shape::Lists);
    }
    // With only one of the ends, the search for the other will say what is missing.
    (has_usual("origin") || has_usual("destination")).then_some(Shape::Ends)
}

/// Whether a column with a usual name for paths has the type of a list.
fn has_list_of_nodes(finder: &ColumnFinder<'_>) -> bool {
    let is_list = |column: usize| item_type(finder.fields[column].data_type()).is_some();
    finder.with_usual_name("path").into_iter().any(is_list)
}
