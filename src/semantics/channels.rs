//! The contents of the [channels](crate::base::Channel).

use std::collections::{BTreeMap, VecDeque};

use crate::base::{Bits, Channel};

#[derive(Clone, Default)]
pub struct Channels {
    /// They are keyed by their numbers. None is the mark that ends a run.
    queues: BTreeMap<u32, VecDeque<Option<Bits>>>,
}

/// Whether a call could be made now.
#[derive(PartialEq)]
pub enum Readiness {
    Ready,
    Blocked,
    /// It is blocked, but has dropped elements, and so made room for the sender.
    MadeRoom,
}

impl Channels {
    /// `flag` is the call's last operand.
    pub fn prepare(&mut self, channel: Channel, is_send: bool, flag: bool) -> Readiness {
        let queue = self.queues.entry(channel.number).or_default();
        let length = queue.len();
        if is_send {
            return if length < channel.capacity as usize { Readiness::Ready } else { Readiness::Blocked };
        }
        while flag && queue.pop_front_if(|entry| entry.is_some()).is_some() {}
        match (queue.len(), length) {
            (1.., _) => Readiness::Ready,
            (0, 0) => Readiness::Blocked,
            (0, _) => Readiness::MadeRoom,
        }
    }

    /// It does not mind the capacity, so that a sender can run to its end before the receiver starts.
    pub fn send(&mut self, channel: Channel, element: Bits, is_mark: bool) {
        self.queues.entry(channel.number).or_default().push_back((!is_mark).then_some(element));
    }

    /// Gives the element, if one is received. The call must be [ready](Self::prepare).
    pub fn receive(&mut self, channel: Channel, ends_run: bool) -> Option<Bits> {
        self.queues.get_mut(&channel.number)?.pop_front_if(|entry| ends_run || entry.is_some())?
    }
}
