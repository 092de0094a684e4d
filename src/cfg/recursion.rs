//! Recursion removal, with an explicit stack.
//!
//! Each strongly connected component of the call graph is merged into one function, once for each of its members that
//! is called from outside. A recursive call saves the variables that are live after it and its own number, and jumps to
//! the callee. A return jumps to the call site whose number it finds.
//!
//! Each variable has a stack of its own, so that the analyses keep them apart. But each call writes all the stacks, and
//! each return reads them all, so that the pass `pack` can make them one once they have been narrowed.
//!
//! ```text
//! int fact(int n) {                           depth = 0;
//!     if (n < 2) return 1;          fact:     if (n < 2) { result = 1; goto returned; }
//!     return n * fact(n - 1);   ⟹             if (depth >= stack_depth) trap;
//! }                                           n_stack[depth] = n; caller_stack[depth] = 0; depth++;
//!                                             n = n - 1; goto fact;
//!                                   site[0]:  n = saved_n;
//!                                             result = n * result;
//!                                   returned: if (depth == 0) return result;
//!                                             depth--; saved_n = n_stack[depth]; goto site[caller_stack[depth]];
//! ```
//!
//! A local array gets one frame for each depth. A [tail call](super::tail_calls) saves nothing, and is a plain jump.

use std::collections::BTreeMap;

use cranelift_entity::{EntitySet, PrimaryMap};
use rustc_hash::FxHashMap;

use super::invariants::recursion_invariants;
use super::liveness::Liveness;
use super::tail_calls::{is_tail_call, lends_frame};
use super::{
    Block, Emitter, End, Func, Function, LoopMark, Object, ObjectData, ObjectKind, Objects, Operand, POINTER_WIDTH,
    Program, Var,
};
use crate::base::{Name, Op, Span};

/// The width of a call site's number. The passes narrow it to what is needed.
const SITE_WIDTH: u32 = 32;
/// A frame is aligned to its size, up to the greatest alignment of a scalar.
const MAX_FRAME_ALIGNMENT: u64 = 16;

pub fn remove_recursion(program: &mut Program, stack_depth: u64) {
    let calls = program.call_graph();
    for component in petgraph::algo::kosaraju_scc(&calls) {
        let is_recursive = component.len() > 1 || calls.contains_edge(component[0], component[0]);
        if !is_recursive {
            continue;
        }
        // Each merge copies the original functions, so none is replaced until all are done.
        let mut merged = Vec::new();
        for &entry in &component {
            let mut callers = calls.neighbors_directed(entry, petgraph::Incoming);
            if callers.any(|caller| !component.contains(&caller)) {
                merged.push((entry, merge(&program.functions, &mut program.objects, &component, entry, stack_depth)));
            }
        }
        for (entry, function) in merged {
            program.functions[entry] = function;
        }
    }
}

/// Makes one function of a component.
struct Merger<'p> {
    objects: &'p mut Objects,
    stack_depth: u64,
    out: Emitter,
    members: FxHashMap<Func, Member>,
    /// The number of calls that wait for a return.
    depth: Var,
    /// What the latest return gave.
    result: Var,
    /// All returns jump here.
    returned: Block,
    sites: Vec<Site>,
    /// An index into `sites`, which is saved and restored as a live variable is.
    site: Var,
    /// The stack of each variable that is saved.
    stacks: BTreeMap<Var, Stack>,
    frames: FxHashMap<Object, Frames>,
}

/// A recursive call.
struct Site {
    span: Span,
    saved: Vec<Var>,
    /// This block is to write the stacks, once all of them are known. It then goes on to `pushed`.
    push: Block,
    pushed: Block,
    /// A return goes here.
    resume: Block,
}

#[derive(Clone, Copy)]
struct Stack {
    object: Object,
    /// The bytes of an entry.
    stride: u64,
    /// The entry that the latest return has read.
    popped: Var,
}

/// What a function's variables and blocks are called in the merged function.
#[derive(Clone)]
struct Member {
    vars: PrimaryMap<Var, Var>,
    blocks: PrimaryMap<Block, Block>,
    parameters: Vec<Var>,
    entry: Block,
}

/// The copies of one local object for all depths, `stride` bytes apart.
#[derive(Clone, Copy)]
struct Frames {
    object: Object,
    stride: u64,
}

impl Member {
    fn declare(out: &mut Emitter, function: &Function) -> Member {
        let vars: PrimaryMap<Var, Var> =
            function.vars.values().map(|data| out.function.vars.push(data.clone())).collect();
        let blocks: PrimaryMap<Block, Block> = function.blocks.keys().map(|_| out.new_block()).collect();
        let parameters = function.parameters.iter().map(|&parameter| vars[parameter]).collect();
        Member { parameters, entry: blocks[function.entry], vars, blocks }
    }
}

