//! Copies each function's body into its callers, until one function with one exit remains.
//!
//! A shared function is copied once. Each call sets its parameters and the call's own number and jumps to that
//! copy, which ends by jumping back by the number. That makes loops like any others, so no later stage knows of calls.

use std::collections::BTreeMap;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use rustc_hash::FxHashMap;

use super::sharing::Sharing;
use super::{
    Block, Emitter, End, Ending, Func, Function, LoopMark, Object, ObjectKind, Objects, Opcode, Operand, Program,
    SITE_WIDTH, SharedFunction, Var,
};
use crate::base::{Diagnostic, Result, Span};

const MAX_INSTRUCTIONS: usize = 4_000_000;
/// Up to this size, each copy of a function gets local arrays of its own, and so can run beside the others.
const MAX_COPIED_BYTES: u64 = 256;

pub fn inline(program: &mut Program, sharing: &Sharing) -> Result<(Function, Ending, Vec<SharedFunction>)> {
    let mut emitter = Emitter::new(Function::new(program.signature.name.clone()));
    emitter.span = program.signature.span.clone();
    let parameters: Vec<Var> = program.signature.scalars().map(|(_, scalar)| emitter.var(scalar.width, None)).collect();
    let result = program.signature.result.map(|scalar| emitter.variable(Operand::integer(scalar.width, 0)));
    let exit = Ending { block: emitter.new_block(), result, trap: emitter.variable(Operand::integer(1, 0)) };
    let (functions, objects) = (&program.functions, &mut program.objects);
    let mut inliner = Inliner { functions, objects, sharing, shared: BTreeMap::new(), emitter, exit, instructions: 0 };
    inliner.call(program.entry, parameters.iter().map(|&parameter| parameter.into()).collect(), result, false)?;
    let Inliner { mut emitter, shared, .. } = inliner;
    emitter.end_before(End::Jump(exit.block), exit.block);
    emitter.end(End::Return(None));
    let mut reports = Vec::new();
    for (func, SharedCopy { returned, site, sites, .. }) in shared {
        let (blocks, calls): (Vec<Block>, Vec<Span>) = sites.into_iter().unzip();
        (emitter.block, emitter.span) = (returned, calls[0].clone());
        emitter.jump_by_index(&site.into(), &blocks);
        reports.push(SharedFunction { name: functions[func].name.clone(), calls });
    }
    Ok((Function { parameters, ..emitter.function }, exit, reports))
}

struct Inliner<'p> {
    functions: &'p PrimaryMap<Func, Function>,
    objects: &'p mut Objects,
    sharing: &'p Sharing,
    shared: BTreeMap<Func, SharedCopy>,
    emitter: Emitter,
    exit: Ending,
    instructions: usize,
}

/// What one copy of a function calls its variables and objects.
struct Copy {
    vars: PrimaryMap<Var, Var>,
    objects: FxHashMap<Object, Object>,
}

struct SharedCopy {
    parameters: Vec<Var>,
    entry: Block,
    result: Var,
    returned: Block,
    /// The number of the call under way, and for each call the block that resumes it and its place.
    site: Var,
    sites: Vec<(Block, Span)>,
}

