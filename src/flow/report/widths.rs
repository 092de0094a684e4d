//! For each variable and line: its bits in the source, and in the hardware.

use std::collections::BTreeMap;

use serde_json::{Value as Json, json};

use super::Sources;
use crate::base::{Name, Span};
use crate::ssi::{Def, Graph};

/// By name, file and line.
type Widths = BTreeMap<(Name, Name, u32), (u32, Span)>;

/// The widest value that is computed for each.
fn widths(graph: &Graph) -> Widths {
    let mut widths = Widths::new();
    for (value, data) in
        graph.values.iter().filter(|(value, _)| graph.is_data(*value) && !graph.arguments.contains(value))
    {
        if let (Some(name), Some(position), Def::Op(..) | Def::Opaque) = (&data.name, data.span.position(), &data.def) {
            let widest =
                widths.entry((name.clone(), position.file.clone(), position.line)).or_insert((0, data.span.clone()));
            widest.0 = widest.0.max(graph.width(value));
        }
    }
    widths
}

pub fn rows(source: &Graph, graph: &Graph, sources: &mut Sources) -> Json {
    let before = widths(source);
    let rows = widths(graph).into_iter().filter_map(|(key, (kept, span))| {
        Some(json!({"name": &*key.0, "declared": before.get(&key)?.0, "kept": kept, "at": sources.place(&span)}))
    });
    rows.collect()
}
