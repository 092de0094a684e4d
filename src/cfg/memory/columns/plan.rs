//! Chooses the arrays to split, and their columns.

use std::cell::LazyCell;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use cranelift_entity::EntitySet;
use rustc_hash::FxHashMap;

use crate::cfg::congruence::{Congruence, gcd};
use crate::cfg::definitions::Definitions;
use crate::cfg::memory::uses::{Reach, Subscripts, accessed_bytes};
use crate::cfg::pointer::alignment_of;
use crate::cfg::points_to::PointsTo;
use crate::cfg::{Block, Bodies, Body, Func, Object, ObjectData, ObjectKind, Objects, Opcode, POINTER_WIDTH};

/// Each column may take a block RAM.
const MAX_COLUMNS: usize = 12;
const MAX_COLUMN_BYTES: u64 = 16;
/// Bytes that are only copied or filled get columns no larger than an `int`.
const MAX_GAP_BYTES: u64 = 4;
/// So many equal columns are left to `partition`, which splits them only where that saves cycles.
const BANK_COUNTS: [usize; 2] = [2, 4];
/// A copy or a fill of more elements becomes a loop.
pub const MAX_UNROLLED_ELEMENTS: u64 = 2;

/// An object, or a member of one, that is to be split.
pub struct Array {
    pub object: Object,
    pub bytes: Range<u64>,
    pub stride: u64,
    /// Their offsets in an element, which they cover in order.
    pub columns: Vec<Range<u64>>,
}

/// An instruction.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Site {
    pub body: Func,
    pub block: Block,
    pub index: usize,
}

/// How an instruction meets an array.
#[derive(Clone)]
pub struct Overlap {
    /// An index into [`Plan::arrays`].
    pub array: usize,
    /// All the bytes that the instruction touches, and those of them that lie in the array.
    pub length: u64,
    pub window: Range<u64>,
    /// The offset in an element at which the window starts.
    pub phase: u64,
    /// For each of its pointers that leads into the array, the element at the window's start, if that is constant.
    pub elements: BTreeMap<usize, Option<u64>>,
}

#[derive(Default)]
pub struct Plan {
    pub arrays: Vec<Array>,
    pub overlaps: FxHashMap<Site, Overlap>,
}

/// One pointer of an instruction.
struct Use {
    site: Site,
    operand: usize,
    position: Congruence,
    reach: Reach,
    length: u64,
    is_block_operation: bool,
    may_overlap: bool,
}

impl Array {
    pub fn count(&self) -> u64 {
        (self.bytes.end - self.bytes.start).div_ceil(self.stride)
    }

    /// The index of the column that holds an offset in an element.
    pub fn column_at(&self, offset: u64) -> usize {
        self.columns.partition_point(|column| column.end <= offset)
    }
}

pub fn plan(objects: &Objects, bodies: &Bodies, points_to: &PointsTo, kept_whole: &EntitySet<Object>) -> Plan {
    let mut plan = Plan::default();
    for (object, uses) in uses(bodies, points_to) {
        let data = &objects[object];
        if matches!(data.kind, ObjectKind::Parameter(_)) || data.is_of_library || kept_whole.contains(object) {
            continue;
        }
        let starts: BTreeSet<u64> = data.members.iter().map(|member| member.offset).chain([0, data.bytes]).collect();
        for (&start, &end) in starts.iter().zip(starts.iter().skip(1)) {
            if let Some(uses) = uses_within(data, &uses, start..end)
                && let Some(array) = choose_columns(object, data, &uses, start..end)
                && let Some(overlaps) = overlaps(plan.arrays.len(), &array, &uses)
                && !overlaps.keys().any(|site| plan.overlaps.contains_key(site))
            {
                plan.overlaps.extend(overlaps);
                plan.arrays.push(array);
            }
        }
    }
    plan
}

/// The uses of each object. An object is left out if any of them has other targets, or an unknown position or length.
fn uses(bodies: &Bodies, points_to: &PointsTo) -> BTreeMap<Object, Vec<Use>> {
    let mut uses: BTreeMap<Object, Vec<Use>> = BTreeMap::new();
    let mut vague = EntitySet::new();
    for (body, Body { function, .. }) in bodies {
        let subscripts = Subscripts::of(function, body, points_to);
        let definitions = LazyCell::new(|| Definitions::of(function));
        for block in function.reachable() {
            for (index, inst) in function.blocks[block].insts.iter().enumerate() {
                for (operand, pointer) in inst.accessed_pointers().iter().enumerate() {
                    let facts = points_to.get(body, pointer);
                    let computed = || definitions.constant(inst.operands.get(2)?)?.to_u128().try_into().ok();
                    let length = accessed_bytes(function, inst).or_else(computed);
                    let (&[object], Some(position), Some(length), false) =
                        (&facts.targets[..], facts.position, length, facts.may_be_torn)
                    else {
                        vague.extend(facts.targets);
                        continue;
                    };
                    uses.entry(object).or_default().push(Use {
                        site: Site { body, block, index },
                        operand,
                        position,
                        reach: subscripts.reach(pointer, &facts, Some(length)),
                        length,
                        is_block_operation: matches!(inst.opcode, Opcode::Move { .. } | Opcode::Fill),
                        may_overlap: matches!(inst.opcode, Opcode::Move { may_overlap: true }),
                    });
                }
            }
        }
    }
    uses.retain(|&object, _| !vague.contains(object));
    uses
}

