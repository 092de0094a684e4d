//! The area of the cells in `rtl/`, counted from their sources.

use super::gates::{Bit, Gates, Primitive};
use crate::netlist::ir::Instance;

/// A node that carries the whole area of an instance.
pub fn cell(gates: &mut Gates, instance: &Instance) -> Bit {
    let parameter = |wanted: &str| {
        let found = instance.parameters.iter().find(|&&(name, _)| name == wanted);
        found.map_or(0, |&(_, value)| value)
    };
    let (luts, flip_flops) = match instance.cell.name {
        "call" => (4, 2),
        "join" => (parameter("INPUTS").div_ceil(3), 0),
        "buffer" | "token" | "steer" => (1, 1),
        "click" => (1 + parameter("INPUTS").div_ceil(2), 1),
        "skid" => (4 + parameter("WIDTH"), 2 * parameter("WIDTH") + 2),
        // Its RAM is left out.
        "fifo" => (4 * parameter("BITS") + 4, 2 * parameter("BITS") + 3),
        "axi_lite" => (12 + parameter("BITS"), 74 + parameter("BITS")),
        "wishbone" => (8, 73 + parameter("BITS")),
        // A delay line is just its LUTs.
        _ => (parameter("LUTS"), 0),
    };
    let registers = gates.primitive(Primitive::FlipFlops(flip_flops), &[]);
    gates.primitive(Primitive::Luts(luts), &[registers])
}
