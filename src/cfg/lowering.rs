//! The steps from a [`Program`] to a [`Routine`].

use super::points_to::PointsTo;
use super::sharing::Sharing;
use super::{Bodies, Func, Function, Options, Program, Routine, allocations, inline, memory, recursion};
use crate::base::{Result, Transformation};

/// Removes recursion, inlines calls, and replaces pointers by memories.
///
/// `refine` may change the functions that inlining leaves, and gets the top first. The points-to analysis comes after
/// inlining, so that it sees each copy of a function apart.
pub fn lower_to_routine(
    mut program: Program,
    options: Options,
    refine: impl FnOnce(&mut [&mut Function]) -> Result<()>,
) -> Result<Routine> {
    recursion::remove_recursion(&mut program, options.stack_depth);
    let mut bodies = match inline_without_allocator(&program, options) {
        Some((placed, bodies)) => {
            program = placed;
            bodies
        }
        None => inline_calls(&mut program, options)?,
    };
    let mut functions: Vec<&mut Function> = bodies.values_mut().rev().map(|body| &mut body.function).collect();
    refine(&mut functions)?;
    memory::lower(program, bodies, options.checks)
}

fn inline_calls(program: &mut Program, options: Options) -> Result<Bodies> {
    let sharing = choose_sharing(program, options)?;
    inline::inline(program, &sharing)
}

/// None if the program uses no heap, or needs a real one.
fn inline_without_allocator(program: &Program, options: Options) -> Option<(Program, Bodies)> {
    let mut program = allocations::without_allocator(program)?;
    let mut bodies = inline_calls(&mut program, options).ok()?;
    allocations::place_blocks(&mut program, &mut bodies)?;
    Some((program, bodies))
}

/// Whether a block function's calls are all on the same data shows only in the points-to analysis of a trial.
fn choose_sharing(program: &Program, options: Options) -> Result<Sharing> {
    let limits = options.limits();
    let hoped = Sharing::choose(program, limits, &[]);
    if hoped.block_functions.is_empty() {
        return Ok(hoped);
    }
    let mut trial = program.clone();
    let bodies = inline::inline(&mut trial, &hoped)?;
    let points_to = PointsTo::of(&bodies, &trial.objects);
    let is_varied = |func: &Func| {
        let mut own = bodies.iter().filter(|(_, body)| body.function.name == program.functions[*func].name);
        own.any(|(id, body)| {
            let mut arguments = body.function.parameters.iter().map(|&var| points_to.get(id, &var.into()));
            arguments.any(|pointer| match pointer.targets.len() {
                0 => false,
                1 => pointer.exact_position().is_none(),
                _ => true,
            })
        })
    };
    // Copying one function can make a block function of another, which this trial has not seen.
    let confirmed = |func: &Func| hoped.block_functions.contains(func) && !is_varied(func);
    let varied: Vec<Func> = program.functions.keys().filter(|func| !confirmed(func)).collect();
    let sharing = Sharing::choose(program, limits, &varied);
    Transformation::InlineShareBlockFunction.count_if(!sharing.block_functions.is_empty());
    Ok(sharing)
}
