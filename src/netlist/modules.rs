//! A design is built as one circuit, in which each signal belongs to the top or to the module of a shared function.
//! Whatever crosses between them becomes a port when the design is written. These steps keep such ports few.

use std::collections::{BTreeMap, BTreeSet};

use super::{Driver, Instance, Names, Netlist, Signal, Strobe};

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Module {
    pub(super) number: usize,
    first_section: usize,
}

pub const TOP: Module = Module { number: 0, first_section: 0 };

impl Netlist {
    /// The next signals belong to it.
    pub fn open_module(&mut self, function: &str, heading: String) {
        self.functions.push(function.to_owned());
        let module = Module { number: self.functions.len(), first_section: self.sections.len() };
        self.open_section(module, heading);
    }

    /// The Verilog names of all but the top, in the order in which they were opened.
    pub fn module_names(&self) -> Vec<String> {
        let mut scope = Names::default();
        self.functions.iter().map(|function| scope.inner(&format!("{}__function_{function}", self.name))).collect()
    }

    /// The one that new signals belong to.
    pub fn module(&self) -> Module {
        self.sections.get(self.section).map_or(TOP, |section| section.module)
    }

    pub fn module_of(&self, signal: Signal) -> Module {
        self.sections.get(self.signals[signal].section).map_or(TOP, |section| section.module)
    }

    pub fn module_of_cell(&self, instance: &Instance) -> Module {
        instance.outputs.first().map_or(TOP, |output| self.module_of(output.1))
    }

    pub fn within<T>(&mut self, module: Module, build: impl FnOnce(&mut Netlist) -> T) -> T {
        let outer = self.section;
        if module != self.module() {
            self.section = module.first_section;
        }
        let built = build(self);
        self.section = outer;
        built
    }

    /// A signal of this module, as one port with this name for any other.
    pub fn pin(&mut self, signal: Signal, name: &str) -> Signal {
        if self.as_constant(signal).is_some() {
            return signal;
        }
        let pin = self.share(self.width(signal), Driver::Pin(signal));
        self.named(pin, name)
    }

    /// One signal from many parts, each with the module that it comes from. Each module merges its own parts, and the
    /// top merges those results.
    fn gathered<T: Copy>(
        &mut self,
        name: &str,
        parts: impl Iterator<Item = (Module, T)>,
        merge: impl Fn(&mut Netlist, &[T]) -> Signal,
        as_part: impl Fn(&mut Netlist, &[T], Signal) -> T,
    ) -> Signal {
        let (here, mut groups) = (self.module(), BTreeMap::<Module, Vec<T>>::new());
        parts.for_each(|(module, part)| groups.entry(module).or_default().push(part));
        if groups.keys().all(|&module| module == here) {
            return merge(self, &groups.remove(&here).unwrap_or_default());
        }
        let mut parts = groups.remove(&TOP).unwrap_or_default();
        for (module, own) in groups {
            parts.push(self.within(module, |netlist| {
                let merged = merge(netlist, &own);
                let pin = netlist.pin(merged, name);
                as_part(netlist, &own, pin)
            }));
        }
        self.within(TOP, |netlist| merge(netlist, &parts))
    }

    /// Merges signals from any modules. `name` is for their ports.
    pub fn gather(&mut self, name: &str, signals: &[Signal], merge: fn(&mut Netlist, &[Signal]) -> Signal) -> Signal {
        let parts: Vec<_> = signals.iter().map(|&signal| (self.module_of(signal), signal)).collect();
        self.gathered(name, parts.into_iter(), merge, |_, _, pin| pin)
    }

    /// The moments of all the strobes. `names` are for the ports of their clocks and enables.
    pub fn gather_strobes(&mut self, names: [&str; 2], strobes: impl Iterator<Item = Strobe>) -> Strobe {
        let (clocks, enables): (BTreeSet<Signal>, Vec<Signal>) =
            strobes.map(|strobe| (strobe.clock, strobe.enable)).unzip();
        let enable = self.gather(names[1], &enables, Netlist::any);
        Strobe { clock: self.gather(names[0], &Vec::from_iter(clocks), Netlist::any), enable }
    }

    /// As [`Self::one_of`], with choices from any modules. `names` are for the ports of their conditions and values.
    pub fn gather_one_of(&mut self, names: [&str; 2], choices: &[(Signal, Signal)]) -> Signal {
        let parts: Vec<_> = choices.iter().map(|&choice| (self.module_of(choice.0), choice)).collect();
        self.gathered(names[1], parts.into_iter(), Netlist::one_of, |netlist, own, pin| {
            let is_chosen = netlist.any(&own.iter().map(|choice| choice.0).collect::<Vec<_>>());
            (netlist.pin(is_chosen, names[0]), pin)
        })
    }
}
