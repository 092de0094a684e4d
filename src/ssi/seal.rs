//! From a builder's drafts to a graph: only live equations remain, and each value that a region reads
//! from outside enters through a σ or a ξ. What a region does not read bypasses it.

use cranelift_entity::{EntitySet, PrimaryMap, SecondaryMap};
use rustc_hash::FxHashMap;

use super::builder::Draft;
use super::{
    Access, Action, Branch, Builder, Carried, Def, Exit, Graph, Invariant, Item, Link, Loop, LoopInfo, Operands, Phi,
    Region, Sigma, Type, Value, ValueData,
};
use crate::base::{Span, Store, StoreKind, Stores};

impl Builder {
    pub fn finish(mut self, result: Option<Value>, trap: Option<Value>) -> Graph {
        let trap = trap.filter(|&trap| !self.as_constant(trap).is_some_and(|bits| bits.is_zero()));
        let mut drafts = std::mem::take(&mut self.scope.drafts);
        let mut usage = Usage::default();
        let live = live_values(&self, &drafts, result.into_iter().chain(trap));
        sweep(&mut drafts, &live, &mut usage);

        let mut stores = Stores::new();
        let mut kept = SecondaryMap::new();
        let mut lasting = Vec::new();
        for (store, data) in std::mem::take(&mut self.stores) {
            let is_lasting = data.kind == StoreKind::Console
                || data.is_volatile
                || data.kind != StoreKind::Local && usage.written.contains(store);
            if data.is_visible() || usage.accessed.contains(store) {
                let new = stores.push(data);
                kept[store] = Some(new);
                lasting.extend(is_lasting.then_some(new));
            }
        }

        let mut values = PrimaryMap::new();
        let trigger = values.push(ValueData { ty: Type::Trigger, def: Def::Opaque, name: None, span: Span::default() });
        let (placed, frames) = (SecondaryMap::new(), vec![Frame::new(trigger, Gate::Call)]);
        let mut sealer = Sealer { drafted: &self.values, values, placed, frames, stores: kept, lasting };
        let arguments = self.arguments.iter().map(|&argument| sealer.place(argument)).collect();
        sealer.items(drafts);
        let [result, trap] = [result, trap].map(|output| output.map(|value| sealer.operand(value)));
        let Sealer { values, mut frames, .. } = sealer;
        let root = frames.swap_remove(0);
        let tokens = root.entered.iter().map(|&(store, before)| Link { before, after: root.tokens[&store] }).collect();
        let body = Region { trigger, items: root.items };
        Graph {
            signature: self.signature,
            stores,
            values,
            arguments,
            tokens,
            body,
            result,
            trap,
            checks: Vec::new(),
            remarks: Vec::new(),
        }
    }
}

/// The values that effects and `outputs` depend on.
fn live_values(builder: &Builder, drafts: &[Draft], outputs: impl Iterator<Item = Value>) -> EntitySet<Value> {
    /// Records what each opaque value needs, and tells whether there are effects.
    fn scan(drafts: &[Draft], needs: &mut SecondaryMap<Value, Operands>, roots: &mut Vec<Value>) -> bool {
        let mut has_effects = false;
        for draft in drafts {
            let effect_needs = match draft {
                Draft::Compute(_) => None,
                Draft::Access { action: Action::Load { address, result }, .. } => {
                    needs[*result].push(*address);
                    None
                }
                Draft::Access { action, .. } => Some(action.operands()),
                Draft::Branch { predicate, arms, phis, .. } => {
                    phis.iter().for_each(|phi| needs[phi.output] = [*predicate, phi.inputs[0], phi.inputs[1]].into());
                    (scan(&arms[0], needs, roots) | scan(&arms[1], needs, roots)).then(|| [*predicate][..].into())
                }
                Draft::Loop { about, predicate, carried, body, exits } => {
                    carried.iter().for_each(|lane| needs[lane.header] = [lane.entry, lane.next][..].into());
                    exits.iter().for_each(|exit| needs[exit.outer] = [*predicate, exit.inner][..].into());
                    (scan(body, needs, roots) || !about.finite).then(|| [*predicate][..].into())
                }
            };
            has_effects |= effect_needs.is_some();
            roots.extend(effect_needs.into_iter().flatten());
        }
        has_effects
    }
    let (mut needs, mut pending) = (SecondaryMap::new(), outputs.collect());
    scan(drafts, &mut needs, &mut pending);
    let mut live = EntitySet::new();
    while let Some(value) = pending.pop() {
        if live.insert(value) {
            pending.extend(builder.as_op(value).map_or(&needs[value][..], |(_, operands)| operands));
        }
    }
    live
}

#[derive(Default)]
struct Usage {
    accessed: EntitySet<Store>,
    written: EntitySet<Store>,
}

