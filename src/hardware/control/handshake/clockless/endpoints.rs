//! Endpoints with no clock. Each has a group of its own, its *server*, which fires when a call and the other side are
//! both there, and then answers that call.

use super::clicks::Clicks;
use crate::base::{MemoryData, MemoryKind, Op, Result, Span};
use crate::hardware::design::Hardware;
use crate::hardware::interface::{Endpoint, EndpointCall, Endpoints, ModuleOutputs};
use crate::hardware::options::Options;
use crate::hardware::report::GroupReport;
use crate::hardware::role::StreamPin;
use crate::netlist::{Signal, Strobe, TOP};
use crate::ssi::Graph;
use crate::target::Picoseconds;

/// An endpoint's group while it is being built.
struct Server<'s> {
    hardware: &'s mut Hardware,
    clicks: &'s Clicks,
    name: String,
    fires: Strobe,
    phase: Signal,
    /// The requests that it waits for.
    requests: Vec<Signal>,
    /// The delay of the logic before its registers.
    steering_delay: Picoseconds,
}

pub fn connect(
    endpoints: Endpoints,
    hardware: &mut Hardware,
    graph: &Graph,
    clicks: &Clicks,
    options: &Options,
) -> Result<()> {
    let is_free_running = graph.signature.pragmas.is_free_running();
    let mut drained = Vec::new();
    for (data, endpoint) in endpoints.into_called(graph) {
        hardware.netlist.open_section(TOP, format!("The endpoint `{}`", data.name));
        let mut server = Server::new(hardware, clicks, format!("{}_server", data.name), endpoint.calls.len());
        drained.extend(server.serve(data, &endpoint, is_free_running, options)?);
        server.finish(format!("the endpoint `{}`", data.name), &data.span);
    }
    if is_free_running {
        hardware.remove_controls(&["start_req", "start_ack", "done_req", "done_ack"]);
    } else if !drained.is_empty() {
        delay_done(hardware, clicks, &drained);
    }
    Ok(())
}

/// The design's call is done only once each outgoing stream has sent its last element.
fn delay_done(hardware: &mut Hardware, clicks: &Clicks, drained: &[Signal]) {
    let port = hardware.control_port("done_req");
    let span = hardware.groups[hardware.last_group].span.clone();
    let mut server = Server::new(hardware, clicks, "drained".to_owned(), 1);
    for &request in drained {
        server.wait_for(request);
    }
    server.hardware.netlist.ports[port].signal = server.phase;
    server.hardware.last_group = server.hardware.groups.len();
    server.finish("the end of the streams".to_owned(), &span);
}

