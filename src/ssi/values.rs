//! Questions about single values.

use super::{Def, Graph, Type, Value};
use crate::base::{Bits, Op};

/// How many conditions [`Graph::implied`] gives at most. Conditions share parts, so a full walk could be exponential.
const MAX_IMPLIED: usize = 16;

impl Graph {
    pub fn ty(&self, value: Value) -> Type {
        self.values[value].ty
    }

    pub fn width(&self, value: Value) -> u32 {
        self.ty(value).width()
    }

    /// Whether it is a bit-vector, and not a token or a trigger.
    pub fn is_data(&self, value: Value) -> bool {
        matches!(self.ty(value), Type::Bits(_))
    }

    /// The value before any σ or ξ renamed it.
    pub fn origin(&self, mut value: Value) -> Value {
        while let Def::Alias(source) = self.values[value].def {
            value = source;
        }
        value
    }

    /// The definition of the value's origin.
    pub fn def(&self, value: Value) -> &Def {
        &self.values[self.origin(value)].def
    }

    /// The bits of the value, if its origin is a constant.
    pub fn constant(&self, value: Value) -> Option<&Bits> {
        match self.def(value) {
            Def::Constant(bits) => Some(bits),
            _ => None,
        }
    }

    /// The operands of the operation that defines this very name. An alias has none.
    pub fn operands(&self, value: Value) -> &[Value] {
        match &self.values[value].def {
            Def::Op(_, operands) => operands,
            _ => &[],
        }
    }

    /// Some conditions, each with its outcome, that follow from `condition` being true. For `a & !b` those are the
    /// condition itself, `a` and `!b`, which are true, and `b`, which is false.
    pub fn implied(&self, condition: Value) -> Vec<(Value, bool)> {
        let mut found = Vec::new();
        let mut pending = vec![(condition, true)];
        while found.len() < MAX_IMPLIED
            && let Some((value, holds)) = pending.pop()
        {
            found.push((self.origin(value), holds));
            match (self.def(value), holds) {
                (Def::Op(Op::Not, operands), _) => pending.push((operands[0], !holds)),
                (Def::Op(Op::And, operands), true) | (Def::Op(Op::Or, operands), false) => {
                    pending.extend(operands.iter().map(|&operand| (operand, holds)));
                }
                _ => {}
            }
        }
        found
    }

    /// The result and the trap, as far as they exist.
    pub fn outputs(&self) -> impl Iterator<Item = Value> + use<> {
        self.result.into_iter().chain(self.trap)
    }

    /// A value as a message names it.
    pub fn describe(&self, value: Value) -> String {
        let data = &self.values[self.origin(value)];
        let what = match (data.ty, &data.name) {
            (Type::Token(memory), _) => format!("the token of `{}`", self.memories[memory].name),
            (Type::Trigger, _) => "the trigger".to_owned(),
            (Type::Bits(_), Some(name)) => format!("`{name}`"),
            (Type::Bits(_), None) => "a value".to_owned(),
        };
        let place = self.values[value].span.or(&data.span);
        if place.is_known() { format!("{what} ({value}, {})", place.brief()) } else { format!("{what} ({value})") }
    }

    /// Whether an integer multiplication defines it.
    pub fn is_product(&self, value: Value) -> bool {
        matches!(self.def(value), Def::Op(Op::Mul, _))
    }
}
