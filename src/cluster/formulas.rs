//! Carries the programs of a plan's formulas, which JSON cannot hold, as DataFusion's own messages.

use std::sync::Arc;

use datafusion::common::{Result, exec_datafusion_err, exec_err};
use datafusion::execution::TaskContext;
use datafusion_proto::physical_plan::{
    PhysicalExtensionCodec, PhysicalPlanDecodeContext, PhysicalProtoConverterExtension,
};
use datafusion_proto::protobuf::PhysicalExprNode;
use prost::Message;

use crate::model::{Formula, IndexSchema, Table};
use crate::sql::compute::Compiled;

/// The program of each of some formulas, in their order.
pub type EncodedPrograms = Vec<Vec<u8>>;

/// What DataFusion needs to encode and decode expressions, and the functions in them.
pub struct ProgramCodec<'a> {
    pub functions: &'a dyn PhysicalExtensionCodec,
    pub converter: &'a dyn PhysicalProtoConverterExtension,
}

impl ProgramCodec<'_> {
    pub fn encode(&self, formulas: Vec<(Table, &mut Arc<Formula>)>) -> Result<EncodedPrograms> {
        let mut programs = Vec::new();
        for (_, formula) in formulas {
            let expr = &Compiled::of(formula)?.expr;
            programs
                .push(self.converter.physical_expr_to_proto(expr, self.functions)?.encode_to_vec());
        }
        Ok(programs)
    }

    /// Gives each of `formulas`, which is of rows of the table beside it, its program back.
    pub fn decode(
        &self,
        formulas: Vec<(Table, &mut Arc<Formula>)>,
        programs: &EncodedPrograms,
        index_schema: &IndexSchema,
        task: &TaskContext,
    ) -> Result<()> {
        if formulas.len() != programs.len() {
            return exec_err!(
                "a plan has {} formulas and {} programs",
                formulas.len(),
                programs.len()
            );
        }
        let context = PhysicalPlanDecodeContext::new(task, self.functions);
        for ((table, formula), bytes) in formulas.into_iter().zip(programs) {
            let node = PhysicalExprNode::decode(bytes.as_slice())
                .map_err(|error| exec_datafusion_err!("cannot decode {}: {error}", formula.text))?;
            let schema = index_schema.arrow_of(table, &formula.inputs);
            let expr = self.converter.proto_to_physical_expr(&node, &schema, &context)?;
            Arc::make_mut(formula).program = Compiled { expr, schema }.into_program();
        }
        Ok(())
    }
}
