//! What `SHOW FUNCTIONS` says of the plugin's functions.

use datafusion::logical_expr::{DocSection, Documentation};

const SECTION: DocSection =
    DocSection { include: true, label: "Trip Functions", description: None };

#[derive(Clone, Copy)]
pub struct ArgumentDoc {
    pub name: &'static str,
    pub meaning: &'static str,
}

pub struct FunctionDoc<'a> {
    pub description: &'a str,
    /// The call with its arguments' names. The error for wrong arguments quotes it.
    pub syntax: &'a str,
    /// A whole SQL statement.
    pub example: &'a str,
    pub arguments: &'a [ArgumentDoc],
}

impl FunctionDoc<'_> {
    pub fn build(&self) -> Documentation {
        let mut builder = Documentation::builder(SECTION, self.description, self.syntax)
            .with_sql_example(format!("```sql\n{}\n```", self.example));
        for argument in self.arguments {
            builder = builder.with_argument(argument.name, argument.meaning);
        }
        builder.build()
    }
}
