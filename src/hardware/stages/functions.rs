//! Connects each shared function to its calls. Its module has one register for each parameter, which a call loads as it
//! starts the function. The function's token keeps calls apart, so they need no arbiter.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::datapath::{Datapath, Entry};
use super::emit::{Control, Emitted, Emitter};
use super::unit::Unit;
use crate::base::{Bits, Span, Store, bits_to_index};
use crate::hardware::{FunctionReport, Style};
use crate::netlist::{Netlist, Signal, Strobe, TOP};
use crate::ssi::{Call, Graph};

/// The calls so far of each function.
#[derive(Default)]
pub struct Callees(BTreeMap<Store, Callee>);

struct Callee {
    calls: Vec<(Strobe, Vec<Signal>, Span)>,
    /// Wires for its module to drive.
    results: Vec<Signal>,
}

/// A function whose logic is built.
pub struct Shared<'u, 'g> {
    pub store: Store,
    pub emitted: Emitted<'u, 'g>,
    /// A register with the number of the latest call.
    pub caller: Signal,
}

impl Callees {
    fn get(&mut self, netlist: &mut Netlist, graph: &Graph, call: &Call) -> &mut Callee {
        let mut wires = || call.results.iter().map(|&result| netlist.wire(graph.width(result))).collect();
        self.0.entry(call.function).or_insert_with(|| Callee { calls: Vec::new(), results: wires() })
    }

    /// They belong to the function's latest call.
    pub fn results(&mut self, netlist: &mut Netlist, graph: &Graph, call: &Call) -> &[Signal] {
        &self.get(netlist, graph, call).results
    }

    /// Gives the call's number.
    pub fn call(
        &mut self,
        netlist: &mut Netlist,
        graph: &Graph,
        call: &Call,
        start: Strobe,
        arguments: Vec<Signal>,
    ) -> usize {
        let calls = &mut self.get(netlist, graph, call).calls;
        calls.push((start, arguments, call.span.clone()));
        calls.len() - 1
    }
}

impl<'g> Emitter<'_, 'g> {
    /// All its callers have been built.
    pub(super) fn function<'u>(&mut self, control: &mut dyn Control, unit: &'u Unit<'g>) -> Option<Shared<'u, 'g>> {
        let (context, store, netlist) = (self.context, unit.body.function?, &mut self.netlist);
        let (Callee { calls, results }, name) = (self.callees.0.remove(&store)?, &context.graph.stores[store].name);
        netlist.open_section(TOP, format!("The calls of `{name}`"));
        let [pulse, start] = ["pulse", "start"].map(|role| format!("{name}_{role}"));
        let mut strobe = netlist.gather_strobes([&pulse, &start], calls.iter().map(|call| call.0));
        strobe.enable = netlist.pin(strobe.enable, "start");
        let is_clockless = context.options.style == Style::Async;
        if is_clockless {
            strobe.clock = netlist.pin(strobe.clock, "pulse");
        }
        let chosen = |netlist: &mut Netlist, role: &str, values: Vec<Signal>| {
            let choices: Vec<_> = calls.iter().map(|call| call.0.enable).zip(values).collect();
            let choice = netlist.gather_one_of([&start, &format!("{name}_{role}")], &choices);
            let settled = netlist.delayed(choice, if is_clockless { context.plans[store].input_delay } else { 0 });
            (netlist.pin(settled, role), format!("{role}_held"))
        };
        let parameters = &context.graph.functions[&store].parameters;
        let arguments = parameters.iter().enumerate().map(|(index, &parameter)| {
            let role = context.graph.values[parameter].name.as_deref().unwrap_or("argument");
            chosen(netlist, role, calls.iter().map(|call| call.1[index]).collect())
        });
        let arguments: Vec<_> = arguments.collect();
        let numbers = (0..calls.len() as u64).map(|number| Bits::from_u64(bits_to_index(calls.len() as u64), number));
        let numbers = numbers.map(|number| netlist.constant(number)).collect();
        let number = chosen(netlist, "caller", numbers);

        netlist.open_module(name, format!("The function `{name}`, {}", unit.span.brief()));
        let mut held = |(value, name): (Signal, String)| {
            let register = netlist.sampled(strobe, value);
            netlist.named(register, &name)
        };
        let caller = held(number);
        let made: FxHashMap<_, _> = parameters.iter().copied().zip(arguments.into_iter().map(held)).collect();
        let entry = Entry { strobe, values: Vec::new() };
        let (emitted, outputs) = Datapath::emit(self, control, unit, "body".to_owned(), made, Some(entry));
        for (wire, output) in results.into_iter().zip(outputs) {
            let pin = self.netlist.pin(output, "result");
            self.netlist.drive(wire, pin);
        }
        let calls = calls.into_iter().map(|call| call.2).collect();
        self.functions.push(FunctionReport { name: name.clone(), span: unit.span.clone(), calls });
        Some(Shared { store, emitted, caller })
    }
}
