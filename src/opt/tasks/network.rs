//! The tasks of one region. A *link* is a memory that some of its items write and later ones read. The items at one end
//! of a link belong to one task, and so does whatever lies between them.
//!
//! Tasks may run together if nothing but links leads from one to another. They then form a Kahn network, whose results do
//! not depend on its timing (Kahn, 1974).
//!
//! It cannot deadlock either. A task waits only for a link that is empty or full, and so for the task at that link's other
//! end. The two ends of one link cannot both wait for it. So a ring of waits would have to follow a cycle of links, going
//! along those that are full and against those that are empty. It needs some of each, since links lead only to later
//! tasks. But each link on a cycle is given room for all that is ever sent, and so is never full.

use fixedbitset::FixedBitSet;
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use crate::base::Memory;
use crate::ssi::{Access, Graph, Item, Region, Value};

/// The work grows with the square of a region's items.
pub const MAX_ITEMS: usize = 4096;

/// Items are known by their indices in the region. Neither end is empty.
#[derive(Clone)]
pub struct Link {
    pub memory: Memory,
    pub writers: Vec<usize>,
    pub readers: Vec<usize>,
}

/// Tasks that run together.
pub struct Network {
    pub links: Vec<Link>,
    /// The items of each task, in order. A link leads from an earlier task to a later one.
    pub tasks: Vec<Vec<usize>>,
    /// The other items that depend on a task.
    pub followers: Vec<usize>,
}

/// The items of the region that hold any of the accesses for which `test` holds.
pub fn items_with(region: &Region, test: impl Fn(&Access) -> bool) -> Vec<usize> {
    let mut is_meant = |item: &Item| matches!(item, Item::Access(access) if test(access));
    (0..region.items.len()).filter(|&index| region.items[index].any(&mut is_meant)).collect()
}

impl Network {
    /// A network of as many of the links as will do, or None if none will. The links of one memory stay or go together.
    pub fn of(graph: &Graph, region: &Region, mut links: Vec<Link>) -> Option<Network> {
        while let Some(last) = links.last() {
            let culprit = match Network::with_all(graph, region, &links) {
                Ok(network) => return Some(network),
                Err(blamed) => blamed.unwrap_or(last.memory),
            };
            links.retain(|link| link.memory != culprit);
        }
        None
    }

    /// Fails with the memory of a link whose own ends cannot run together, if there is one.
    fn with_all(graph: &Graph, region: &Region, links: &[Link]) -> Result<Network, Option<Memory>> {
        let count = region.items.len();
        let mut classes = UnionFind::new(count);
        let ends = || links.iter().flat_map(|link| [&link.writers, &link.readers]);
        for end in ends() {
            for &item in end {
                classes.union(end[0], item);
            }
        }
        let ancestors = ancestors(graph, region, links);
        let mut members: FxHashMap<usize, FixedBitSet> = FxHashMap::default();
        for &item in ends().flatten() {
            members.entry(classes.find(item)).or_insert_with(|| FixedBitSet::with_capacity(count)).insert(item);
        }
        let follows = |item: usize, class: usize| !ancestors[item].is_disjoint(&members[&class]);
        let are_ordered = |a: usize, b: usize| {
            members[&a].ones().any(|item| follows(item, b)) || members[&b].ones().any(|item| follows(item, a))
        };
        let class_of = |end: &[usize]| classes.find(end[0]);
        if let Some(link) = links.iter().find(|link| are_ordered(class_of(&link.writers), class_of(&link.readers))) {
            return Err(Some(link.memory));
        }
        let mut order: Vec<usize> = members.keys().copied().collect();
        order.sort_by_key(|class| members[class].minimum());
        let rank = |end: &[usize]| order.iter().position(|&class| class == class_of(end));
        let are_unordered = order.iter().all(|&a| order.iter().all(|&b| a == b || !are_ordered(a, b)));
        if !are_unordered || links.iter().any(|link| rank(&link.writers) >= rank(&link.readers)) {
            return Err(None);
        }

        let is_in = |item: usize, class: usize| {
            follows(item, class) && members[&class].ones().any(|member| ancestors[member].contains(item))
        };
        let tasks = order.iter().map(|&class| (0..count).filter(|&item| is_in(item, class)).collect()).collect();
        let is_follower = |&item: &usize| {
            order.iter().any(|&class| follows(item, class)) && order.iter().all(|&class| !is_in(item, class))
        };
        Ok(Network { links: links.to_vec(), tasks, followers: (0..count).filter(is_follower).collect() })
    }

    /// Whether the other links join the two ends of this one, whichever way they lead.
    pub fn is_on_cycle(&self, index: usize) -> bool {
        let task_of = |end: &[usize]| self.tasks.iter().position(|task| task.contains(&end[0])).unwrap_or_default();
        let mut joined = UnionFind::new(self.tasks.len());
        for (_, link) in self.links.iter().enumerate().filter(|&(other, _)| other != index) {
            joined.union(task_of(&link.writers), task_of(&link.readers));
        }
        let link = &self.links[index];
        joined.equiv(task_of(&link.writers), task_of(&link.readers))
    }
}

/// For each item, itself and all that it depends on. A link's token counts only within each of its ends.
fn ancestors(graph: &Graph, region: &Region, links: &[Link]) -> Vec<FixedBitSet> {
    let mut producers: FxHashMap<Value, usize> = FxHashMap::default();
    let mut ancestors: Vec<FixedBitSet> = Vec::new();
    for (index, item) in region.items.iter().enumerate() {
        let is_link = |input: &Value| links.iter().any(|link| graph.ty(*input).memory() == Some(link.memory));
        let inputs = item.inputs(graph).into_iter().filter(|input| !is_link(input));
        let ends = links.iter().flat_map(|link| [&link.writers, &link.readers]).filter(|end| end.contains(&index));
        let earlier_at_end = ends.flatten().copied().filter(|&other| other < index);

        let mut own = FixedBitSet::with_capacity(region.items.len());
        own.insert(index);
        for source in inputs.filter_map(|input| producers.get(&input).copied()).chain(earlier_at_end) {
            own.union_with(&ancestors[source]);
        }
        ancestors.push(own);
        producers.extend(item.outputs().into_iter().map(|output| (output, index)));
    }
    ancestors
}
