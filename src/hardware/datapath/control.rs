//! What the datapath needs from a style of control.

use super::site::{Grouping, Site};
use crate::netlist::{Netlist, Signal, Strobe};
use crate::schedule::{Pipeline, PipelineId};

pub trait Control {
    /// Begins a pipeline, before any of its children, and says how its stages split into groups. `start` is high as
    /// its parent launches it, and the top has none.
    fn open(
        &mut self,
        netlist: &mut Netlist,
        id: PipelineId,
        name: &str,
        pipeline: &Pipeline,
        start: Option<Signal>,
    ) -> Grouping;

    /// The signals of one group. It is asked once for each. `name` is the pipeline's.
    fn firing(&mut self, netlist: &mut Netlist, id: PipelineId, name: &str, site: Site) -> Firing;

    /// The group that starts a loop's next iteration, given the one that holds its exit test.
    fn restart_site(&self, _id: PipelineId, _pipeline: &Pipeline, test: Site) -> Site {
        test
    }
}

/// The signals that move one group.
#[derive(Clone, Copy)]
pub struct Firing {
    /// An iteration leaves the group.
    pub fires: Strobe,
    /// When a pipeline register may copy a value from the group. It includes `fires`, and may take less logic.
    pub copies: Strobe,
    /// An iteration is in the group, and may leave it on the edge on which an earlier group fires.
    pub is_occupied: Signal,
}
