//! A shift register of iteration variables, which holds a value of each of the last few iterations.

use crate::ssi::{Builder, Carried, Value};

/// The latest iteration's variable comes first.
pub struct History(Vec<Carried>);

impl History {
    /// Makes one in the loop whose body is open. A single bit starts as false, and anything wider as undefined.
    pub fn new(builder: &mut Builder, width: u32, depth: u32, name: &str) -> History {
        let entry = if width == 1 { builder.integer(1, 0) } else { builder.undefined(width) };
        let mut variables: Vec<Carried> = Vec::new();
        for _ in 0..depth {
            let mut variable = builder.variable(entry);
            builder.name(variable.header, &name.into());
            if let Some(newer) = variables.last() {
                variable.next = newer.header;
            }
            variables.push(variable);
        }
        History(variables)
    }

    /// What it holds for the iterations before the first.
    pub fn blank(&self) -> Value {
        self.0[0].entry
    }

    /// The value of `age` iterations ago, from 1 to the depth.
    pub fn at(&self, age: u32) -> Value {
        self.0[age as usize - 1].header
    }

    /// Shifts in this iteration's value, and gives the variables for the loop.
    pub fn finish(mut self, now: Value) -> Vec<Carried> {
        self.0[0].next = now;
        self.0
    }
}