impl Frames {
    fn allocate(objects: &mut Objects, local: Object, count: u64) -> Frames {
        let one = objects[local].clone();
        let alignment = one.bytes.min(MAX_FRAME_ALIGNMENT).next_power_of_two().max(one.alignment);
        let stride = one.bytes.div_ceil(alignment).saturating_mul(alignment);
        let all = ObjectData { bytes: stride.saturating_mul(count), members: Vec::new(), ..one };
        Frames { object: objects.push(all), stride }
    }
}

/// Makes a function without recursion that does what `entry` does.
fn merge(
    functions: &PrimaryMap<Func, Function>,
    objects: &mut Objects,
    component: &[Func],
    entry: Func,
    stack_depth: u64,
) -> Function {
    let mut out = Emitter::new(Function::new(functions[entry].name.clone()));
    out.function.span = functions[entry].span.clone();
    out.function.pragmas = functions[entry].pragmas.clone();
    let mut members = FxHashMap::default();
    let mut result_width = 1;
    for &func in component {
        members.insert(func, Member::declare(&mut out, &functions[func]));
        result_width = result_width.max(functions[func].result_width());
    }
    out.function.parameters.clone_from(&members[&entry].parameters);
    let depth = out.variable(Operand::integer(POINTER_WIDTH, 0));
    let result = out.variable(Operand::integer(result_width, 0));
    let site = out.variable(Operand::integer(SITE_WIDTH, 0));
    out.function.vars[depth].name = Some("depth".into());
    out.function.vars[site].name = Some("caller".into());
    let returned = out.new_block();
    out.end(End::Jump(members[&entry].entry));

    let mut merger = Merger {
        objects,
        stack_depth,
        out,
        members,
        depth,
        result,
        returned,
        sites: Vec::new(),
        site,
        stacks: BTreeMap::new(),
        frames: FxHashMap::default(),
    };
    for &func in component {
        let member = merger.members[&func].clone();
        let invariants =
            if component.len() == 1 { recursion_invariants(&functions[func], func) } else { EntitySet::new() };
        merger.copy(&functions[func], &member, &invariants);
    }
    merger.finish()
}

/// One loop may come to hold the iterations of several activations, of which a claim says nothing.
pub fn without_dependences(mut mark: LoopMark) -> LoopMark {
    for dependence in mark.dependences.drain(..) {
        dependence.pragma.refuse("its function is recursive");
    }
    mark
}

