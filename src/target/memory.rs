//! Memory layouts: what a memory is built from, which ports it has, and how long its accesses take.
//!
//! ```text
//! int state[4];            written, and at most 4 words       registers
//! const char sine[64];     never written, and small           a table in logic
//! short line[32];          small, on a device with LUT RAM    LUT RAM
//! int frame[4096];         anything larger                    block RAM, or block ROM
//! ```

use std::ops::Range;

use super::Target;
use super::device::Picoseconds;
use super::ram::{ArrayUse, RamPorts};
use crate::base::ram::RamKind;
use crate::base::{MemoryData, MemoryKind};

/// One LUT selects among so many words, so registers cost no more than the smallest RAM.
const MAX_REGISTER_WORDS: u64 = 4;
/// Each load from a table or a LUT RAM is a copy of it. These bound the words of one copy and of all.
const MAX_LUT_DEPTH: u64 = 64;
const MAX_TABLE_WORDS: u64 = 512;
const MAX_LUT_RAM_WORDS: u64 = 192;
/// Each further read port is a copy of a block RAM. For each goal, these bound the ports and the bits of all copies.
const MAX_READ_PORTS: [u64; 3] = [8, 4, 2];
const MAX_COPIED_BITS: [u64; 3] = [1 << 19, 1 << 17, 1 << 13];
/// A cipher looks up many bytes of one table at once, so a ROM may have more ports if the budget has blocks to spare.
const MAX_ROM_PORTS: [u64; 3] = [16, 8, 0];
const BLOCK_RAMS_PER_ROM_PORT: u32 = 6;

/// What a memory is built from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    /// The caller's RAM.
    External,
    BlockRam,
    BlockRom,
    LutRam,
    /// A ROM that is made of logic.
    Table,
    Registers,
    Console,
    /// A stream or a module of the user's. It takes one call at a time, and loads read its last answer at once.
    Endpoint,
    /// A shared function. It has one port, and its results stay there until its next call.
    Function,
}

/// What a program does with a memory.
#[derive(Clone, Copy, Default)]
pub struct MemoryUsage {
    pub loads: usize,
    /// Prints, and calls of a stream or a module, count as stores.
    pub stores: usize,
    /// The calls, if it stands for a shared function.
    pub calls: usize,
    /// Whether any access has an address that is not constant.
    pub is_indexed: bool,
}

pub struct Layout {
    pub storage: Storage,
    /// The ports that accesses must share. A kind of access that has none needs none.
    ports: RamPorts,
    /// Whether any access has an address that is not constant.
    pub is_indexed: bool,
    /// The delay of the multiplexers in front of a port.
    pub input_delay: Picoseconds,
    /// The time from the address to the data, or from the clock if reads are clocked.
    pub read_delay: Picoseconds,
}

/// Which ports of a dual-port RAM the scheduler may give to loads and to stores.
#[derive(Clone, Copy, PartialEq)]
pub enum PortPolicy {
    /// Any access may have any port that can serve it.
    Mixed,
    /// Loads have one port and stores the other. That can give a shorter interval, since loads come much earlier.
    Dedicated,
}

