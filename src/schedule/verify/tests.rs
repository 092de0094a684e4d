//! Each invariant is broken in turn, and the verifier must name it.

use super::check;
use crate::base::pragma::Goal;
use crate::schedule::plan::plan;
use crate::schedule::*;
use crate::target::{CostModel, Device, Part, PortPolicy, Target};

/// `do { x = a[i]; y = a[x]; a[x * x] = y * i; } while (++i);`
const SCATTER: &str = r#"ssi 1
    function "scatter" void
    parameter "a" u8 array 256
    store a external 0
    %go trigger = start
    %a0 a = start
    %zero i8 = constant 0 %go
    loop l %more finite
    %each trigger = xi l %go
    %i i8 = xi l %zero %next
    %a1 a = xi l %a0 %a4
    %a2 a, %x i8 = load %a1 %i
    %a3 a, %y i8 = load %a2 %x
    %square i8 = mul %x %x
    %scaled i8 = mul %y %i
    %a4 a = store %a3 %square %scaled
    %one i8 = constant 1 %each
    %next i8 = add %i %one
    %more i1 = ult %i %next
    %a5 a = sigma l %a4
    end %a5"#;

/// The modulo scheduler on its own.
struct Plain;

impl Policy for Plain {
    fn speculation(&self) -> Speculation {
        Speculation::Allowed
    }

    fn place(&self, context: &Context, body: &Body, dependences: &mut Vec<Dependence>, _: &Pipelines) -> Placement {
        let scheduler = ModuloScheduler::new(context, body, dependences, self.speculation());
        let demands = Demands::of(context, body, PortPolicy::Mixed);
        minimum_interval(context, body, |interval| scheduler.schedule(interval, &demands)).placement
    }
}

/// The loop's schedule, and its nodes.
struct Scatter<'s> {
    placement: &'s mut Placement,
    binding: &'s mut Binding,
    loads: Vec<NodeRef>,
    products: Vec<NodeRef>,
    store: NodeId,
    test: NodeId,
}

/// What the verifier says after a change.
fn problem(change: impl FnOnce(Scatter)) -> Option<&'static str> {
    let graph = crate::ssi::parse("scatter.ssi", SCATTER).unwrap();
    let cost = CostModel::of_part(Part::default_of(Device::Ecp5), 20.0);
    let budget = Part::default_of(Device::Ecp5).capacity();
    let target =
        Target { cost, goal: Goal::Balanced, budget, inline_limit: 0, rams: Default::default(), has_clock: true };
    let context = Context::new(&graph, &target);
    let mut schedule = plan(&context, &Plain, Scarcity::InSomePipelines);
    let pipeline = schedule.pipelines.keys().next_back().unwrap();
    let Pipeline { body, placement, .. } = &mut schedule.pipelines[pipeline];
    let find = |word: &str| -> Vec<NodeRef> {
        let nodes = body.nodes.iter().filter(|(_, node)| mnemonic(&context, node) == word);
        nodes.map(|(node, _)| NodeRef { pipeline, node }).collect()
    };
    change(Scatter {
        placement,
        binding: &mut schedule.binding,
        loads: find("load"),
        products: find("mul"),
        store: find("store")[0].node,
        test: find("test")[0].node,
    });
    check(&context, &schedule).err().map(|fault| fault.problem)
}

#[track_caller]
fn assert_caught(expected: &str, change: impl FnOnce(Scatter)) {
    let found = problem(change).expect("the verifier finds a fault");
    assert!(found.contains(expected), "{found}");
}

#[test]
fn the_schedulers_own_work_passes() {
    assert_eq!(problem(|scatter| assert_eq!(scatter.placement.interval, 3)), None);
}

#[test]
fn wrong_times_are_caught() {
    assert_caught("before its operand", |s| s.placement[s.store].stage = 0);
    assert_caught("after the end", |s| s.placement[s.store].stage = s.placement.stages);
    assert_caught("after the clock edge", |s| s.placement[s.store].finish = 30_000);
    assert_caught("sure to be needed", |s| {
        s.placement.stages = 10;
        s.placement[s.test].stage = 9;
    });
}

#[test]
fn wrong_uses_of_a_memory_are_caught() {
    assert_caught("has no port", |s| s.placement[s.loads[0].node].port = Some(2));
    assert_caught("shares a port", |s| s.placement.interval = 1);
    assert_caught("overtakes an access", |s| {
        s.placement.interval = 2;
        s.placement[s.store].port = Some(1);
    });
}

#[test]
fn a_multiplier_is_shared_only_between_different_cycles() {
    assert_eq!(problem(|s| _ = s.binding.multipliers.push(s.products)), None);
    assert_caught("busy multiplier", |s| {
        s.placement[s.products[0].node] = s.placement[s.products[1].node];
        s.binding.multipliers.push(s.products);
    });
}

#[test]
fn a_register_is_shared_only_between_different_lifetimes() {
    let share = |s: Scatter| {
        _ = s.binding.registers.push(SharedRegister { memory: crate::base::Memory::from_u32(0), loads: s.loads })
    };
    assert_eq!(problem(share), None);
    // The first word is now read after the second has arrived.
    assert_caught("loses its word", |s| {
        s.placement.interval = 4;
        s.placement.stages = 4;
        s.placement[s.products[0].node].stage = 3;
        s.placement[s.store].stage = 3;
        share(s);
    });
}
