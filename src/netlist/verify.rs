//! Checks all of a netlist that would be written.
//!
//! 1. Each signal has one driver. A wire has been driven, a register has an update or a first value, and whatever comes
//!    from outside is just one input port or output of an instance.
//! 2. Widths agree: those of an operation's operands, of a wire and its source, of a register and its updates, and of a
//!    RAM's word and its lanes. Clocks and enables have one bit.
//! 3. Each operation is one that Verilog has.
//! 4. Logic forms no loop. A cell counts as breaking one, since its inside is not seen here.

use cranelift_entity::{EntitySet, SecondaryMap};

use super::ir::{Driver, Netlist, Ram, Register, Signal, Strobe};
use crate::base::{Diagnostic, Op, Result};

pub fn verify(netlist: &Netlist) -> Result<()> {
    let mut verifier = Verifier {
        netlist,
        outside_drivers: SecondaryMap::new(),
        states: SecondaryMap::new(),
        rams: EntitySet::new(),
        pending: netlist.roots(),
    };
    for signal in netlist.input_ports().map(|port| port.signal).chain(netlist.instance_outputs()) {
        verifier.outside_drivers[signal] += 1;
    }
    while let Some(signal) = verifier.pending.pop() {
        verifier.visit(signal)?;
    }
    Ok(())
}

#[derive(Clone, Copy, Default)]
enum State {
    #[default]
    Unseen,
    /// The search is among the logic before it.
    Open,
    Checked,
}

struct Verifier<'n> {
    netlist: &'n Netlist,
    /// How many ports and instances drive each signal.
    outside_drivers: SecondaryMap<Signal, u32>,
    states: SecondaryMap<Signal, State>,
    rams: EntitySet<Ram>,
    /// Each of these starts a depth-first search of its own, so that a path through a register is no loop.
    pending: Vec<Signal>,
}

