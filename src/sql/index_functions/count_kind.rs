//! The five count functions: their names, arguments and documentation.
//!
//! Each is called as `name(table, nodes… [, from, to])`, and `ctr_from_to` may end with a mode.

use std::sync::LazyLock;

use arrow::datatypes::DataType;
use datafusion::logical_expr::Documentation;

use crate::model::item_type;
use crate::sql::functions::{ArgumentDoc, FunctionDoc};

const TABLE: ArgumentDoc =
    ArgumentDoc { name: "table", meaning: "The name of a registered table of the index." };
const NODE: ArgumentDoc =
    ArgumentDoc { name: "node", meaning: "A node; one that the index does not have counts 0." };
const ORIGIN: ArgumentDoc = ArgumentDoc { name: "origin", meaning: "The first node." };
const DESTINATION: ArgumentDoc = ArgumentDoc { name: "destination", meaning: "The last node." };
const NODES: ArgumentDoc = ArgumentDoc { name: "nodes", meaning: "A list of nodes." };
const FROM: ArgumentDoc = ArgumentDoc { name: "from", meaning: "The window's first time." };
const TO: ArgumentDoc = ArgumentDoc { name: "to", meaning: "The time just after the window." };
const MODE: ArgumentDoc = ArgumentDoc {
    name: "mode",
    meaning: "'strong' (the default): wholly inside the window. 'weak': at least partly.",
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum CountKind {
    Starts,
    Ends,
    Uses,
    FromTo,
    Path,
}

impl CountKind {
    /// In the order of their declaration.
    pub const ALL: [Self; 5] = [Self::Starts, Self::Ends, Self::Uses, Self::FromTo, Self::Path];

    pub fn name(self) -> &'static str {
        match self {
            Self::Starts => "ctr_starts",
            Self::Ends => "ctr_ends",
            Self::Uses => "ctr_uses",
            Self::FromTo => "ctr_from_to",
            Self::Path => "ctr_path",
        }
    }

    /// The arguments between the table and the window.
    pub fn node_arguments(self) -> &'static [ArgumentDoc] {
        match self {
            Self::Starts | Self::Ends | Self::Uses => &[NODE],
            Self::FromTo => &[ORIGIN, DESTINATION],
            Self::Path => &[NODES],
        }
    }

    fn takes_mode(self) -> bool {
        self == Self::FromTo
    }

    /// Whether arguments of these types have the right shape. Whether the nodes and the window
    /// suit the index is known only when it is at hand.
    pub fn accepts(self, types: &[DataType]) -> bool {
        let Some((table, rest)) = types.split_first() else { return false };
        let Some((nodes, optional)) = rest.split_at_checked(self.node_arguments().len()) else {
            return false;
        };
        let table_fits = table.is_string() || table.is_null();
        let is_list = item_type(&nodes[0]).is_some();
        let nodes_fit = nodes[0].is_null() || is_list == (self == Self::Path);
        let optional_fit = match optional {
            [] => true,
            [_from, _to] => true,
            [_from, _to, _mode] => self.takes_mode(),
            _ => false,
        };
        table_fits && nodes_fit && optional_fit
    }

    pub fn documentation(self) -> &'static Documentation {
        static DOCUMENTATION: LazyLock<[Documentation; 5]> =
            LazyLock::new(|| CountKind::ALL.map(CountKind::build_documentation));
        &DOCUMENTATION[self as usize]
    }

    fn description(self) -> &'static str {
        match self {
            Self::Starts => "Counts the trips that start at a node.",
            Self::Ends => "Counts the trips that end at a node.",
            Self::Uses => "Counts the distinct trips that visit a node.",
            Self::FromTo => "Counts the trips from one node to another.",
            Self::Path => {
                "Counts the distinct trips that pass nodes in a row, reaching the first in the \
                 window."
            }
        }
    }

    fn build_documentation(self) -> Documentation {
        let mut arguments = [&[TABLE], self.node_arguments(), &[FROM, TO]].concat();
        let mut optional = "from, to".to_owned();
        if self.takes_mode() {
            arguments.push(MODE);
            optional.push_str(" [, mode]");
        }
        let node_names: Vec<&str> = self.node_arguments().iter().map(|node| node.name).collect();
        let example_nodes = match self {
            Self::Starts | Self::Ends | Self::Uses => "74",
            Self::FromTo => "74, 75",
            Self::Path => "[74, 75, 80]",
        };
        let name = self.name();
        FunctionDoc {
            description: self.description(),
            syntax: &format!("{name}(table, {} [, {optional}])", node_names.join(", ")),
            example: &format!(
                "SELECT {name}('trips', {example_nodes}, '2025-03-03', '2025-03-04');"
            ),
            arguments: &arguments,
        }
        .build()
    }
}