impl Merger<'_> {
    fn copy(&mut self, function: &Function, member: &Member, invariants: &EntitySet<Var>) {
        let liveness = Liveness::of(function, []);
        let lends_frame = lends_frame(function, self.objects);
        for block in function.reachable() {
            let data = &function.blocks[block];
            self.out.block = member.blocks[block];
            self.out.function.blocks[self.out.block].loop_mark = data.loop_mark.clone().map(without_dependences);
            for (index, inst) in data.insts.iter().enumerate() {
                self.out.span = inst.span.clone();
                let operands: Vec<Operand> =
                    inst.operands.iter().map(|operand| self.operand(member, operand)).collect();
                let result = inst.result.map(|var| member.vars[var]);
                match inst.callee().filter(|callee| self.members.contains_key(callee)) {
                    None => self.out.push(result, inst.opcode.clone(), operands),
                    Some(callee) if !lends_frame && is_tail_call(function, self.objects, block, index) => {
                        self.jump(callee, &operands)
                    }
                    Some(callee) => {
                        let live = liveness.after(function, block, index);
                        let saved =
                            live.into_iter().filter(|&var| Some(var) != inst.result && !invariants.contains(var));
                        let saved: Vec<Var> = saved.map(|var| member.vars[var]).collect();
                        self.call(callee, &operands, result, &saved);
                    }
                }
            }
            self.out.span = data.span.clone();
            let end = self.copy_end(member, &data.end);
            self.out.end(end);
        }
    }

    fn copy_end(&mut self, member: &Member, end: &End) -> End {
        match end {
            End::Jump(target) => End::Jump(member.blocks[*target]),
            End::Branch(condition, targets) => {
                End::Branch(self.operand(member, condition), targets.map(|target| member.blocks[target]))
            }
            End::Exit(status) => End::Exit(self.operand(member, status)),
            End::Return(value) => {
                if let Some(value) = value {
                    let value = self.operand(member, value);
                    self.out.pass(self.result, &value, false);
                }
                End::Jump(self.returned)
            }
            End::Trap | End::Unreachable => end.clone(),
        }
    }

    fn operand(&mut self, member: &Member, operand: &Operand) -> Operand {
        match *operand {
            Operand::Var(var) => member.vars[var].into(),
            Operand::Address(object, offset) if self.objects[object].kind == ObjectKind::Local => {
                // The outermost call has a frame too.
                let allocate = || Frames::allocate(self.objects, object, self.stack_depth + 1);
                let frames = *self.frames.entry(object).or_insert_with(allocate);
                self.at_depth(Operand::Address(frames.object, offset), frames.stride)
            }
            _ => operand.clone(),
        }
    }

    /// The address `base + depth × stride`.
    fn at_depth(&mut self, base: Operand, stride: u64) -> Operand {
        let bytes = self.out.with_integer(Op::Mul, &self.depth.into(), stride);
        self.out.offset(&base, &bytes)
    }

    fn stack(&mut self, var: Var) -> Stack {
        *self.stacks.entry(var).or_insert_with(|| {
            let data = self.out.function.vars[var].clone();
            let stride = u64::from(data.width.div_ceil(8).next_power_of_two());
            let name = Name::from(format!("{}_stack", data.name.as_deref().unwrap_or(&self.out.function.name)));
            let object = ObjectData::zeroed(name, self.out.span.clone(), ObjectKind::Local, stride * self.stack_depth);
            Stack { object: self.objects.push(object), stride, popped: self.out.function.vars.push(data) }
        })
    }

    /// Emits a site's writes to the stacks. Those of the variables that it does not save get 0.
    fn push(&mut self, site: &Site) {
        self.out.block = site.push;
        self.out.span = site.span.clone();
        for (var, stack) in self.stacks.clone() {
            let width = stack.stride as u32 * 8;
            let is_saved = var == self.site || site.saved.contains(&var);
            let value = if is_saved { self.out.extend(&var.into(), width, false) } else { Operand::integer(width, 0) };
            let slot = self.at_depth(Operand::Address(stack.object, 0), stack.stride);
            self.out.write(&slot, &value);
        }
        self.out.end(End::Jump(site.pushed));
    }

    fn pop(&mut self) {
        for stack in self.stacks.clone().into_values() {
            let slot = self.at_depth(Operand::Address(stack.object, 0), stack.stride);
            let entry = self.out.read(&slot, stack.stride as u32 * 8);
            self.out.pass(stack.popped, &entry, false);
        }
    }

    /// Passes the arguments, and jumps to the callee.
    fn jump(&mut self, callee: Func, arguments: &[Operand]) {
        // The arguments may be the very parameters that they replace.
        let copies: Vec<Var> = arguments.iter().map(|argument| self.out.variable(argument.clone())).collect();
        let Member { parameters, entry, .. } = &self.members[&callee];
        for (&parameter, copy) in parameters.iter().zip(copies) {
            self.out.pass(parameter, &copy.into(), false);
        }
        self.out.end(End::Jump(*entry));
    }

    /// Emits a call that saves the `live` variables, and then the code that resumes after it.
    fn call(&mut self, callee: Func, arguments: &[Operand], result: Option<Var>, live: &[Var]) {
        let has_room = self.out.with_integer(Op::ULt, &self.depth.into(), self.stack_depth);
        self.out.trap_unless(has_room);
        self.out.assign(self.site, Operand::integer(SITE_WIDTH, self.sites.len() as u64));
        let push = self.out.new_block();
        let pushed = self.out.new_block();
        self.out.end_before(End::Jump(push), pushed);
        let deeper = self.out.with_integer(Op::Add, &self.depth.into(), 1);
        self.out.assign(self.depth, deeper);
        self.jump(callee, arguments);

        self.sites.push(Site {
            span: self.out.span.clone(),
            saved: live.to_vec(),
            push,
            pushed,
            resume: self.out.block,
        });
        for &var in live.iter().chain(&[self.site]) {
            let popped = self.stack(var).popped;
            self.out.assign(var, popped.into());
        }
        if let Some(result) = result {
            self.out.pass(result, &self.result.into(), false);
        }
    }

    /// Emits the writes to the stacks, and the block that all returns jump to.
    fn finish(mut self) -> Function {
        let span = self.out.span.clone();
        let sites = std::mem::take(&mut self.sites);
        for site in &sites {
            self.push(site);
        }
        self.out.block = self.returned;
        self.out.span = span;
        if !sites.is_empty() {
            let resume = self.out.new_block();
            let leave = self.out.new_block();
            let is_outermost = self.out.with_integer(Op::Eq, &self.depth.into(), 0);
            self.out.end_before(End::Branch(is_outermost, [resume, leave]), resume);
            let shallower = self.out.with_integer(Op::Sub, &self.depth.into(), 1);
            self.out.assign(self.depth, shallower);
            self.pop();
            let caller = self.stack(self.site).popped;
            self.out.jump_by_index(&caller.into(), &sites.iter().map(|site| site.resume).collect::<Vec<_>>());
            self.out.block = leave;
        }
        self.out.end(End::Return(Some(self.result.into())));
        self.out.function
    }
}
