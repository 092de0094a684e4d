//! Builds the network: the groups and edges of each pipeline, and the edges that join a pipeline to whatever starts it.

use std::collections::{BTreeMap, BTreeSet};

use super::library::{Island, Library};
use super::network::{Edge, EdgeId, EdgeKind, Group, GroupId, Network, Origin, RequiredBackEdge, Sender, Subnetwork};
use super::ordering::{BackEdge, ForwardEdge, Order, reduce, requirements};
use crate::base::{Bits, Memory, Op, Span, Transformation};
use crate::hardware::datapath::{Emitted, EmittedPipeline, Point, Site};
use crate::hardware::report::LoopProbe;
use crate::netlist::{Netlist, Signal};
use crate::schedule::{Context, NodeId, Pipeline, PipelineId};
use crate::target::Picoseconds;

pub fn construct(context: &Context, netlist: &mut Netlist, control: &mut dyn Library, emitted: &Emitted) -> Network {
    let mut builder =
        Builder { context, netlist, control, emitted, network: Network::default(), calls: BTreeMap::new() };
    builder.add_pipeline(PipelineId::TOP);
    for function in &emitted.functions {
        if context.operators.contains_key(&function.function) {
            // It needs its valid bits, but no event starts it.
            builder.control.island(builder.netlist, emitted, function.pipeline);
            continue;
        }
        builder.add_pipeline(function.pipeline);
        builder.connect_calls(function.function, function.pipeline, function.caller);
    }
    builder.network
}

struct Builder<'b, 'g> {
    context: &'b Context<'g>,
    netlist: &'b mut Netlist,
    control: &'b mut dyn Library,
    emitted: &'b Emitted<'b, 'g>,
    network: Network,
    /// The calls of each function that has no groups yet, by their numbers.
    calls: BTreeMap<Memory, BTreeMap<usize, PendingCall>>,
}

struct PendingCall {
    launch: Sender,
    /// The edges that wait for its end.
    done: Vec<EdgeId>,
}

/// The groups of the pipeline that is being added.
struct Groups<'b, 'g> {
    emitted: &'b EmittedPipeline<'b, 'g>,
    by_site: BTreeMap<Site, GroupId>,
    /// The groups that wait for the completion of each node.
    successors: BTreeMap<NodeId, Vec<GroupId>>,
}

/// What the nodes of one group add up to.
#[derive(Default)]
struct Contents {
    span: Span,
    steering_delay: Picoseconds,
}

impl Groups<'_, '_> {
    fn of(&self, node: NodeId) -> GroupId {
        self.by_site[&self.emitted.sites.of(node)]
    }

    fn origin(&self, site: Site) -> Origin {
        match site.point {
            Point::Group(_) => Origin { group: self.by_site[&site], completed: None },
            Point::Completion(node) => Origin { group: self.of(node), completed: Some(node) },
        }
    }

    fn subnetwork(&self, network: &Network, required: &Order) -> Subnetwork {
        let back = |edge: &BackEdge| RequiredBackEdge {
            from: self.by_site[&edge.from],
            to: self.by_site[&edge.to],
            allows_same_cycle: edge.allows_same_cycle,
        };
        let first = self.by_site[&Site::FIRST];
        let last = self.by_site[&self.emitted.sites.last()];
        Subnetwork {
            first,
            last,
            required_forward: required
                .forward
                .iter()
                .map(|edge| (self.origin(edge.from), self.by_site[&edge.to]))
                .collect(),
            required_back: required.back.iter().map(back).collect(),
            probe: self.emitted.goes_on.map(|goes_on| LoopProbe {
                begins: network.groups[first].firing.fires,
                ends: network.groups[last].firing.fires,
                goes_on: goes_on.at_last,
            }),
        }
    }
}

impl<'b, 'g> Builder<'b, 'g> {
    fn add_edge(&mut self, kind: EdgeKind, senders: Vec<Sender>, receiver: GroupId) -> EdgeId {
        self.network.edges.push(Edge { senders, receiver, kind })
    }