/// The uses that touch these bytes. None if that is in doubt for any.
fn uses_within<'u>(data: &ObjectData, uses: &'u [Use], bytes: Range<u64>) -> Option<Vec<&'u Use>> {
    let mut within = Vec::new();
    for used in uses {
        let touches = match used.reach.within(data) {
            _ if used.length > data.bytes => return None,
            Reach::At(start) if start > data.bytes - used.length => return None,
            Reach::At(start) => start.max(bytes.start) < (start + used.length).min(bytes.end),
            Reach::InPartAt(offset) => bytes.contains(&offset),
            _ if bytes == (0..data.bytes) => true,
            _ => return None,
        };
        within.extend(touches.then_some(used));
    }
    Some(within)
}

/// None unless the accesses show several members, of which some would be poorly served by banks.
fn choose_columns(object: Object, data: &ObjectData, uses: &[&Use], bytes: Range<u64>) -> Option<Array> {
    let stride = uses.iter().fold(0, |stride, used| gcd(stride, used.position.modulus()));
    if stride == 0 || stride > (bytes.end - bytes.start) / 2 || stride > MAX_COLUMNS as u64 * MAX_COLUMN_BYTES {
        return None;
    }
    let mut spans: Vec<Range<u64>> = Vec::new();
    for used in uses.iter().filter(|used| !used.is_block_operation) {
        let start = used.position.remainder_from(bytes.start, stride);
        spans.push(start..start + used.length);
    }
    let pointers = data.pointers.iter().filter(|(at, _)| bytes.contains(at)).map(|(at, _)| (at - bytes.start) % stride);
    let pointers: Vec<Range<u64>> = pointers.map(|start| start..start + u64::from(POINTER_WIDTH / 8)).collect();
    spans.extend(pointers.iter().cloned());
    spans.sort_by_key(|span| span.start);
    // Accesses that overlap share a column.
    spans.dedup_by(|next, span| {
        let overlaps = next.start < span.end;
        if overlaps {
            span.end = span.end.max(next.end);
        }
        overlaps
    });
    let size = |span: &Range<u64>| span.end - span.start;
    let is_word =
        |span: &Range<u64>| size(span).is_power_of_two() && size(span) <= MAX_COLUMN_BYTES && span.end <= stride;
    if spans.len() < 2 || !spans.iter().all(is_word) || !pointers.iter().all(|pointer| spans.contains(pointer)) {
        return None;
    }
    let mut columns = Vec::new();
    let mut covered = 0;
    for span in spans.into_iter().chain(std::iter::once(stride..stride)) {
        while covered < span.start {
            let size = alignment_of(covered).min(MAX_GAP_BYTES).min(1 << (span.start - covered).ilog2());
            columns.push(covered..covered + size);
            covered += size;
        }
        covered = span.end;
        columns.extend((!span.is_empty()).then_some(span));
    }
    let are_banks =
        BANK_COUNTS.contains(&columns.len()) && columns.iter().all(|column| size(column) == size(&columns[0]));
    (columns.len() <= MAX_COLUMNS && !are_banks).then_some(Array { object, bytes, stride, columns })
}

/// None if an instruction cannot be taken apart by columns.
fn overlaps(number: usize, array: &Array, uses: &[&Use]) -> Option<FxHashMap<Site, Overlap>> {
    let mut overlaps: FxHashMap<Site, Overlap> = FxHashMap::default();
    for used in uses {
        let (window, phase, element) = if let Reach::At(start) = used.reach {
            let offset = start.saturating_sub(array.bytes.start);
            let window = array.bytes.start.saturating_sub(start)..used.length.min(array.bytes.end - start);
            (window, offset % array.stride, Some(offset / array.stride))
        } else {
            (0..used.length, used.position.remainder_from(array.bytes.start, array.stride), None)
        };
        let is_inside = window == (0..used.length);
        // Only an unrolled copy reads all its bytes before it writes any.
        let is_unrolled = is_inside && used.length <= MAX_UNROLLED_ELEMENTS * array.stride;
        if !used.is_block_operation && !is_inside || used.may_overlap && !is_unrolled {
            return None;
        }
        let fresh =
            Overlap { array: number, length: used.length, window: window.clone(), phase, elements: BTreeMap::new() };
        let overlap = overlaps.entry(used.site).or_insert(fresh);
        if overlap.window != window || overlap.phase != phase {
            return None;
        }
        overlap.elements.insert(used.operand, element);
    }
    Some(overlaps)
}
