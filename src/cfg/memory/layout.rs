//! Each object's address, and the memories of its parts.
//!
//! An object lies at the start of an aligned block of addresses whose size is a power of two. So a pointer's
//! low bits are its offset, and its high bits tell objects apart.

use std::ops::Range;

use cranelift_entity::{EntitySet, SecondaryMap};

use super::parts::{Part, choose_parts};
use super::uses::{Use, all_uses};
use crate::base::pragma::Request;
use crate::base::{
    Bits, Diagnostic, Memories, Memory, MemoryData, MemoryKind, Op, Result, Transformation, bits_to_index,
};
use crate::cfg::pointer::{OBJECT_ALIGNMENT, alignment_of};
use crate::cfg::points_to::PointsTo;
use crate::cfg::{
    Bodies, Emitter, Func, Inst, Object, ObjectData, ObjectKind, Objects, Opcode, Operand, POINTER_WIDTH, Program,
};

/// A larger object would not fit in the 48-bit address space of the native program.
const MAX_OBJECT_BYTES: u64 = 1 << 48;

pub struct Layout<'p> {
    pub objects: &'p Objects,
    bases: SecondaryMap<Object, u64>,
    /// Each object has at least one. They are in the order of their offsets.
    places: SecondaryMap<Object, Vec<Place>>,
}

/// Where an object lies, or one [part](super::parts) of it.
#[derive(Clone)]
pub struct Place {
    pub memory: Memory,
    /// Its offsets in the object.
    pub bytes: Range<u64>,
    pub word_bytes: u64,
    is_whole: bool,
    depth: u64,
}

/// The part of an access that lies in one word: `width` bits, from bit `low` of the data and bit `shift` of the word.
pub struct Piece {
    /// The address of the word in its memory.
    pub address: Operand,
    pub shift: Operand,
    pub low: u32,
    pub width: u32,
    /// Whether `width` is a power of two that divides both `shift` and the word's width.
    pub is_aligned: bool,
}

impl<'p> Layout<'p> {
    /// With `checks` no structure is cut, since a check must let a subscript stray within its object.
    pub fn of(
        program: &'p Program,
        bodies: &Bodies,
        points_to: &PointsTo,
        checks: bool,
    ) -> Result<(Layout<'p>, Memories)> {
        refuse_atomic_parameters(program, bodies, points_to)?;
        let bases = bases(program)?;
        let uses = all_uses(bodies, points_to);
        let uses = by_object(&uses);
        let lent = lent(&program.objects, bodies, points_to);
        let volatile = volatile(bodies, points_to);
        let with_pragmas = with_pragmas(program, bodies, points_to);
        let arrays: Vec<_> = program.signature.arrays().collect();
        let mut places: SecondaryMap<Object, Vec<Place>> = SecondaryMap::new();
        let mut memories = Memories::new();
        for (object, data) in &program.objects {
            let mut add = |bytes: Range<u64>, memory: MemoryData| {
                let is_whole = bytes == (0..data.bytes);
                let word_bytes = u64::from(memory.width / 8);
                places[object].push(Place {
                    bytes,
                    word_bytes,
                    is_whole,
                    depth: memory.depth,
                    memory: memories.push(memory),
                });
            };
            let kind = match data.kind {
                ObjectKind::Parameter(index) => {
                    let (parameter, element, depth) = arrays[index];
                    let memory = MemoryData::external(index, parameter, element, depth);
                    add(0..data.bytes, MemoryData { is_volatile: volatile.contains(object), ..memory });
                    continue;
                }
                ObjectKind::Local if lent.contains(object) => MemoryKind::Lent,
                ObjectKind::Local => MemoryKind::Local,
                ObjectKind::Static => MemoryKind::Static,
            };
            let parts = choose_parts(data, &uses[object], !checks && !with_pragmas.contains(object));
            Transformation::MemorySplitStructure.count_if(parts.len() > 1);
            let initial = initial_bytes(data, &bases);
            for part in parts {
                add(part.bytes.clone(), inner_memory(data, kind, &part, &initial)?);
            }
        }
        Ok((Layout { objects: &program.objects, bases, places }, memories))
    }

