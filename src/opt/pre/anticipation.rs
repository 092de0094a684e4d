//! Total and partial anticipatability, after section 5 of Johnson and Pingali's "Dependence-based program analysis".
//!
//! An expression is totally anticipatable at a branch if both arms compute it, and partially if one does. The analysis
//! is sparse: an expression is followed only from its occurrences up to the region that holds them all. In each region
//! where two occurrences meet, it is inserted ahead of the first item that holds one.

use rustc_hash::FxHashMap;

use super::expressions::{Expression, Expressions, Number};
use crate::ssi::{Branch, Graph, Item, Region, Value};

/// By the name of an item, the expressions to compute ahead of it, with operands before their users.
pub type Insertions = FxHashMap<Value, Vec<Number>>;

pub fn plan_insertions(graph: &Graph, expressions: &Expressions) -> Insertions {
    let mut planner = Planner { expressions, insertions: Insertions::default() };
    for (body, _) in graph.bodies() {
        planner.region(body);
    }
    for numbers in planner.insertions.values_mut() {
        numbers.sort();
    }
    planner.insertions
}

struct Planner<'e> {
    expressions: &'e Expressions<'e>,
    insertions: Insertions,
}

/// How an item or a region anticipates an expression.
#[derive(Clone, Copy)]
struct Anticipated {
    occurrences: u32,
    /// Whether every path through it computes the expression.
    is_total: bool,
    /// Whether two of the region's items anticipate the expression, or both arms of one.
    is_repeated: bool,
    /// The name of the first such item.
    first_item: Value,
}

type Anticipations = FxHashMap<Number, Anticipated>;

impl Planner<'_> {
    fn item(&mut self, item: &Item) -> Anticipations {
        let result = match item {
            Item::Compute(value) => Some(*value),
            Item::Access(access) => access.action.result(),
            Item::Call(_) => None,
            // A loop's body runs at least once.
            Item::Loop(repeated) => return self.region(&repeated.body),
            Item::Branch(branch) => return self.branch(branch),
        };
        let mut anticipations = Anticipations::default();
        if let Some(result) = result {
            let number = self.expressions.number(result);
            if self.expressions.entries[number].occurrences > 1 {
                let once = Anticipated { occurrences: 1, is_total: true, is_repeated: false, first_item: item.name() };
                anticipations.insert(number, once);
            }
        }
        anticipations
    }

    fn branch(&mut self, branch: &Branch) -> Anticipations {
        let mut either = self.region(&branch.arms[0]);
        let if_true = self.region(&branch.arms[1]);
        for (number, own) in &mut either {
            own.is_total &= if_true.get(number).is_some_and(|other| other.is_total);
        }
        for (number, other) in if_true {
            let own = either.entry(number).or_insert(Anticipated { occurrences: 0, is_total: false, ..other });
            own.is_repeated = own.occurrences > 0;
            own.occurrences += other.occurrences;
        }
        either
    }

    /// Plans the region's insertions, and gives the expressions that occur outside it too.
    fn region(&mut self, region: &Region) -> Anticipations {
        let mut all = Anticipations::default();
        for item in &region.items {
            for (number, later) in self.item(item) {
                if let Some(earlier) = all.get_mut(&number) {
                    earlier.occurrences += later.occurrences;
                    earlier.is_total |= later.is_total;
                    earlier.is_repeated = true;
                } else {
                    all.insert(number, Anticipated { first_item: item.name(), ..later });
                }
            }
        }
        let entries = &self.expressions.entries;
        for (&number, own) in &mut all {
            // Hardware can afford to compute anything but a division in vain.
            let is_division = matches!(entries[number].expression, Expression::Op { op, .. } if op.is_iterative());
            if own.is_repeated && (own.is_total || !is_division) {
                self.insertions.entry(own.first_item).or_default().push(number);
            }
            own.is_repeated = false;
        }
        all.retain(|&number, own| own.occurrences < entries[number].occurrences);
        all
    }
}
