//! Compares the events on each channel of a handshake network with those of the event-driven interpreter.

use cranelift_entity::SecondaryMap;

use crate::base::{Bits, Diagnostic, Result};
use crate::flow::cli::Running;
use crate::hardware::Channel;
use crate::semantics::{Call, Interpreter, Observer, Semantics};
use crate::ssi::{Graph, Value};

/// A channel's number, and the digits that the simulator printed.
pub type Event = (usize, String);

/// The events of the values that have channels.
struct Streams(SecondaryMap<Value, Option<Vec<Bits>>>);

impl Observer for Streams {
    fn value(&mut self, value: Value, data: Option<&Bits>) -> Result<()> {
        if self.0[value].is_some() {
            self.0[value].iter_mut().for_each(|stream| stream.extend(data.cloned()));
        }
        Ok(())
    }
}

/// `events` are in the order of time, and end early unless `is_complete`. Gives how many were compared.
pub fn compare(
    (graph, channels): &(Graph, Vec<Channel>),
    calls: &[Call],
    running: &Running,
    events: &[Event],
    is_complete: bool,
) -> Result<u64> {
    let mut expected = Streams(SecondaryMap::new());
    channels.iter().for_each(|channel| expected.0[channel.value] = Some(Vec::new()));
    let mut interpreter = Interpreter::new(graph, Semantics::Event(running.seed), running.max_steps);
    calls.iter().try_for_each(|call| interpreter.call(call, &mut expected).map(drop))?;
    let departure = |value: Value, rank: usize, found: &str, wanted: Option<&Bits>| {
        let wanted = wanted.map_or("missing".to_owned(), |bits| bits.to_radix(10, false));
        let problem = format!(
            "event {} of {} is {found} in the Verilog, but {wanted} in the event-driven semantics",
            rank + 1,
            graph.describe(value)
        );
        Err(Diagnostic::error(problem).at(&graph.values[value].span).note("no channel departs before this one"))
    };

    let events = events.iter().filter(|event| event.0 < channels.len());
    let mut printed = vec![Vec::new(); channels.len()];
    events.clone().for_each(|(number, digits)| printed[*number].push(digits.as_str()));
    // For each channel, its firings so far, and those of them on which the value occurs.
    let mut counts = vec![(0, 0); channels.len()];
    for (number, digits) in events {
        let (Channel { value, guards }, (firings, rank)) = (&channels[*number], &mut counts[*number]);
        let holds =
            |&(guard, outcome): &(usize, bool)| printed[guard].get(*firings) == Some(&["0", "1"][usize::from(outcome)]);
        if guards.as_ref().is_some_and(|guards| guards.iter().all(holds)) {
            let wanted = expected.0[*value].as_ref().and_then(|stream| stream.get(*rank));
            // A word that was read ahead and discarded may be x.
            match Bits::parse(graph.width(*value), &format!("0x{digits}")) {
                Some(found) if Some(&found) != wanted => {
                    return departure(*value, *rank, &found.to_radix(10, false), wanted);
                }
                _ => *rank += 1,
            }
        }
        *firings += 1;
    }
    for (channel, &(_, rank)) in
        channels.iter().zip(&counts).filter(|(channel, _)| is_complete && channel.guards.is_some())
    {
        if let Some(wanted) = expected.0[channel.value].as_ref().and_then(|stream| stream.get(rank)) {
            return departure(channel.value, rank, "missing", Some(wanted));
        }
    }
    Ok(counts.iter().map(|count| count.1 as u64).sum())
}
