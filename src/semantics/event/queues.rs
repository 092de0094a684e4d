//! The events in flight, and the nodes that can fire.
//!
//! Each input of a node is a bounded queue. All queues of one value see the same events, so those are stored once, in
//! the value's ring buffer of registers, and a queue is only a position in that ring. Here `x` has sent five events,
//! and has two readers:
//!
//! ```text
//! register    0      1      2      3
//! event       4      -      2      3          add has taken 4 events, so its queue holds event 4
//!             ▲      ▲      ▲                 mul has taken 2, so its queue holds events 2, 3 and 4, and is full
//!            add    next   mul
//! ```
//!
//! A node counts its *obstacles*: the inputs that it needs and that are empty, and its readers' queues that are full.
//! Above, the node of `x` has an obstacle until `mul` fires. Only a node's own firing can add an obstacle to it. So
//! once it has none, it stays ready until it is chosen, and finding a node to fire takes constant time.
//!
//! The order of firing is random, so the processor cannot predict whether a queue is empty. The counts therefore change
//! by arithmetic, and not through branches.

use std::ops::Range;

use cranelift_entity::PrimaryMap;
use smallvec::SmallVec;

use crate::semantics::registers::Register;
use crate::ssi::{Graph, Operands, Value};

/// How many events may wait for one reader. A bound keeps a fast iteration variable from running far ahead of the
/// others. This one makes the ring's size a power of two.
const CAPACITY: u8 = 3;
/// The registers for each value. There is one to spare, so that the next event never overwrites one that waits.
pub const RING: u32 = CAPACITY as u32 + 1;

pub type Node = u32;

pub struct Queue {
    pub value: Value,
    pub reader: Node,
    writer: Node,
    /// How many events have been taken from it, modulo 256.
    taken: u8,
    length: u8,
    /// Whether the reader's next firing needs an event from it.
    is_needed: bool,
}

/// The sending end of one value.
struct Source {
    width: u32,
    writer: Node,
    /// How many events it has sent, modulo 256.
    sent: u8,
    /// The part of `Queues::by_value` that lists its queues.
    readers: Range<u32>,
}

pub struct Queues {
    queues: Vec<Queue>,
    sources: PrimaryMap<Value, Source>,
    /// The indices of the queues, sorted by their values.
    by_value: Vec<u32>,
    agenda: Agenda,
}

struct Agenda {
    obstacles: Vec<i32>,
    /// The first `ready_count` entries are the nodes without an obstacle. There is room for one more than all nodes,
    /// since [`Agenda::release_if`] writes an entry before it knows whether to keep it.
    ready: Vec<Node>,
    ready_count: usize,
}

/// How a node is connected.
pub struct Wiring<'w> {
    pub inputs: &'w [Input],
    pub outputs: Operands,
}

pub struct Input {
    pub value: Value,
    /// Whether the node needs it for its first firing.
    pub is_needed: bool,
}

impl Agenda {
    #[inline(always)]
    fn block_if(&mut self, node: Node, condition: bool) {
        self.obstacles[node as usize] += i32::from(condition);
    }

    /// Removes one obstacle if `condition` holds.
    #[inline(always)]
    fn release_if(&mut self, node: Node, condition: bool) {
        let obstacles = &mut self.obstacles[node as usize];
        *obstacles -= i32::from(condition);
        self.ready[self.ready_count] = node;
        self.ready_count += usize::from(condition & (*obstacles == 0));
    }
}

impl Queue {
    pub fn is_empty(&self) -> bool {
        self.length == 0
    }

    pub fn is_awaited(&self) -> bool {
        self.is_empty() && self.is_needed
    }

    pub fn is_full(&self) -> bool {
        self.length == CAPACITY
    }
}

/// The register of a value's event with this number.
#[inline(always)]
pub fn place(value: Value, number: u8) -> u32 {
    value.as_u32() * RING + u32::from(number) % RING
}

