//! The rules of firing, and the loop that fires nodes in a random order.

use super::network::{Action, Network, NodeData};
use super::queues::{Node, Queues};
use crate::base::{Bits, Channel, Result};
use crate::semantics::channels::Readiness;
use crate::semantics::context::Context;
use crate::semantics::registers::Registers;
use crate::ssi::Value;

impl<'g> Network<'g> {
    /// Runs one call, and gives the graph's outputs. After a success, the network is ready for another call.
    pub fn run(&mut self, arguments: &[Bits], mut context: Context<'_, 'g>, seed: u64) -> Result<Vec<Bits>> {
        for (&name, bits) in self.graph.arguments.iter().zip(arguments) {
            self.registers.set(self.queues.next(name), Some(bits));
        }
        self.queues.release(self.start);
        let mut rng = fastrand::Rng::with_seed(seed);
        while let Some(node) = self.queues.choose(&mut rng) {
            self.fire(node, &mut context)?;
        }
        self.check_end()?;
        let latest = |output| self.registers.get(self.queues.latest(output)).into_owned();
        Ok(self.graph.outputs().map(latest).collect())
    }

    /// All rules are in this one function, since it is the interpreter's inner loop.
    #[inline(always)]
    fn fire(&mut self, node: Node, context: &mut Context<'_, 'g>) -> Result<()> {
        let Network { graph, nodes, queues, registers, parked, .. } = self;
        let NodeData { action, inputs, output } = &mut nodes[node as usize];
        let output = *output;
        let first = inputs.start;
        // Most rules end by sending one value, whose event they have put in its next register.
        let sent = match action {
            Action::Constant => {
                queues.take(first);
                Some(output)
            }
            Action::Narrow(op) => {
                let a = queues.take(first);
                let b = if inputs.len() > 1 { queues.take(first + 1) } else { a };
                let c = if inputs.len() > 2 { queues.take(first + 2) } else { a };
                registers.compute_narrow(op, [a, b, c], queues.next(output).index);
                Some(output)
            }
            Action::Wide(op) => {
                registers.compute(*op, &queues.take_all(inputs.clone()), queues.next(output));
                Some(output)
            }
            Action::Access(access) => {
                if let Some(channel) =
                    graph.memories[access.memory].channel().filter(|_| access.action.calls_endpoint())
                {
                    let is_send = access.action.operands().len() == Channel::SEND_OPERANDS;
                    let flag = registers.holds(queues.oldest(inputs.end - 1));
                    let readiness = context.memory.channels.prepare(channel, is_send, flag);
                    if readiness != Readiness::Blocked {
                        parked.drain(..).for_each(|other| queues.release(other));
                    }
                    if readiness != Readiness::Ready {
                        parked.push(node);
                        return Ok(());
                    }
                }
                queues.take(first);
                if let Some(loaded) = access.action.result() {
                    context.memory.load(access.memory, queues.take(first + 1), queues.next(loaded), registers);
                    send(loaded, queues, registers, context)?;
                } else {
                    context.memory.change(access, &queues.take_all(first + 1..inputs.end), registers)?;
                }
                Some(output)
            }
            Action::Sigma { if_true } => {
                let output = if registers.holds(queues.take(first)) { *if_true } else { output };
                registers.copy(queues.take(first + 1), queues.next(output));
                Some(output)
            }
            Action::Phi { selected } => {
                // A φ takes its predicate first, and may then have to wait for the input that this selects.
                let input = selected.unwrap_or_else(|| first + 1 + u32::from(registers.holds(queues.take(first))));
                if queues.all()[input as usize].is_empty() {
                    *selected = Some(input);
                    queues.switch(&[first], &[input]);
                    None
                } else {
                    if selected.take().is_some() {
                        queues.switch(&[input], &[first]);
                    }
                    registers.copy(queues.take(input), queues.next(output));
                    Some(output)
                }
            }
            Action::Xi { is_invariant, is_open, counts_for } => {
                let predicate = first;
                let entry = first + 1;
                let next = first + 2;
                let needed_while_open = &[predicate, next][..if *is_invariant { 1 } else { 2 }];
                if *is_open {
                    *is_open = registers.holds(queues.take(predicate));
                    let source = if *is_invariant { queues.latest(output).index } else { queues.take(next) };
                    registers.copy(source, queues.next(output));
                    if !*is_open {
                        queues.switch(needed_while_open, &[entry]);
                    } else if let Some(span) = counts_for {
                        context.repeat(span)?;
                    }
                } else {
                    *is_open = true;
                    registers.copy(queues.take(entry), queues.next(output));
                    queues.switch(&[entry], needed_while_open);
                }
                is_open.then_some(output)
            }
            Action::Exit => {
                let repeats = registers.holds(queues.take(first));
                registers.copy(queues.take(first + 1), queues.next(output));
                (!repeats).then_some(output)
            }
            &mut Action::Call { enter, leave, back, span } => {
                context.budget.spend(span)?;
                nodes[leave as usize].action = Action::Leave { back };
                hand_over(nodes, node, enter, queues, registers);
                None
            }
            &mut Action::Leave { back } => {
                hand_over(nodes, node, back, queues, registers);
                None
            }
            Action::Send { outputs, .. } => {
                // It stays blocked until it is handed more.
                for &output in outputs.iter() {
                    send(output, queues, registers, context)?;
                }
                return Ok(());
            }
            Action::End { count } => {
                queues.take(first);
                *count = count.saturating_add(1);
                None
            }
        };
        if let Some(value) = sent {
            send(value, queues, registers, context)?;
        }
        queues.release(node);
        Ok(())
    }
}

/// Moves the events of `taker`'s inputs to `sender`'s outputs: from a call into its function, or back. The function's
/// token lets one call run at a time, so `sender` is idle.
fn hand_over(nodes: &[NodeData], taker: Node, sender: Node, queues: &mut Queues, registers: &mut Registers) {
    let taken = queues.take_all(nodes[taker as usize].inputs.clone());
    let outputs = nodes[sender as usize].outputs();
    let targets = outputs.iter().map(|&output| queues.next(output)).filter(|target| target.has_data());
    for (source, target) in taken.iter().filter(|source| source.has_data()).zip(targets) {
        registers.copy(source.index, target);
    }
    queues.release(sender);
}

/// Gives each reader the event that is in the value's next register.
#[inline(always)]
fn send(value: Value, queues: &mut Queues, registers: &Registers, context: &mut Context) -> Result<()> {
    if context.is_watched {
        context.observer.value(value, registers.data(queues.next(value)).as_deref())?;
    }
    queues.send(value);
    Ok(())
}
