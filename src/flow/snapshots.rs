//! `--check-ranges`: runs the program as each pass has left it, to find a pass or an analysis that is wrong.

use super::compiler::Compiler;
use super::options::Running;
use crate::analysis::Facts;
use crate::base::{Diagnostic, Result};
use crate::semantics::{Call, Interpreter, Outcome, Semantics};
use crate::ssi::Graph;

/// The graph before the passes and after each. There are none without `--check-ranges`.
pub struct Snapshots {
    in_order: Vec<Snapshot>,
}

struct Snapshot {
    /// The pass that made the graph, or "construction".
    after: &'static str,
    graph: Graph,
}

impl Snapshots {
    /// Gives the optimised graph too.
    pub fn while_optimising(compiler: &Compiler, running: &Running, graph: Graph) -> Result<(Graph, Snapshots)> {
        let mut snapshots = Vec::new();
        let mut keep = |after, graph: &Graph| {
            if running.check_ranges {
                snapshots.push(Snapshot { after, graph: graph.clone() });
            }
        };
        keep("construction", &graph);
        let graph = compiler.optimise_watched(graph, |pass, graph| keep(pass.name, graph))?;
        Ok((graph, Snapshots { in_order: snapshots }))
    }

    /// Runs every snapshot with its ranges asserted, and names the first pass that changes an outcome.
    pub fn check_ranges(&self, calls: &[Call], max_steps: u64) -> Result<()> {
        let Some((first, later)) = self.in_order.split_first() else { return Ok(()) };
        let expected = first.outcomes(calls, max_steps)?;
        for snapshot in later {
            if snapshot.outcomes(calls, max_steps)? != expected {
                return Err(Diagnostic::bug(format!("the pass `{}` changes what the program does", snapshot.after)));
            }
        }
        Ok(())
    }
}

impl Snapshot {
    fn outcomes(&self, calls: &[Call], max_steps: u64) -> Result<Vec<Outcome>> {
        // As an observer, the facts fail a call in which a value leaves its range.
        let mut facts = Facts::with_growth(&self.graph);
        let mut interpreter = Interpreter::new(&self.graph, Semantics::Cycle, max_steps);
        let outcomes: Result<Vec<_>> = calls.iter().map(|call| interpreter.call(call, &mut facts)).collect();
        outcomes.map_err(|error| error.note(format!("this is after {}", self.after)))
    }
}