impl Queues {
    /// Nodes and their inputs are numbered in this order. A node with no input waits to be [released](Queues::release).
    pub fn new<'w>(graph: &Graph, nodes: impl Iterator<Item = Wiring<'w>>) -> Queues {
        let idle = |value| Source { width: graph.width(value), writer: 0, sent: 0, readers: 0..0 };
        let mut sources: PrimaryMap<Value, Source> = graph.values.keys().map(idle).collect();
        let mut queues = Vec::new();
        let mut obstacles = Vec::new();
        for (node, Wiring { inputs, outputs }) in (0..).zip(nodes) {
            for &Input { value, is_needed } in inputs {
                queues.push(Queue { value, reader: node, writer: 0, taken: 0, length: 0, is_needed });
            }
            for output in outputs {
                sources[output].writer = node;
            }
            obstacles.push(inputs.iter().filter(|input| input.is_needed).count().max(1) as i32);
        }
        let mut by_value: Vec<u32> = (0..queues.len() as u32).collect();
        by_value.sort_by_key(|&queue| queues[queue as usize].value);
        for (position, &queue) in (0..).zip(&by_value) {
            let queue = &mut queues[queue as usize];
            let source = &mut sources[queue.value];
            if source.readers.is_empty() {
                source.readers.start = position;
            }
            source.readers.end = position + 1;
            queue.writer = source.writer;
        }
        let agenda = Agenda { ready: vec![0; obstacles.len() + 1], obstacles, ready_count: 0 };
        Queues { queues, sources, by_value, agenda }
    }

    /// Picks a node that can fire, at random. Being chosen counts as an obstacle, from which the node must be released.
    #[inline(always)]
    pub fn choose(&mut self, rng: &mut fastrand::Rng) -> Option<Node> {
        let Agenda { obstacles, ready, ready_count } = &mut self.agenda;
        // Multiplying by a random fraction avoids a division.
        let chosen = ((u64::from(rng.u32(..)) * *ready_count as u64) >> u32::BITS) as usize;
        *ready_count = ready_count.checked_sub(1)?;
        let node = ready[chosen];
        ready[chosen] = ready[*ready_count];
        obstacles[node as usize] = 1;
        Some(node)
    }

    #[inline(always)]
    pub fn release(&mut self, node: Node) {
        self.agenda.release_if(node, true);
    }

    /// The register of an input's oldest event.
    pub fn oldest(&self, input: u32) -> u32 {
        let queue = &self.queues[input as usize];
        place(queue.value, queue.taken)
    }

    /// Consumes an input's oldest event. Gives its register, which holds it until its value is sent again.
    #[inline(always)]
    pub fn take(&mut self, input: u32) -> u32 {
        let queue = &mut self.queues[input as usize];
        let register = place(queue.value, queue.taken);
        if queue.is_full() {
            self.agenda.release_if(queue.writer, true);
        }
        queue.taken = queue.taken.wrapping_add(1);
        queue.length -= 1;
        self.agenda.block_if(queue.reader, queue.is_empty() & queue.is_needed);
        register
    }

    #[inline(always)]
    pub fn take_all(&mut self, inputs: Range<u32>) -> SmallVec<[Register; 4]> {
        let mut taken = SmallVec::new();
        for input in inputs {
            let width = self.sources[self.queues[input as usize].value].width;
            taken.push(Register { index: self.take(input), width });
        }
        taken
    }

    /// The node that is firing stops needing the inputs `from`, and needs the inputs `to`.
    #[inline(always)]
    pub fn switch(&mut self, from: &[u32], to: &[u32]) {
        for &input in from {
            let queue = &mut self.queues[input as usize];
            queue.is_needed = false;
            self.agenda.obstacles[queue.reader as usize] -= i32::from(queue.is_empty());
        }
        for &input in to {
            let queue = &mut self.queues[input as usize];
            queue.is_needed = true;
            self.agenda.block_if(queue.reader, queue.is_empty());
        }
    }

    /// The register in which the value's next event is put before it is sent.
    #[inline(always)]
    pub fn next(&self, value: Value) -> Register {
        let Source { width, sent, .. } = self.sources[value];
        Register { index: place(value, sent), width }
    }

    /// The register of the event that the value sent last.
    #[inline(always)]
    pub fn latest(&self, value: Value) -> Register {
        let Source { width, sent, .. } = self.sources[value];
        Register { index: place(value, sent.wrapping_sub(1)), width }
    }

    /// Adds the value's next event to each of its queues. An event with no reader is thereby dropped.
    #[inline(always)]
    pub fn send(&mut self, value: Value) {
        let source = &mut self.sources[value];
        source.sent = source.sent.wrapping_add(1);
        for &input in &self.by_value[source.readers.start as usize..source.readers.end as usize] {
            let queue = &mut self.queues[input as usize];
            self.agenda.release_if(queue.reader, queue.is_empty() & queue.is_needed);
            queue.length += 1;
            if queue.is_full() {
                self.agenda.block_if(queue.writer, true);
            }
        }
    }

    pub fn all(&self) -> &[Queue] {
        &self.queues
    }

    pub fn writer(&self, value: Value) -> Node {
        self.sources[value].writer
    }
}