    fn add_island(&mut self, id: PipelineId, Island { firing, finish, probe }: Island) {
        let emitted = &self.emitted.pipelines[&id];
        Transformation::HandshakeIsland.count();
        let group = self.network.groups.push(Group {
            name: format!("{}_island", emitted.name),
            pipeline: id,
            firing,
            span: emitted.sites.pipeline.body.span.clone(),
            section: emitted.section,
            logic_delay: 0,
            steering_delay: 0,
            island_finish: Some(finish),
        });
        let subnetwork =
            Subnetwork { first: group, last: group, required_forward: Vec::new(), required_back: Vec::new(), probe };
        self.network.subnetworks.insert(id, subnetwork);
    }

    /// Adds a pipeline and all inside it. Gives its groups, unless it is an island.
    fn add_pipeline(&mut self, id: PipelineId) -> Option<Groups<'b, 'g>> {
        if let Some(island) = self.control.island(self.netlist, self.emitted, id) {
            self.add_island(id, island);
            return None;
        }
        let emitted = &self.emitted.pipelines[&id];
        let required = requirements(emitted);
        let reduced = reduce(&emitted.sites, &required);
        let sites = reduced.forward.iter().map(|edge| edge.to).chain([Site::FIRST]).collect();
        let mut groups = Groups { emitted, by_site: self.add_groups(id, sites), successors: BTreeMap::new() };
        self.network.subnetworks.insert(id, groups.subnetwork(&self.network, &required));

        for ForwardEdge { from, to } in reduced.forward {
            let receiver = groups.by_site[&to];
            match groups.origin(from) {
                Origin { completed: Some(node), .. } => groups.successors.entry(node).or_default().push(receiver),
                Origin { group, .. } => _ = self.add_edge(EdgeKind::Forward, vec![Sender::always(group)], receiver),
            }
        }
        for BackEdge { to, from, allows_same_cycle, carries_data } in reduced.back {
            let kind = EdgeKind::Back { allows_same_cycle, carries_data };
            self.add_edge(kind, vec![Sender::always(groups.by_site[&from])], groups.by_site[&to]);
        }
        self.add_endpoint_calls(&groups);
        self.add_function_calls(&groups);
        self.add_children(&groups);
        Some(groups)
    }

    fn add_groups(&mut self, id: PipelineId, sites: BTreeSet<Site>) -> BTreeMap<Site, GroupId> {
        let emitted = &self.emitted.pipelines[&id];
        let Pipeline { body, placement, .. } = emitted.sites.pipeline;
        // A group may read through the logic of any other of its stage, so the delay of logic is the whole stage's.
        let mut logic_delays = vec![0; placement.stages as usize + 1];
        let mut contents: BTreeMap<Site, Contents> = BTreeMap::new();
        for (node_id, node) in body.nodes.iter() {
            let steering_delay = match node.access() {
                Some(access) => self.context.layouts[access.memory].input_delay,
                None if node.runs_pipeline() => node.delay,
                None => 0,
            };
            let own = contents.entry(emitted.sites.of(node_id)).or_default();
            own.span = own.span.or(&node.span);
            own.steering_delay = own.steering_delay.max(steering_delay);
            let stage = placement[node_id].stage as usize;
            logic_delays[stage] = logic_delays[stage].max(placement[node_id].finish);
            logic_delays[stage + 1] = logic_delays[stage + 1].max(node.result_delay);
        }
        self.netlist.section = emitted.section;
        let mut by_site = BTreeMap::new();
        for site in sites {
            // A group that only passes events on has no nodes, and the datapath has not asked for its firing.
            let Contents { span, steering_delay } = contents.remove(&site).unwrap_or_default();
            let firing = match emitted.firings.get(&site) {
                Some(&firing) => firing,
                None => self.control.firing(self.netlist, id, &emitted.name, site),
            };
            let group = Group {
                name: format!("{}_group{site}", emitted.name),
                pipeline: id,
                firing,
                span: span.or(&body.span),
                section: emitted.section,
                logic_delay: logic_delays[site.stage as usize],
                steering_delay,
                island_finish: None,
            };
            by_site.insert(site, self.network.groups.push(group));
        }
        by_site
    }

