//! Fills a table at compile time if it depends only on constants. It becomes a ROM, and the code that filled it goes.
//!
//! ```text
//! static short wave[256], ready;
//! if (!ready) {                                            ⟹      static const short wave[256] = {0, 804, …};
//!     for (i = 0; i < 256; i++) wave[i] = 32767 * sin(…);
//!     ready = 1;
//! }
//! ```
//!
//! A *fill* is a stretch of code that the [interpreter](super::interpreter) can run, and its *tables* are the objects
//! that it leaves written. The pass cuts out all that seem to be fills, and then checks the program that remains. What
//! fails the check is excluded, and the search starts again. The result is right if:
//!
//! - a second run of the fill, after the first, leaves the same values and the same memory;
//! - nothing else writes an object that the fill reads or writes, so that every later run does so too;
//! - nothing reads a static table before the fill has run. Any other table is indeterminate until then;
//! - no two blocks of one `malloc` are ever in reach together, since they would now have one address.
//!
//! `main` has no inputs, so all its work depends only on constants. That work is what the user wants built, so nothing
//! is done there.

use cranelift_entity::EntitySet;

use super::fills::{Fill, Search};
use super::interpreter::Excluded;
use super::trial::Trial;
use crate::base::Transformation;
use crate::cfg::allocations::Allocator;
use crate::cfg::{End, Object, ObjectKind, Opcode, Options, Program};

/// The steps of all runs together, which take a few seconds.
const FUEL: u64 = 100_000_000;
/// Each round either makes tables, or excludes objects. It costs a trial inlining.
const MAX_ROUNDS: usize = 12;

/// Tells whether it has changed anything.
pub fn precompute_tables(program: &mut Program, options: Options) -> bool {
    if &*program.signature.name == "main" {
        return false;
    }
    let mut excluded = Excluded::default();
    excluded.objects.extend(Allocator::of(program).map(|allocator| allocator.heap));
    let mut fuel = FUEL;
    let mut has_changed = false;
    for _ in 0..MAX_ROUNDS {
        let stack_depth = options.stack_depth;
        let mut search = Search {
            program: program.clone(),
            excluded: &mut excluded,
            fuel: &mut fuel,
            stack_depth,
            fills: Vec::new(),
        };
        search.cut_out_fills();
        let Search { program: mut changed, fills, .. } = search;
        if fills.is_empty() || install(&mut changed, &fills).is_none() {
            break;
        }
        let Some(trial) = Trial::of(&changed, options) else { break };
        let faulty = faulty_objects(program, &fills, &trial);
        if faulty.is_empty() {
            Transformation::PrecomputeTable.count();
            // A program that stops on a full heap, or on a failed assertion in the fill, had the port `trap`.
            let traps = program
                .functions
                .values()
                .flat_map(|function| function.blocks.values())
                .any(|block| matches!(block.end, End::Trap));
            changed.signature.keeps_trap |=
                fills.iter().any(|fill| fill.has_avoided_trap || traps && !fill.blocks.is_empty());
            for block in changed.functions.values_mut().flat_map(|function| function.blocks.values_mut()) {
                block.insts.retain(|inst| !matches!(inst.opcode, Opcode::Filled));
            }
            *program = changed;
            has_changed = true;
            continue;
        }
        excluded.objects.extend(faulty.iter().filter(|&object| program.objects.is_valid(object)));
        for fill in &fills {
            let blocks = fill.blocks.iter().zip(&fill.store.blocks).filter(|(object, _)| faulty.contains(**object));
            excluded.allocations.extend(blocks.map(|(_, block)| block.calls.clone()));
        }
    }
    has_changed
}

/// Gives the tables their contents.
fn install(program: &mut Program, fills: &[Fill]) -> Option<()> {
    for fill in fills {
        for (&table, image) in &fill.store.written {
            program.objects[table] = image.as_initialiser_of(&program.objects[table])?;
            if fill.blocks.contains(&table) {
                Allocator::of(program)?.never_free(program, table);
            }
        }
    }
    Some(())
}

/// The objects that break one of the conditions above.
fn faulty_objects(original: &Program, fills: &[Fill], trial: &Trial) -> EntitySet<Object> {
    let was_static = |object: Object| original.objects.get(object).is_some_and(|data| data.kind == ObjectKind::Static);
    let is_transient = |object: Object| {
        !was_static(object) && fills.iter().any(|fill| fill.allocates_again && fill.store.written.contains_key(&object))
    };
    let mut faulty = EntitySet::new();
    for fill in fills {
        faulty.extend(fill.store.assumed.keys().copied().filter(|&object| trial.written.contains(object)));
        for &table in fill.store.written.keys() {
            let is_allocated_again = fill.allocates_again && fill.blocks.contains(&table);
            if trial.written.contains(table)
                || was_static(table) && !trial.is_filled_before_use(table)
                || is_allocated_again && !trial.has_one_instance(table, is_transient)
            {
                faulty.insert(table);
            }
        }
    }
    faulty
}
