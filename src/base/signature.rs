//! The top function as its caller sees it.

use super::{Bits, Name, Span};

#[derive(Clone, Debug, PartialEq)]
pub struct Signature {
    pub name: Name,
    pub span: Span,
    pub parameters: Vec<Parameter>,
    pub result: Option<Scalar>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Parameter {
    pub name: Name,
    pub span: Span,
    pub kind: ParameterKind,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ParameterKind {
    Scalar(Scalar),
    /// A RAM outside the module. A pointer has no depth unless the user gives one.
    Array {
        element: Scalar,
        depth: Option<u64>,
    },
}

/// The bits of one C value, and how to show them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scalar {
    pub width: u32,
    pub signed: bool,
}

impl Scalar {
    pub fn show(self, bits: &Bits) -> String {
        bits.to_radix(10, self.signed)
    }
}

impl Signature {
    /// The scalar parameters, in the order of a call's arguments.
    pub fn scalars(&self) -> impl Iterator<Item = (&Parameter, Scalar)> {
        self.parameters.iter().filter_map(|parameter| match parameter.kind {
            ParameterKind::Scalar(scalar) => Some((parameter, scalar)),
            ParameterKind::Array { .. } => None,
        })
    }

    /// The array parameters, each with its element and depth, in the order of a call's arrays.
    pub fn arrays(&self) -> impl Iterator<Item = (&Parameter, Scalar, Option<u64>)> {
        self.parameters.iter().filter_map(|parameter| match parameter.kind {
            ParameterKind::Array { element, depth } => Some((parameter, element, depth)),
            ParameterKind::Scalar(_) => None,
        })
    }
}
