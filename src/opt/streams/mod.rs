//! Turns an array parameter that is read or written once, in order, into a stream. Its addresses disappear.
//!
//! ```text
//! y[i] = x[i] + 1;      ⟹      call x; t = x[0]; call y(t + 1);
//! ```

mod order;
mod polynomial;

use cranelift_entity::SecondaryMap;

use super::inline::copy_into_callers;
use super::{Target, UNMARK, optimise, passes};
use crate::base::{Diagnostic, Result, Store, StoreKind};
use crate::ssi::{Access, Action, Copier, Graph, Item, Rewrite};

/// These merge accesses to one element, and move none.
const TIDYING: [&str; 4] = ["gvn", "promote", "dce", "sptc"];
/// The most items that the top may have, with copies of the functions that use its streams.
const MAX_ITEMS: u64 = 1_000_000;

/// `arrays` are indices among the array parameters. Their addresses must be too wide to wrap.
pub fn make_streams(graph: Graph, target: &Target, arrays: &[usize]) -> Result<Graph> {
    let others = passes().chain([&UNMARK]).map(|pass| pass.name).filter(|name| !TIDYING.contains(name));
    let graph =
        optimise(in_one_body(graph, arrays)?, target, &others.map(str::to_owned).collect::<Vec<_>>(), |_, _| {})?;
    let mut copier = Copier::new(&graph);
    for (store, data) in &mut copier.new.stores {
        if let StoreKind::External(array) = data.kind
            && arrays.contains(&array)
        {
            let help =
                "a stream goes one way, through the elements 0, 1, 2 and so on; copy it to a local array to reuse them";
            check_direction(&graph, store)
                .and_then(|()| order::check(&graph, store))
                .map_err(|error| error.help(help))?;
            (data.kind, data.depth, data.is_volatile) = (StoreKind::Stream(array), 1, false);
        }
    }
    Ok(copier.run(&mut Streaming))
}

/// The order of accesses is proved within the top, so a function that has any is copied into its callers.
fn in_one_body(graph: Graph, arrays: &[usize]) -> Result<Graph> {
    let is_stream =
        |store: Store| matches!(graph.stores[store].kind, StoreKind::External(array) if arrays.contains(&array));
    let mut sizes: SecondaryMap<Store, Option<u64>> = SecondaryMap::new();
    for (store, (body, _)) in graph.functions.keys().map(Some).chain([None]).zip(graph.bodies()) {
        let (mut size, mut streams) = (0, body.accesses().iter().any(|access| is_stream(access.store)));
        body.walk(&mut |item| {
            let copied = if let Item::Call(call) = item { sizes[call.function] } else { None };
            (size, streams) = (copied.unwrap_or(1).saturating_add(size), streams || copied.is_some());
        });
        if size > MAX_ITEMS
            && let Some(call) = body.calls().iter().find(|call| sizes[call.function].is_some())
        {
            let problem = format!("a copy for each call that uses a stream takes over {MAX_ITEMS} operations");
            return Err(Diagnostic::limit(problem)
                .at(&call.span)
                .help("move the stream's elements through a local array"));
        }
        store.into_iter().for_each(|&store| sizes[store] = streams.then_some(size));
    }
    let users: Vec<Store> = sizes.iter().filter_map(|(store, size)| size.map(|_| store)).collect();
    Ok(if users.is_empty() { graph } else { copy_into_callers(&graph, users) })
}

fn check_direction(graph: &Graph, store: Store) -> Result<()> {
    let accesses: Vec<&Access> = graph.accesses().into_iter().filter(|access| access.store == store).collect();
    let Some(other) = accesses.iter().find(|access| access.action.is_load() != accesses[0].action.is_load()) else {
        return Ok(());
    };
    let problem = format!("`{}` cannot be a stream, because it is both read and written", graph.stores[store].name);
    Err(Diagnostic::error(problem).at(&other.span).note(format!("its first access is at {}", accesses[0].span)))
}

struct Streaming;

impl Rewrite for Streaming {
    fn access(&mut self, copier: &mut Copier, access: &Access) {
        match (copier.new.stores[access.store].kind, &access.action) {
            (StoreKind::Stream(_), &Action::Load { result, .. }) => {
                let element = copier.new.ask(access.store, Vec::new());
                copier.bind(result, element);
            }
            (StoreKind::Stream(_), &Action::Store { data, .. }) => {
                copier.new.call(access.store, vec![copier.get(data)])
            }
            _ => copier.access(access),
        }
    }
}