    /// The object's address.
    pub fn base(&self, object: Object) -> u64 {
        self.bases[object]
    }

    pub fn places(&self, object: Object) -> &[Place] {
        &self.places[object]
    }

    /// Replaces an object's address by its number.
    pub fn resolve(&self, operand: &Operand) -> Operand {
        match *operand {
            Operand::Address(object, offset) => Operand::integer(POINTER_WIDTH, self.base(object).wrapping_add(offset)),
            _ => operand.clone(),
        }
    }
}

/// Gives each object its address. Small objects come first, so that pointers among them stay narrow.
fn bases(program: &Program) -> Result<SecondaryMap<Object, u64>> {
    let mut by_size: Vec<_> = program.objects.iter().collect();
    by_size.sort_by_key(|(_, data)| data.bytes.max(data.alignment));
    let mut bases = SecondaryMap::new();
    let mut free = program.data_start;
    for (object, data) in by_size {
        let block = data.bytes.max(data.alignment).max(OBJECT_ALIGNMENT).checked_next_power_of_two();
        let block = block.filter(|&block| block <= MAX_OBJECT_BYTES).ok_or_else(|| too_large(data))?;
        bases[object] = free.next_multiple_of(block);
        free = bases[object] + block;
    }
    Ok(bases)
}

fn insts(bodies: &Bodies) -> impl Iterator<Item = (Func, &Inst)> {
    bodies.iter().flat_map(|(func, body)| body.function.insts().map(move |inst| (func, inst)))
}

/// Inside the module there is one thread, so any update is atomic. An array parameter may have other users, so an
/// update that can reach only parameters is refused. One that may also reach an inner object is checked as it runs.
fn refuse_atomic_parameters(program: &Program, bodies: &Bodies, points_to: &PointsTo) -> Result<()> {
    for (body, mark) in insts(bodies).filter(|(_, inst)| matches!(inst.opcode, Opcode::Atomic)) {
        let targets = points_to.get(body, &mark.operands[0]).targets;
        let is_parameter = |target: &Object| matches!(program.objects[*target].kind, ObjectKind::Parameter(_));
        if let Some(&first) = targets.first()
            && targets.iter().all(is_parameter)
        {
            let array = &program.objects[first];
            return Err(Diagnostic::unsupported(format!("an atomic update of the parameter `{}`", array.name))
                .at(&mark.span)
                .help("use a plain read and write, and keep others from the array during the call"));
        }
    }
    Ok(())
}

/// The objects that a `volatile` access may reach.
fn volatile(bodies: &Bodies, points_to: &PointsTo) -> EntitySet<Object> {
    let mut volatile = EntitySet::new();
    for (body, mark) in insts(bodies).filter(|(_, inst)| matches!(inst.opcode, Opcode::Volatile)) {
        volatile.extend(points_to.get(body, &mark.operands[0]).targets);
    }
    volatile
}

/// The objects that more than one body names or accesses.
pub fn lent(objects: &Objects, bodies: &Bodies, points_to: &PointsTo) -> EntitySet<Object> {
    let mut lent = EntitySet::new();
    lent.extend(objects.keys().filter(|&object| objects[object].is_part_of_lent));
    if bodies.len() == 1 {
        return lent;
    }
    let mut first_users = SecondaryMap::<Object, Option<Func>>::new();
    for (body, inst) in insts(bodies) {
        let named = inst.operands.iter().filter(|operand| matches!(operand, Operand::Address(..)));
        for pointer in named.chain(inst.accessed_pointers()) {
            for object in points_to.get(body, pointer).targets {
                if *first_users[object].get_or_insert(body) != body {
                    lent.insert(object);
                }
            }
        }
    }
    lent
}

/// The objects that a pragma is about. It speaks of their words as a whole, so they are not cut.
pub fn with_pragmas(program: &Program, bodies: &Bodies, points_to: &PointsTo) -> EntitySet<Object> {
    let mut objects = EntitySet::new();
    for (body, mark) in insts(bodies).filter(|(_, inst)| matches!(inst.opcode, Opcode::Pragma(_))) {
        objects.extend(points_to.get(body, &mark.operands[0]).targets);
    }
    for request in program.signature.pragmas.requests() {
        if let Request::PartitionByName(name, _) = request {
            objects.extend(program.objects.keys().filter(|&object| program.objects[object].name == *name));
        }
    }
    objects
}