    /// A node's group as a sender, for the iterations that take the node.
    fn launch(&self, groups: &Groups, node: NodeId, guard: Signal) -> Sender {
        let is_always_taken = self.netlist.as_constant(guard).is_some_and(Bits::is_one);
        Sender { group: groups.of(node), condition: (!is_always_taken).then_some(guard) }
    }

    /// Adds an edge to each group that waits for a node's completion. If the launch is not taken, it sends at once.
    fn add_done(
        &mut self,
        groups: &Groups,
        node: NodeId,
        launch: Sender,
        end: Option<Sender>,
        answer: Option<Signal>,
    ) -> Vec<EdgeId> {
        self.netlist.section = groups.emitted.section;
        let not_taken = launch.condition.map(|guard| Sender { condition: Some(self.netlist.not(guard)), ..launch });
        let senders: Vec<Sender> = not_taken.into_iter().chain(end).collect();
        let kind = EdgeKind::Done { origin: Origin { group: launch.group, completed: Some(node) }, answer };
        let successors = groups.successors.get(&node).into_iter().flatten();
        successors.map(|&successor| self.add_edge(kind, senders.clone(), successor)).collect()
    }

    fn add_endpoint_calls(&mut self, groups: &Groups) {
        for &(node, rendezvous) in &groups.emitted.endpoint_calls {
            if groups.emitted.sites.pipeline.body.nodes[node].has_variable_latency() {
                let launch = self.launch(groups, node, rendezvous.guard);
                self.add_done(groups, node, launch, None, Some(rendezvous.answer));
            } else {
                self.network.blocking_calls[groups.of(node)].push(rendezvous);
            }
        }
    }

    /// The function's own groups come later, and [`Self::connect_calls`] then completes these edges.
    fn add_function_calls(&mut self, groups: &Groups) {
        for call in &groups.emitted.function_calls {
            let launch = self.launch(groups, call.node, call.guard);
            let done = self.add_done(groups, call.node, launch, None, None);
            self.calls.entry(call.function).or_default().insert(call.number, PendingCall { launch, done });
        }
    }

    fn add_children(&mut self, groups: &Groups) {
        for child in &groups.emitted.launches {
            let inner = self.add_pipeline(child.child);
            let Subnetwork { first, last, .. } = self.network.subnetworks[&child.child];
            let launch = self.launch(groups, child.node, child.guard);
            let mut starts = vec![launch];
            let mut end = Sender::always(last);
            if let Some(inner) = inner
                && let (Some(test), Some(goes_on)) =
                    (inner.emitted.sites.pipeline.body.exit_test, inner.emitted.goes_on)
            {
                starts.push(Sender { group: inner.of(test), condition: Some(goes_on.at_test) });
                end.condition = Some(self.netlist.not(goes_on.at_last));
            }
            self.add_edge(EdgeKind::Start, starts, first);
            self.add_done(groups, child.node, launch, Some(end), None);
        }
    }

    /// Any call starts the function, and the register `caller` steers its end back to that one.
    fn connect_calls(&mut self, function: Memory, pipeline: PipelineId, caller: Signal) {
        let Subnetwork { first, last, .. } = self.network.subnetworks[&pipeline];
        let mut launches = Vec::new();
        for (number, PendingCall { launch, done }) in self.calls.remove(&function).expect("a function has calls") {
            self.netlist.section = self.network.groups[launch.group].section;
            let number = self.netlist.constant(Bits::from_u64(self.netlist.width(caller), number as u64));
            let end = Sender { group: last, condition: Some(self.netlist.op(Op::Eq, &[caller, number], 1)) };
            for edge in done {
                self.network.edges[edge].senders.push(end);
            }
            launches.push(launch);
        }
        self.add_edge(EdgeKind::Call, launches, first);
    }
}