fn sweep(drafts: &mut Vec<Draft>, live: &EntitySet<Value>, usage: &mut Usage) {
    drafts.retain_mut(|draft| match draft {
        Draft::Compute(value) => live.contains(*value),
        Draft::Access { action: Action::Load { result, .. }, .. } if !live.contains(*result) => false,
        Draft::Access { store, action, .. } => {
            usage.accessed.insert(*store);
            if !action.is_load() {
                usage.written.insert(*store);
            }
            true
        }
        Draft::Branch { arms, phis, .. } => {
            phis.retain(|phi| live.contains(phi.output));
            arms.iter_mut().for_each(|arm| sweep(arm, live, usage));
            !(phis.is_empty() && arms.iter().all(Vec::is_empty))
        }
        Draft::Loop { about, carried, body, exits, .. } => {
            carried.retain(|lane| live.contains(lane.header));
            exits.retain(|exit| live.contains(exit.outer));
            sweep(body, live, usage);
            !(about.finite && exits.is_empty() && body.is_empty())
        }
    });
}

struct Sealer<'b> {
    drafted: &'b PrimaryMap<Value, ValueData>,
    values: PrimaryMap<Value, ValueData>,
    /// Each drafted value's new name, and the depth of its region.
    placed: SecondaryMap<Value, Option<(Value, usize)>>,
    /// The open regions, outermost first.
    frames: Vec<Frame>,
    stores: SecondaryMap<Store, Option<Store>>,
    /// The stores whose changes can be seen after the call.
    lasting: Vec<Store>,
}

struct Frame {
    trigger: Value,
    gate: Gate,
    items: Vec<Item>,
    /// The names here of drafted constants and of drafted values from outside.
    imports: FxHashMap<Value, Value>,
    /// Each store's first token here, and its latest.
    entered: Vec<(Store, Value)>,
    tokens: FxHashMap<Store, Value>,
}

/// How values enter a region.
enum Gate {
    Call,
    Arm { arm: usize, sigmas: Vec<Sigma>, by_input: FxHashMap<Value, usize> },
    Loop { invariants: Vec<Invariant> },
}

impl Frame {
    fn new(trigger: Value, gate: Gate) -> Frame {
        let (items, imports, entered, tokens) = Default::default();
        Frame { trigger, gate, items, imports, entered, tokens }
    }
}

