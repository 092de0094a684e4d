//! The implementations of the float operations. Each is a routine from `runtime/`, put through the passes on its own.
//!
//! A routine is *specialised* for what is known of its operands: `x * 0.5f` needs no multiplier, and a `double` that was
//! a `float` has 29 zeros at the end. Each new implementation is tried against the operation's meaning.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::base::pragma::{Pragma, Request};
use crate::base::{Bits, Diagnostic, FloatFormat, FloatOp, Op, Result, Transformation};
use crate::cfg;
use crate::frontend::Routines;
use crate::semantics::{Call, Interpreter, Semantics};
use crate::ssi::{self, Builder, Copier, Graph, Loop, LoopInfo, Rewrite, Value};

/// The routines have no recursion, and their helpers are all to be inlined.
const LOWERING: cfg::Options = cfg::Options { checks: false, stack_depth: 1, inline_limit: u64::MAX, multipliers: 0 };
/// The operands on which an implementation is tried, and the steps that it may take for each.
const TRIALS: usize = 24;
const MAX_STEPS: u64 = 10_000;

/// What an implementation is wanted for.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Wanted {
    pub op: FloatOp,
    pub operands: SmallVec<[Shape; 2]>,
    pub operand_width: u32,
    pub width: u32,
    /// Whether it must take new operands in every cycle.
    pub is_pipelined: bool,
}

/// What is known of an operand.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Shape {
    Constant(Bits),
    SameAsFirst,
    /// It is extended from its low `bits`, of which the lowest are zeros.
    Variable {
        bits: u32,
        is_signed: bool,
        low_zeros: u32,
    },
}

pub struct Library(Mutex<Cache>);

struct Cache {
    routines: Routines,
    /// The routines before any pass, by their operations and widths.
    plain: FxHashMap<(FloatOp, u32, u32), Arc<Graph>>,
    specialised: FxHashMap<Wanted, Arc<Graph>>,
}

impl Shape {
    pub fn of(builder: &Builder, operands: &[Value], index: usize) -> Shape {
        let operand = operands[index];
        if let Some(bits) = builder.as_constant(operand) {
            return Shape::Constant(bits.clone());
        }
        if index > 0 && operand == operands[0] {
            return Shape::SameAsFirst;
        }
        let significance = builder.significance(operand);
        let low_zeros = builder.low_constant(operand).map_or(0, |bits| bits.trailing_zeros());
        let low_zeros = low_zeros.min(significance.bits - 1);
        Shape::Variable { bits: significance.bits, is_signed: significance.signed, low_zeros }
    }

    /// A value of this shape, which is `free` if that has the shape too.
    fn impose(&self, builder: &mut Builder, free: Value, first: Option<Value>) -> Value {
        match *self {
            Shape::Constant(ref bits) => builder.constant(bits.clone()),
            Shape::SameAsFirst => first.unwrap_or(free),
            Shape::Variable { bits, is_signed, low_zeros } => {
                let varying = builder.slice(free, low_zeros, bits - low_zeros);
                let extended = builder.extend(varying, builder.width(free), is_signed);
                builder.shift_left(extended, low_zeros)
            }
        }
    }
}

impl Wanted {
    /// The operands that an implementation takes these arguments for.
    fn impose(&self, builder: &mut Builder, arguments: &[Value]) -> Vec<Value> {
        let mut operands: Vec<Value> = Vec::new();
        for (shape, &argument) in self.operands.iter().zip(arguments) {
            operands.push(shape.impose(builder, argument, operands.first().copied()));
        }
        operands
    }

    fn is_special(&self) -> bool {
        let any = Shape::Variable { bits: self.operand_width, is_signed: false, low_zeros: 0 };
        self.operands.iter().any(|shape| *shape != any)
    }
}

impl Library {
    pub fn new(clang: Option<PathBuf>) -> Library {
        let routines = Routines::new(clang);
        Library(Mutex::new(Cache { routines, plain: FxHashMap::default(), specialised: FxHashMap::default() }))
    }

    fn cache(&self) -> MutexGuard<'_, Cache> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A graph that takes the operands as its arguments. `optimise` runs the passes on a new one.
    pub fn implementation(&self, wanted: Wanted, optimise: impl FnOnce(Graph) -> Result<Graph>) -> Result<Arc<Graph>> {
        if let Some(known) = self.cache().specialised.get(&wanted) {
            return Ok(known.clone());
        }
        Transformation::LegaliseSpecialiseFloat.count_if(wanted.is_special());
        let routine = self.routine(&wanted)?;
        let implementation = Arc::new(optimise(specialise(&routine, &wanted))?);
        if !implementation.accesses().is_empty() || !agrees(&implementation, &wanted)? {
            return Err(Diagnostic::bug(format!("the routine for `{}` is wrong after the passes", wanted.op.name())));
        }
        self.cache().specialised.insert(wanted, implementation.clone());
        Ok(implementation)
    }

    fn routine(&self, &Wanted { op, operand_width, width, .. }: &Wanted) -> Result<Arc<Graph>> {
        if let Some(known) = self.cache().plain.get(&(op, operand_width, width)) {
            return Ok(known.clone());
        }
        let program = self.cache().routines.load(op, operand_width, width)?;
        let routine = Arc::new(ssi::construct(cfg::lower_to_routine(program, LOWERING, |_| Ok(()))?));
        self.cache().plain.insert((op, operand_width, width), routine.clone());
        Ok(routine)
    }
}

fn specialise(routine: &Graph, wanted: &Wanted) -> Graph {
    let mut copier = Copier::new(routine);
    let arguments = copier.new.arguments().to_vec();
    let operands = wanted.impose(&mut copier.new, &arguments);
    for (&parameter, operand) in routine.arguments.iter().zip(operands) {
        copier.bind(parameter, operand);
    }
    if wanted.is_pipelined { copier.run(&mut Unrolling) } else { copier.run(&mut ()) }
}

/// Asks for every loop to be unrolled. Those for subnormal numbers have no constant length, so they stay.
struct Unrolling;

impl Rewrite for Unrolling {
    fn repeat(&mut self, copier: &mut Copier, repeated: &Loop) {
        let pragmas = [Pragma::new(repeated.info.span.clone(), Request::Unroll(None))].into_iter().collect();
        copier.repeat(self, repeated, LoopInfo { pragmas, ..repeated.info.clone() });
    }
}

/// Whether the implementation gives the operation's own results, on corners and on random operands.
fn agrees(implementation: &Graph, wanted: &Wanted) -> Result<bool> {
    let mut interpreter = Interpreter::new(implementation, Semantics::Cycle, MAX_STEPS);
    let mut rng = fastrand::Rng::with_seed(1);
    let corners = FloatFormat::of(wanted.operand_width).corners();
    for _ in 0..TRIALS {
        // The builder folds constants, so it both shapes the operands and gives the result that is due.
        let mut builder = Builder::new(implementation.signature.clone(), Default::default());
        let mut arguments = Vec::new();
        for _ in &wanted.operands {
            let corner = corners[rng.usize(..corners.len())].clone();
            arguments.push(if rng.bool() { corner } else { Bits::random(wanted.operand_width, &mut rng) });
        }
        let constants: Vec<Value> = arguments.iter().map(|bits| builder.constant(bits.clone())).collect();
        let operands = wanted.impose(&mut builder, &constants);
        let due = builder.op(Op::Float(wanted.op), &operands, wanted.width);
        let outcome = interpreter.call(&Call { arguments, arrays: Vec::new() }, &mut ())?;
        if outcome.result.as_ref() != builder.as_constant(due) {
            return Ok(false);
        }
    }
    Ok(true)
}