impl Inliner<'_> {
    fn call(&mut self, callee: Func, arguments: Vec<Operand>, result: Option<Var>, is_in_loop: bool) -> Result<()> {
        let Some(serves_loops) = self.sharing.shared_copy(callee, is_in_loop) else {
            return self.copy(callee, arguments, result, is_in_loop);
        };
        let mut shared = self.shared.remove(&callee).map_or_else(|| self.share(callee, serves_loops), Ok)?;
        let out = &mut self.emitter;
        shared.parameters.iter().zip(&arguments).for_each(|(&var, argument)| out.pass(var, argument, false));
        out.assign(shared.site, Operand::integer(SITE_WIDTH, shared.sites.len() as u64));
        out.end(End::Jump(shared.entry));
        shared.sites.push((out.block, out.span.clone()));
        result.into_iter().for_each(|result| out.pass(result, &shared.result.into(), true));
        self.shared.insert(callee, shared);
        Ok(())
    }

    fn share(&mut self, callee: Func, serves_loops: bool) -> Result<SharedCopy> {
        let (function, out) = (&self.functions[callee], &mut self.emitter);
        let parameters = function.parameters.iter().map(|&var| out.function.vars.push(function.vars[var].clone()));
        let parameters: Vec<Var> = parameters.collect();
        let result = out.var(function.result_width(), None);
        let site = out.var(SITE_WIDTH, Some(format!("{}_caller", function.name).into()));
        let entry = out.new_block();
        let caller = std::mem::replace(&mut out.block, entry);
        self.copy(callee, parameters.iter().map(|&var| var.into()).collect(), Some(result), serves_loops)?;
        let returned = std::mem::replace(&mut self.emitter.block, caller);
        Ok(SharedCopy { parameters, entry, result, returned, site, sites: Vec::new() })
    }

    fn copy(&mut self, callee: Func, arguments: Vec<Operand>, result: Option<Var>, is_in_loop: bool) -> Result<()> {
        let function = &self.functions[callee];
        self.admit(callee)?;
        let vars = function.vars.values().map(|data| self.emitter.function.vars.push(data.clone())).collect();
        let mut copy = Copy { vars, objects: FxHashMap::default() };
        for (&parameter, argument) in function.parameters.iter().zip(arguments) {
            self.emitter.pass(copy.vars[parameter], &argument, false);
        }
        let (call_span, after, reachable) = (self.emitter.span.clone(), self.emitter.new_block(), function.reachable());
        let mut blocks = SecondaryMap::with_default(after);
        reachable.iter().for_each(|&block| blocks[block] = self.emitter.new_block());
        self.emitter.end_before(End::Jump(blocks[function.entry]), after);
        for block in reachable {
            let (data, is_in_loop) = (&function.blocks[block], is_in_loop || self.sharing.is_in_loop(callee, block));
            self.emitter.block = blocks[block];
            self.emitter.function.blocks[blocks[block]].heads =
                data.heads.clone().map(|mark| LoopMark { span: mark.span.or(&call_span), ..mark });
            for inst in &data.insts {
                let operands: Vec<_> = inst.operands.iter().map(|operand| self.operand(&mut copy, operand)).collect();
                let result = inst.result.map(|var| copy.vars[var]);
                self.emitter.span = inst.span.or(&call_span);
                match inst.opcode {
                    Opcode::Call(callee) => self.call(callee, operands, result, is_in_loop)?,
                    _ => self.emitter.push(result, inst.opcode.clone(), operands),
                }
            }
            self.emitter.span = data.span.or(&call_span);
            let operand = data.end.operand().map(|operand| self.operand(&mut copy, operand));
            let targets: Vec<Block> = possible_targets(function, block).map(|target| blocks[target]).collect();
            let end = match (&data.end, operand, &targets[..]) {
                (_, _, &[target]) => End::Jump(target),
                (_, Some(predicate), &[if_false, if_true]) => End::Branch(predicate, [if_false, if_true]),
                (End::Return(_), value, _) => self.leave(after, result, value),
                (End::Trap, ..) => self.leave(self.exit.block, Some(self.exit.trap), Some(Operand::integer(1, 1))),
                (_, status, _) => self.leave(self.exit.block, self.exit.result, status),
            };
            self.emitter.end_before(end, after);
        }
        self.emitter.span = call_span;
        Ok(())
    }

    fn admit(&mut self, callee: Func) -> Result<()> {
        let name = &self.functions[callee].name;
        self.instructions += self.functions[callee].blocks.values().map(|block| 1 + block.insts.len()).sum::<usize>();
        if self.instructions > MAX_INSTRUCTIONS {
            let refusal =
                Diagnostic::limit(format!("inlining `{name}` takes the design past {MAX_INSTRUCTIONS} operations"));
            return Err(refusal.at(&self.emitter.span).help("lower --inline-limit, so that its calls share one copy"));
        }
        Ok(())
    }

    fn leave(&mut self, target: Block, result: Option<Var>, value: Option<Operand>) -> End {
        if let (Some(result), Some(value)) = (result, value) {
            self.emitter.pass(result, &value, true);
        }
        End::Jump(target)
    }

    fn operand(&mut self, copy: &mut Copy, operand: &Operand) -> Operand {
        match *operand {
            Operand::Var(var) => copy.vars[var].into(),
            Operand::Address(object, offset)
                if self.objects[object].kind == ObjectKind::Local && self.objects[object].bytes <= MAX_COPIED_BYTES =>
            {
                let own = copy.objects.entry(object).or_insert_with(|| self.objects.push(self.objects[object].clone()));
                Operand::Address(*own, offset)
            }
            _ => operand.clone(),
        }
    }
}

/// A branch to a block that is merely `unreachable` is never taken.
fn possible_targets(function: &Function, block: Block) -> impl Iterator<Item = Block> {
    let targets = function.successors(block);
    let is_void = |target: &Block| {
        matches!(function.blocks[*target].end, End::Unreachable) && function.blocks[*target].insts.is_empty()
    };
    let skipped = if targets.len() == 2 { targets.iter().position(is_void) } else { None };
    targets.iter().enumerate().filter(move |(index, _)| Some(*index) != skipped).map(|(_, &target)| target)
}
