//! Builds what moves words through the windows, at the top of the new loop's body. It runs in idle iterations too.

use super::window::Window;
use crate::analysis::Evolution;
use crate::base::{Bits, Op};
use crate::ssi::{Builder, Carried, Copier, Loop, Value};

/// A sum that has not been built yet. Windows that lie a constant apart share their base.
#[derive(Clone, Copy)]
pub struct Address {
    base: Value,
    offset: Value,
}

impl Address {
    pub fn build(self, builder: &mut Builder) -> Value {
        builder.binary(Op::Add, self.base, self.offset)
    }

    /// The `other` address if the condition holds, and else this one. The two will share an adder.
    pub fn or_if(self, builder: &mut Builder, condition: Value, other: Address) -> Address {
        Address {
            base: builder.select(condition, other.base, self.base),
            offset: builder.select(condition, other.offset, self.offset),
        }
    }
}

/// The address of the word that enters each window: its own plus `stride · (lead − filling)`. `filling` is the number
/// of steps that are still to come before the windows are full.
pub fn entering_addresses(
    copier: &mut Copier,
    evolution: &Evolution,
    repeated: &Loop,
    windows: &[Window],
    filling: Value,
) -> Vec<Address> {
    let mut bases: Vec<(&Window, Value)> = Vec::new();
    let mut addresses = Vec::new();
    for window in windows {
        let width = window.stride.width();
        let mut alike =
            bases.iter().filter(|(other, _)| other.memory == window.memory && other.stride == window.stride);
        let shared = alike.find_map(|&(other, base)| Some((base, evolution.distance(window.address, other.address)?)));
        let (base, distance) = shared.unwrap_or_else(|| {
            let own = copier.ahead(repeated, window.address);
            let behind = copier.new.extend(filling, width, false);
            let behind = copier.new.with_constant(Op::Mul, behind, window.stride.clone());
            let base = copier.new.binary(Op::Sub, own, behind);
            bases.push((window, base));
            (base, Bits::zero(width))
        });
        let lead = window.stride.mul(&Bits::from_u64(width, window.lead));
        addresses.push(Address { base, offset: copier.new.constant(distance.add(&lead)) });
    }
    addresses
}

/// When the windows move, in new values.
#[derive(Clone, Copy)]
pub struct Stepping {
    pub steps: Value,
    pub is_full: Value,
    /// The steps that fill them.
    pub idle: u64,
}

/// Adds a variable for each word that the window keeps. Gives the window's words by their lag, from `newest` on, which
/// is the word at `address`.
///
/// If the window is longer than the idle steps can fill, a second load fills its older half meanwhile.
pub fn shift_register(
    copier: &mut Copier,
    window: &Window,
    newest: Value,
    address: Address,
    stepping: Stepping,
    variables: &mut Vec<Carried>,
) -> Vec<Value> {
    let array = &copier.old.memories[window.memory];
    let builder = &mut copier.new;
    let mut words = vec![newest];
    let mut newer = newest;
    for lag in 0..window.length() {
        if lag == stepping.idle {
            let behind = window.stride.mul(&Bits::from_u64(window.stride.width(), lag));
            let address =
                Address { offset: builder.with_constant(Op::Sub, address.offset, behind), ..address }.build(builder);
            let older = builder.load(window.memory, address);
            newer = builder.select(stepping.is_full, newer, older);
        }
        let nothing = builder.undefined(array.width);
        let mut variable = builder.variable(nothing);
        variable.next = builder.select(stepping.steps, newer, variable.header);
        builder.name(variable.header, &format!("{}_window", array.name).into());
        variables.push(variable);
        words.push(variable.header);
        newer = variable.header;
    }
    words
}