impl Storage {
    pub fn name(self) -> &'static str {
        match self {
            Storage::External => "external RAM",
            Storage::BlockRam => "RAM",
            Storage::BlockRom => "ROM",
            Storage::LutRam => "LUT RAM",
            Storage::Table => "table",
            Storage::Registers => "registers",
            Storage::Console => "console",
            Storage::Endpoint => "stream or module",
            Storage::Function => "function",
        }
    }

    /// Whether the data come in the cycle after the address. Otherwise they come at once, to any number of loads.
    pub fn has_clocked_reads(self) -> bool {
        matches!(self, Storage::External | Storage::BlockRam | Storage::BlockRom | Storage::Function)
    }

    fn choose(data: &MemoryData, usage: MemoryUsage, target: &Target) -> Storage {
        let is_written = usage.stores > 0;
        let fits_luts = |most_words: u64| data.depth <= MAX_LUT_DEPTH && data.depth * usage.loads as u64 <= most_words;
        match data.kind {
            MemoryKind::Console => Storage::Console,
            _ if data.is_endpoint() => Storage::Endpoint,
            MemoryKind::Function => Storage::Function,
            MemoryKind::External(_) => Storage::External,
            _ if !usage.is_indexed || is_written && data.depth <= MAX_REGISTER_WORDS => Storage::Registers,
            _ if !is_written && fits_luts(MAX_TABLE_WORDS) => Storage::Table,
            _ if !is_written => Storage::BlockRom,
            _ if target.cost.delays.device.has_lut_ram() && fits_luts(MAX_LUT_RAM_WORDS) => Storage::LutRam,
            _ => Storage::BlockRam,
        }
    }

    fn ports(self, data: &MemoryData, usage: MemoryUsage, target: &Target) -> RamPorts {
        let affordable_copies = target.goal.pick(MAX_COPIED_BITS) / (data.depth * u64::from(data.width));
        let read_ports = affordable_copies.clamp(1, target.goal.pick(MAX_READ_PORTS)) as usize;
        let rom_ports = affordable_copies
            .min((target.budget.block_rams / BLOCK_RAMS_PER_ROM_PORT).into())
            .min(target.goal.pick(MAX_ROM_PORTS));
        match self {
            Storage::Console | Storage::Registers | Storage::Table => RamPorts { writes: 0..0, reads: 0..0 },
            Storage::Endpoint | Storage::LutRam => RamPorts { writes: 0..1, reads: 0..0 },
            Storage::Function => RamPorts { writes: 0..1, reads: 0..1 },
            Storage::BlockRom => RamPorts { writes: 0..0, reads: 0..read_ports.max(rom_ports as usize) },
            Storage::BlockRam => RamPorts { writes: 0..1, reads: 1..1 + read_ports },
            Storage::External => {
                target.rams.ports(&data.name, ArrayUse { is_read: usage.loads > 0, is_written: usage.stores > 0 })
            }
        }
    }

    /// An estimate of how many accesses share the busiest port.
    fn users_of_a_port(self, ports: &RamPorts, usage: MemoryUsage) -> usize {
        let accesses = usage.loads + usage.stores;
        match self {
            Storage::Function => usage.calls,
            Storage::External => {
                let loads = usage.loads.div_ceil(ports.reads.len());
                let stores = usage.stores.div_ceil(ports.writes.len());
                accesses.div_ceil(ports.all().len()).max(loads).max(stores)
            }
            _ if self.has_clocked_reads() => accesses.div_ceil(2),
            _ => usage.stores,
        }
    }
}

impl Layout {
    pub fn choose(data: &MemoryData, usage: MemoryUsage, target: &Target) -> Layout {
        let delays = &target.cost.delays;
        let storage = Storage::choose(data, usage, target);
        let ports = storage.ports(data, usage, target);
        let read_delay = if storage.has_clocked_reads() {
            delays.ram()
        } else if usage.is_indexed {
            delays.gate() * data.address_width().max(2)
        } else {
            0
        };
        let multiplexer_levels = 1 + storage.users_of_a_port(&ports, usage).max(1).ilog2();
        let input_delay = if storage == Storage::Console { 0 } else { delays.gate() * multiplexer_levels };
        Layout { storage, ports, is_indexed: usage.is_indexed, input_delay, read_delay }
    }

    /// The ports that can serve a load, or else a store.
    pub fn ports(&self, is_load: bool) -> Range<usize> {
        self.ports.for_access(is_load)
    }

    pub fn all_ports(&self) -> Range<usize> {
        self.ports.all()
    }

    /// The ports that a policy leaves to an access, in a pipeline that writes the memory or does not.
    pub fn ports_under(&self, policy: PortPolicy, is_written: bool, is_load: bool) -> Range<usize> {
        let is_dual_port = self.storage == Storage::External && self.all_ports().len() > 1;
        if policy == PortPolicy::Dedicated && is_written && is_dual_port {
            RamPorts::of(RamKind::SimpleDual).for_access(is_load)
        } else {
            self.ports(is_load)
        }
    }
}
