//! What a library of cells does with a network.

use cranelift_entity::PrimaryMap;

use super::network::{EdgeId, GroupId, Network};
use crate::base::Result;
use crate::hardware::datapath::{Control, Emitted, Firing};
use crate::hardware::design::Hardware;
use crate::hardware::interface::Endpoints;
use crate::hardware::options::Options;
use crate::hardware::report::LoopProbe;
use crate::netlist::{Netlist, Signal};
use crate::schedule::{Context, PipelineId};

pub trait Library: Control {
    /// Completes the controller of an [island](super::islands). None for any other pipeline.
    fn island(&self, _netlist: &mut Netlist, _emitted: &Emitted, _id: PipelineId) -> Option<Island> {
        None
    }

    /// Adapts the network to what the cells can do. Gives the pipelines that became slower.
    fn adapt(&mut self, _context: &Context, _network: &mut Network) -> Vec<PipelineId> {
        Vec::new()
    }

    /// Adds the cells of all groups and edges.
    fn instantiate(&self, netlist: &mut Netlist, network: &Network) -> PrimaryMap<GroupId, GroupCell>;

    fn connect(
        &self,
        endpoints: Endpoints,
        hardware: &mut Hardware,
        context: &Context,
        options: &Options,
    ) -> Result<()>;
}

/// What the network sees of an island.
pub struct Island {
    /// That of the one group which stands for it.
    pub firing: Firing,
    /// It is high as the pipeline ends.
    pub finish: Signal,
    pub probe: Option<LoopProbe>,
}

/// The cell that fires a group.
pub struct GroupCell {
    /// Its index among the netlist's instances.
    pub instance: usize,
    /// The edges at its inputs, in their order.
    pub inputs: Vec<EdgeId>,
}