impl Sealer<'_> {
    fn depth(&self) -> usize {
        self.frames.len() - 1
    }

    fn fresh_token(&mut self, store: Store, span: &Span) -> Value {
        self.values.push(ValueData { ty: Type::Token(store), def: Def::Opaque, name: None, span: span.clone() })
    }

    /// Gives a drafted value its name in the innermost region.
    fn place(&mut self, drafted: Value) -> Value {
        let mut data = self.drafted[drafted].clone();
        if let Def::Op(_, operands) = &mut data.def {
            operands.iter_mut().for_each(|operand| *operand = self.operand(*operand));
        }
        let value = self.values.push(data);
        self.placed[drafted] = Some((value, self.depth()));
        value
    }

    fn operand(&mut self, drafted: Value) -> Value {
        self.visible(drafted, self.depth())
    }

    fn visible(&mut self, drafted: Value, depth: usize) -> Value {
        if let Some((value, _)) = self.placed[drafted].filter(|placed| placed.1 == depth) {
            return value;
        }
        if let Some(&value) = self.frames[depth].imports.get(&drafted) {
            return value;
        }
        let value = if self.placed[drafted].is_some() {
            let outer = self.visible(drafted, depth - 1);
            self.rename(outer, depth)
        } else {
            debug_assert!(matches!(self.drafted[drafted].def, Def::Constant(_) | Def::Undefined));
            let value = self.values.push(ValueData { span: Span::default(), ..self.drafted[drafted].clone() });
            self.frames[depth].items.push(Item::Compute(value));
            value
        };
        self.frames[depth].imports.insert(drafted, value);
        value
    }

    /// Passes a value of the region around `depth` through that region's gate.
    fn rename(&mut self, outer: Value, depth: usize) -> Value {
        let data = ValueData { def: Def::Alias(outer), span: Span::default(), ..self.values[outer].clone() };
        match &mut self.frames[depth].gate {
            Gate::Call => unreachable!("nothing surrounds the call"),
            Gate::Arm { arm, sigmas, by_input } => {
                let index = *by_input.entry(outer).or_insert_with(|| {
                    sigmas.push(Sigma { input: outer, outputs: [(); 2].map(|()| self.values.push(data.clone())) });
                    sigmas.len() - 1
                });
                sigmas[index].outputs[*arm]
            }
            Gate::Loop { invariants } => {
                let inner = self.values.push(data);
                invariants.push(Invariant { entry: outer, inner });
                inner
            }
        }
    }

    fn token(&mut self, store: Store, depth: usize) -> Value {
        if let Some(&token) = self.frames[depth].tokens.get(&store) {
            return token;
        }
        let token = if let Gate::Arm { .. } = self.frames[depth].gate {
            let outer = self.token(store, depth - 1);
            self.rename(outer, depth)
        } else {
            self.fresh_token(store, &Span::default())
        };
        self.frames[depth].entered.push((store, token));
        self.frames[depth].tokens.insert(store, token);
        token
    }

    /// Makes a new token the store's latest in the innermost region.
    fn advance_token(&mut self, store: Store, span: &Span) -> Link {
        let depth = self.depth();
        let link = Link { before: self.token(store, depth), after: self.fresh_token(store, span) };
        self.frames[depth].tokens.insert(store, link.after);
        link
    }

    fn enter(&mut self, gate: Gate) {
        let outer_trigger = self.frames[self.depth()].trigger;
        self.frames.push(Frame::new(outer_trigger, gate));
        let depth = self.depth();
        self.frames[depth].trigger = self.rename(outer_trigger, depth);
    }

    fn leave(&mut self) -> Frame {
        self.frames.pop().expect("a region was entered")
    }

    fn items(&mut self, drafts: Vec<Draft>) {
        for draft in drafts {
            let item = match draft {
                Draft::Compute(value) => Item::Compute(self.place(value)),
                Draft::Access { store, action, span } => Item::Access(Box::new(self.access(store, action, span))),
                Draft::Branch { predicate, arms, phis, likelihood, span } => {
                    Item::Branch(Box::new(Branch { likelihood, ..self.branch(predicate, arms, &phis, span) }))
                }
                Draft::Loop { about, predicate, carried, body, exits } => {
                    Item::Loop(Box::new(self.repeat(about, predicate, &carried, body, &exits)))
                }
            };
            let depth = self.depth();
            self.frames[depth].items.push(item);
        }
    }

    fn access(&mut self, store: Store, action: Action, span: Span) -> Access {
        let action = match action {
            Action::Load { address, result } => {
                Action::Load { address: self.operand(address), result: self.place(result) }
            }
            Action::Store { address, data } => {
                Action::Store { address: self.operand(address), data: self.operand(data) }
            }
            Action::Print { format, arguments } => {
                Action::Print { format, arguments: arguments.into_iter().map(|value| self.operand(value)).collect() }
            }
            Action::Call { arguments } => {
                Action::Call { arguments: arguments.into_iter().map(|value| self.operand(value)).collect() }
            }
        };
        let store = self.stores[store].expect("accessed stores are kept");
        Access { store, token: self.advance_token(store, &span), action, span }
    }

    fn branch(&mut self, predicate: Value, arms: [Vec<Draft>; 2], drafted_phis: &[Phi], span: Span) -> Branch {
        let predicate = self.operand(predicate);
        let (mut sigmas, mut by_input) = Default::default();
        let mut sealed = Vec::new();
        for (arm, drafts) in arms.into_iter().enumerate() {
            self.enter(Gate::Arm { arm, sigmas, by_input });
            self.items(drafts);
            let inputs: Vec<Value> = drafted_phis.iter().map(|phi| self.operand(phi.inputs[arm])).collect();
            let Frame { trigger, gate, items, tokens, .. } = self.leave();
            let Gate::Arm { sigmas: grown, by_input: index, .. } = gate else { unreachable!("an arm was entered") };
            (sigmas, by_input) = (grown, index);
            sealed.push((Region { trigger, items }, inputs, tokens));
        }
        let mut phis = Vec::new();
        for (index, phi) in drafted_phis.iter().enumerate() {
            phis.push(Phi { inputs: [0, 1].map(|arm| sealed[arm].1[index]), output: self.place(phi.output) });
        }
        for sigma in &sigmas {
            if let Type::Token(store) = self.values[sigma.input].ty {
                let inputs = [0, 1].map(|arm| sealed[arm].2.get(&store).copied().unwrap_or(sigma.outputs[arm]));
                phis.push(Phi { inputs, output: self.advance_token(store, &span).after });
            }
        }
        let arms = [(); 2].map(|()| sealed.remove(0).0);
        Branch { predicate, sigmas, arms, phis, likelihood: None, span }
    }

    fn repeat(
        &mut self,
        about: LoopInfo,
        predicate: Value,
        lanes: &[Carried],
        body: Vec<Draft>,
        results: &[Exit],
    ) -> Loop {
        let entries: Vec<Value> = lanes.iter().map(|lane| self.operand(lane.entry)).collect();
        self.enter(Gate::Loop { invariants: Vec::new() });
        let headers: Vec<Value> = lanes.iter().map(|lane| self.place(lane.header)).collect();
        if !about.finite {
            self.lasting.clone().into_iter().for_each(|store| _ = self.token(store, self.depth()));
        }
        self.items(body);
        let predicate = self.operand(predicate);
        let mut carried: Vec<Carried> = (lanes.iter().zip(entries).zip(headers))
            .map(|((lane, entry), header)| Carried { entry, header, next: self.operand(lane.next) })
            .collect();
        let inners: Vec<Value> = results.iter().map(|exit| self.operand(exit.inner)).collect();
        let Frame { trigger, gate, items, entered, tokens, .. } = self.leave();
        let Gate::Loop { invariants } = gate else { unreachable!("a loop was entered") };
        let mut exits: Vec<Exit> =
            results.iter().zip(inners).map(|(exit, inner)| Exit { inner, outer: self.place(exit.outer) }).collect();
        for (store, header) in entered {
            let (around, next) = (self.advance_token(store, &about.span), tokens[&store]);
            carried.push(Carried { entry: around.before, header, next });
            exits.push(Exit { inner: next, outer: around.after });
        }
        Loop { about, predicate, invariants, carried, body: Region { trigger, items }, exits }
    }
}