impl Verifier<'_> {
    fn require(&self, holds: bool, signal: Signal, problem: &str) -> Result<()> {
        if holds {
            return Ok(());
        }
        let data = &self.netlist.signals[signal];
        let name = data.name.as_ref().map(|name| format!(" (`{name}`)")).unwrap_or_default();
        Err(Diagnostic::bug(format!("the netlist is wrong: {signal}{name} {problem}")).at(&data.span))
    }

    fn visit(&mut self, signal: Signal) -> Result<()> {
        match self.states[signal] {
            State::Checked => return Ok(()),
            State::Open => return self.require(false, signal, "is on a combinational loop"),
            State::Unseen => self.states[signal] = State::Open,
        }
        self.check_driver(signal)?;
        let inputs = self.netlist.inputs_of(signal);
        if let Driver::Register(_) = self.netlist.signals[signal].driver {
            self.pending.extend(inputs);
        } else {
            for input in inputs {
                self.visit(input)?;
            }
        }
        self.states[signal] = State::Checked;
        Ok(())
    }

    fn check_driver(&mut self, signal: Signal) -> Result<()> {
        let netlist = self.netlist;
        let data = &netlist.signals[signal];
        let has_own_driver = match &data.driver {
            Driver::Outside | Driver::Wire(None) => false,
            Driver::Register(register) => !register.updates.is_empty() || register.initial.is_some(),
            _ => true,
        };
        let drivers = self.outside_drivers[signal] + u32::from(has_own_driver);
        self.require(drivers > 0, signal, "has no driver")?;
        self.require(drivers == 1, signal, "has several drivers")?;

        let widths_agree = match &data.driver {
            Driver::Outside | Driver::Wire(None) => true,
            Driver::Constant(bits) => bits.width() == data.width,
            Driver::Wire(Some(source)) | Driver::Delayed(source, _) | Driver::Pin(source) => {
                netlist.width(*source) == data.width
            }
            Driver::Register(register) => self.fits_register(register, data.width),
            Driver::Word(ram, _) => self.fits_ram(*ram, data.width),
            Driver::Op(op, operands) => {
                self.require(
                    !op.is_division() && !op.is_float() && *op != Op::FloatSum,
                    signal,
                    "has an operation that was not legalised",
                )?;
                op.accepts(&operands.iter().map(|&operand| netlist.width(operand)).collect::<Vec<_>>(), data.width)
            }
        };
        self.require(widths_agree, signal, "has an input of the wrong width")
    }

    fn is_strobe(&self, Strobe { clock, enable }: Strobe) -> bool {
        self.netlist.width(clock) == 1 && self.netlist.width(enable) == 1
    }

    fn fits_register(&self, register: &Register, width: u32) -> bool {
        register.initial.as_ref().is_none_or(|bits| bits.width() == width)
            && register
                .updates
                .iter()
                .all(|update| self.is_strobe(update.strobe) && self.netlist.width(update.value) == width)
    }

    /// A RAM that is read also makes its write port part of the design.
    fn fits_ram(&mut self, ram: Ram, width: u32) -> bool {
        let data = &self.netlist.rams[ram];
        let Some(write) = &data.write else { return data.width == width };
        if self.rams.insert(ram) {
            self.pending.extend(write.inputs());
        }
        let written_bits: u32 = write.lanes.iter().map(|lane| self.netlist.width(lane.data)).sum();
        let has_strobes =
            write.lanes.iter().all(|lane| self.is_strobe(Strobe { clock: write.clock, enable: lane.enable }));
        data.width == width && written_bits == width && has_strobes
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::netlist::Port;

    /// What the verifier says of a design with an input of 8 bits, whose output `build` makes.
    fn problem(build: impl FnOnce(&mut Netlist, Signal) -> Signal) -> String {
        let mut netlist = Netlist::default();
        let input = netlist.outside(8, "in");
        netlist.ports.push(Port { name: "in".to_owned(), signal: input, is_output: false });
        let output = build(&mut netlist, input);
        netlist.ports.push(Port { name: "out".to_owned(), signal: output, is_output: true });
        verify(&netlist).err().map(|error| error.message().to_owned()).unwrap_or_default()
    }

    /// `sum = in + before`, where `close` makes `before` from `sum`.
    fn feedback(close: fn(&mut Netlist, Signal) -> Signal) -> String {
        problem(|netlist, input| {
            let before = netlist.wire(8);
            let sum = netlist.op(Op::Add, &[input, before], 8);
            let closed = close(netlist, sum);
            netlist.drive(before, closed);
            sum
        })
    }

    fn always(netlist: &mut Netlist) -> Strobe {
        Strobe { clock: netlist.bit(false), enable: netlist.bit(true) }
    }

    #[test]
    fn a_signal_needs_one_driver() {
        assert!(problem(|netlist, _| netlist.wire(8)).contains("has no driver"));
        assert!(problem(|netlist, _| netlist.outside(8, "stray")).contains("(`stray`) has no driver"));
        assert!(problem(|netlist, _| netlist.register(8, "never_loaded", None)).contains("has no driver"));
        let supplied_port = problem(|netlist, input| {
            let zero = netlist.constant(crate::base::Bits::zero(8));
            netlist.supply(input, zero);
            input
        });
        assert!(supplied_port.contains("several drivers"));
    }

    #[test]
    fn an_undriven_wire_is_found_behind_a_register_but_not_if_nothing_reads_it() {
        let sampled = |netlist: &mut Netlist| {
            let wire = netlist.wire(8);
            let strobe = always(netlist);
            netlist.sampled(strobe, wire)
        };
        assert!(problem(|netlist, _| sampled(netlist)).contains("has no driver"));
        let unread = problem(|netlist, input| {
            sampled(netlist);
            input
        });
        assert_eq!(unread, "");
    }

    #[test]
    fn feedback_needs_a_register() {
        assert!(feedback(|netlist, sum| netlist.not(sum)).contains("combinational loop"));
        let accumulator = feedback(|netlist, sum| {
            let strobe = always(netlist);
            netlist.sampled(strobe, sum)
        });
        assert_eq!(accumulator, "");
    }

    #[test]
    fn widths_and_operations_are_checked() {
        assert!(feedback(|netlist, _| netlist.bit(true)).contains("wrong width"));
        assert!(problem(|netlist, input| netlist.op(Op::UDiv, &[input, input], 8)).contains("not legalised"));
    }
}