impl<'s> Server<'s> {
    fn new(hardware: &'s mut Hardware, clicks: &'s Clicks, name: String, calls: usize) -> Server<'s> {
        let mut signal = |role: &str| hardware.netlist.outside(1, &format!("{name}_{role}"));
        let fires = Strobe { clock: signal("pulse"), enable: signal("go") };
        let phase = signal("phase");
        let steering_delay = clicks.delays.gate() * (2 + calls.ilog2());
        Server { hardware, clicks, name, fires, phase, requests: Vec::new(), steering_delay }
    }

    /// For an outgoing stream, gives a wire that flips when the design's call is over and its last element is taken.
    fn serve(
        &mut self,
        data: &MemoryData,
        endpoint: &Endpoint,
        is_free_running: bool,
        options: &Options,
    ) -> Result<Option<Signal>> {
        let mut offers: Vec<Signal> = endpoint.calls.iter().map(|call| self.accept(call)).collect();
        let arguments = self.arguments(&endpoint.calls);
        let mut drained = None;
        let answer = match data.kind {
            MemoryKind::Stream(array) if arguments.is_empty() => Some(self.incoming_stream(data, array)),
            MemoryKind::Stream(array) if let [element, is_last] = arguments[..] => {
                // The design's end makes one more call, which waits until the last element is taken.
                let done = self.hardware.control("done_req");
                let is_empty = self.sampled(done);
                let is_over = self.hardware.netlist.merged(&[done, is_empty]);
                let is_sent = self.hardware.netlist.not(is_over);
                self.send(data, array, [element, is_last], is_sent);
                offers.push(done);
                drained = Some(is_empty);
                None
            }
            MemoryKind::Calls => self.calls(is_free_running),
            MemoryKind::Results => {
                self.results(&arguments, is_free_running);
                None
            }
            MemoryKind::Stream(array) => {
                // The design's end makes two more calls. One sends the last element, and one waits until that is taken.
                let done = self.hardware.control("done_req");
                let has_sent_last = self.sampled(done);
                let is_empty = self.sampled(has_sent_last);
                let is_over = self.hardware.netlist.merged(&[done, is_empty]);
                self.outgoing_stream(data, array, arguments[0], is_over);
                offers.extend([done, has_sent_last]);
                drained = Some(is_empty);
                None
            }
            _ => self.module(data, &offers, arguments, options)?,
        };
        let offer = self.hardware.netlist.merged(&offers);
        self.wait_for(offer);
        if let Some(answer) = answer {
            self.hardware.netlist.update(endpoint.word, self.fires, answer);
        }
        Ok(drained)
    }

    /// The request, once its data and the pulse that made it have settled.
    fn matched(&mut self, request: Signal) -> Signal {
        let clicks = self.clicks;
        let delay = clicks.with_margin(clicks.delays.register() + clicks.pulse_delay(self.steering_delay));
        clicks.matched(&mut self.hardware.netlist, &self.name, request, delay)
    }

    fn wait_for(&mut self, request: Signal) {
        let late = self.matched(request);
        self.requests.push(late);
    }

    fn steer(&mut self, pulse: Signal, condition: Signal) -> Signal {
        self.clicks.steer(&mut self.hardware.netlist, &self.name, pulse, condition)
    }

    /// A flip-flop that a reset clears, and that takes `value` on each pulse. It is a steer that flips if it differs.
    fn sampled(&mut self, value: Signal) -> Signal {
        let differs = self.hardware.netlist.wire(1);
        let sample = self.steer(self.fires.clock, differs);
        let difference = self.hardware.netlist.op(Op::Xor, &[value, sample], 1);
        self.hardware.netlist.drive(differs, difference);
        sample
    }

    /// Gives a wire that flips with each call from this place. The answer follows it when the server fires.
    fn accept(&mut self, call: &EndpointCall) -> Signal {
        let offer = self.steer(call.taken.clock, call.rendezvous.guard);
        let answer = self.sampled(offer);
        self.hardware.netlist.drive(call.rendezvous.answer, answer);
        offer
    }

    /// Registers that hold the arguments of the latest call.
    fn arguments(&mut self, calls: &[EndpointCall]) -> Vec<Signal> {
        let netlist = &mut self.hardware.netlist;
        let mut registers = Vec::new();
        for (index, &first) in calls[0].arguments.iter().enumerate() {
            let register = netlist.register(netlist.width(first), &format!("{}_argument", self.name), None);
            for call in calls {
                netlist.update(register, call.taken, call.arguments[index]);
            }
            registers.push(register);
        }
        registers
    }

    /// Gives the element.
    fn incoming_stream(&mut self, data: &MemoryData, array: usize) -> Signal {
        let element = self.hardware.stream_input(data, array, StreamPin::Data, data.width);
        let request = self.hardware.stream_input(data, array, StreamPin::Request, 1);
        self.wait_for(request);
        self.hardware.stream_output(data, array, StreamPin::Acknowledge, self.phase);
        element
    }

    /// The newest element is held back until another comes or the call is over, and so the last one is known.
    fn outgoing_stream(&mut self, data: &MemoryData, array: usize, element: Signal, is_over: Signal) {
        let is_pushed = self.hardware.netlist.not(is_over);
        let has_element = self.sampled(is_pushed);
        let newest = self.hardware.netlist.sampled(self.fires, element);
        self.send(data, array, [newest, is_over], has_element);
    }

    /// Offers an element and its `tlast`, on each firing on which `has_element` holds.
    fn send(&mut self, data: &MemoryData, array: usize, [element, is_last]: [Signal; 2], has_element: Signal) {
        let is_empty = self.hardware.netlist.not(has_element);
        for (pin, value) in [(StreamPin::Data, element), (StreamPin::Last, is_last)] {
            let register = self.hardware.netlist.sampled(self.fires, value);
            self.hardware.stream_output(data, array, pin, register);
        }
        let sent = self.steer(self.fires.clock, has_element);
        let sent_nothing = self.steer(self.fires.clock, is_empty);
        let request = self.matched(sent);
        self.hardware.stream_output(data, array, StreamPin::Request, request);
        // The server may fire again once the element has been taken, or at once if it has sent none.
        let taken = self.hardware.stream_input(data, array, StreamPin::Acknowledge, 1);
        let freed = self.hardware.netlist.merged(&[taken, sent_nothing]);
        let late = self.matched(freed);
        self.requests.push(self.hardware.netlist.not(late));
    }

    /// Starts the endless top as the reset ends, and takes the calls in its place. Gives their arguments.
    fn calls(&mut self, is_free_running: bool) -> Option<Signal> {
        let is_running = self.hardware.netlist.not(self.clicks.reset);
        let start = self.matched(is_running);
        let request = self.hardware.intercept("start_req", |_, _| start);
        if !is_free_running {
            self.wait_for(request);
        }
        self.hardware.replace_output("start_ack", self.phase);
        self.hardware.arguments()
    }

    fn results(&mut self, outcome: &[Signal], is_free_running: bool) {
        let registers: Vec<Signal> =
            outcome.iter().map(|&value| self.hardware.netlist.sampled(self.fires, value)).collect();
        self.hardware.replace_outcome(&registers);
        let taken = self.hardware.intercept("done_ack", |netlist, _| netlist.bit(false));
        if !is_free_running {
            let request = self.matched(self.phase);
            self.hardware.replace_output("done_req", request);
            let late = self.matched(taken);
            self.requests.push(self.hardware.netlist.not(late));
        }
    }

    /// Gives the module's result.
    fn module(
        &mut self,
        data: &MemoryData,
        offers: &[Signal],
        arguments: Vec<Signal>,
        options: &Options,
    ) -> Result<Option<Signal>> {
        let offer = self.hardware.netlist.merged(offers);
        let controls = [("rst", self.clicks.reset), ("start_req", self.matched(offer)), ("done_ack", self.phase)];
        let ModuleOutputs { start, done, result } = self.hardware.instantiate(data, &controls, arguments, options)?;
        self.wait_for(start);
        self.wait_for(done);
        Ok(result)
    }

    fn finish(self, description: String, span: &Span) {
        let netlist = &mut self.hardware.netlist;
        let instance =
            self.clicks.click(netlist, &self.name, &self.requests, self.fires, self.phase, self.steering_delay);
        self.hardware.groups.push(GroupReport {
            instance,
            description,
            span: span.clone(),
            senders: Vec::new(),
            is_endpoint: true,
            is_island: false,
        });
    }
}