fn by_object(uses: &[Use]) -> SecondaryMap<Object, Vec<&Use>> {
    let mut by_object: SecondaryMap<Object, Vec<&Use>> = SecondaryMap::new();
    for used in uses {
        for &target in &used.pointer.targets {
            by_object[target].push(used);
        }
    }
    by_object
}

fn too_large(object: &ObjectData) -> Diagnostic {
    Diagnostic::limit(format!("`{}` has more than {} words", object.name, MemoryData::MAX_DEPTH))
        .at(&object.span)
        .help("make it smaller, or pass it to the top as an array parameter")
}

/// `initial` has the first bytes of the whole object.
fn inner_memory(object: &ObjectData, kind: MemoryKind, part: &Part, initial: &[u8]) -> Result<MemoryData> {
    let width = part.word_bytes as u32 * 8;
    let depth = (part.bytes.end - part.bytes.start).div_ceil(part.word_bytes).max(1);
    if depth > MemoryData::MAX_DEPTH {
        return Err(too_large(object));
    }
    let clamped = |offset: u64| initial.len().min(offset as usize);
    let own = &initial[clamped(part.bytes.start)..clamped(part.bytes.end)];
    let initial = own.chunks(part.word_bytes as usize).map(|word| Bits::from_bytes(width, word)).collect();
    Ok(MemoryData { initial, ..MemoryData::new(part.name.clone(), object.span.clone(), kind, width, depth) })
}

/// The object's initialiser, with its pointers relocated and without trailing zeros.
fn initial_bytes(object: &ObjectData, bases: &SecondaryMap<Object, u64>) -> Vec<u8> {
    let mut bytes = object.initial.clone();
    for &(at, target) in &object.pointers {
        let field = &mut bytes[at as usize..][..8];
        let address = Bits::from_bytes(POINTER_WIDTH, field).add(&Bits::from_u64(POINTER_WIDTH, bases[target]));
        field.copy_from_slice(&address.to_bytes());
    }
    while bytes.last() == Some(&0) {
        bytes.pop();
    }
    bytes
}

impl Place {
    pub fn word_width(&self) -> u32 {
        self.word_bytes as u32 * 8
    }

    /// Splits an access of `width` bits so that no piece can straddle two words. It must lie within this place.
    pub fn pieces(&self, emitter: &mut Emitter, pointer: &Operand, alignment: u64, width: u32) -> Vec<Piece> {
        let step = alignment.min(alignment_of(self.word_bytes)) as u32 * 8;
        let relative =
            if self.is_whole { pointer.clone() } else { emitter.with_integer(Op::Sub, pointer, self.bytes.start) };
        let offset = emitter.slice(&relative, 0, bits_to_index(self.bytes.end - self.bytes.start));
        let offset = emitter.extend(&offset, POINTER_WIDTH, false);
        let pieces = (0..width).step_by(step as usize).map(|low| {
            let offset = emitter.with_integer(Op::Add, &offset, u64::from(low / 8));
            let word = emitter.with_integer(Op::UDiv, &offset, self.word_bytes);
            let byte = emitter.with_integer(Op::URem, &offset, self.word_bytes);
            // The alignment makes the low bits zero, and saying so spares the hardware a shifter.
            let byte = emitter.with_integer(Op::And, &byte, !u64::from(step / 8 - 1));
            // A member of one word has a constant address however it is reached, and so can become a register.
            let word = if self.depth == 1 && !self.is_whole { Operand::integer(POINTER_WIDTH, 0) } else { word };
            let address = emitter.slice(&word, 0, bits_to_index(self.depth));
            let shift = emitter.with_integer(Op::Mul, &byte, 8);
            let width = step.min(width - low);
            Piece { address, shift, low, width, is_aligned: width.is_power_of_two() }
        });
        pieces.collect()
    }
}
