//! What the user asks of the hardware: a goal, and pragmas. Neither changes a result, unless a `dependence` is untrue.

use std::sync::{Arc, OnceLock};

use super::{Diagnostic, Name, Span, Stores};

/// What to favour where speed costs area.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Goal {
    Speed,
    #[default]
    Balanced,
    Area,
}

impl Goal {
    /// The choice for this goal, from those for speed, balance and area.
    pub fn pick<T: Copy>(self, choices: [T; 3]) -> T {
        choices[self as usize]
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Pragmas(pub Arc<[Pragma]>);

#[derive(Debug, PartialEq)]
pub struct Pragma {
    pub span: Span,
    /// The function that it stands in, and the line of the loop that it belongs to.
    pub function: Name,
    pub loop_line: Option<u32>,
    pub request: Request,
    /// Why it cannot be met, once a stage has found that out.
    pub refusal: OnceLock<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Request {
    /// At this interval.
    Pipeline(u32),
    NoPipeline,
    /// So many copies of the body, or one for each iteration.
    Unroll(Option<u32>),
    Partition(Name, Partition),
    Inline(bool),
    /// Iterations touch the same word of the array only so many apart, or never.
    Dependence(Name, Option<u32>),
    Depth(Name, u64),
    Stream(Name, Option<u64>),
    /// Needs nothing, or has been refused as it was read.
    Nothing,
}

/// How an array's words go to banks.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Partition {
    Cyclic(u32),
    Block(u32),
    Complete,
}

impl Pragma {
    pub fn refuse(&self, reason: impl Into<String>) {
        let _ = self.refusal.set(reason.into());
    }

    /// Whether `span` is in its file.
    fn is_beside(&self, span: &Span) -> bool {
        let file = |span: &Span| span.position().map(|position| position.file.rsplit('/').next().map(str::to_owned));
        file(&self.span) == file(span)
    }
}

impl Pragmas {
    pub fn iter(&self) -> impl Iterator<Item = &Pragma> {
        self.0.iter()
    }

    pub fn of_loop<'a>(&'a self, span: &'a Span) -> impl Iterator<Item = &'a Pragma> {
        let line = span.position().map(|position| position.line);
        self.iter().filter(move |pragma| line.is_some() && pragma.loop_line == line && pragma.is_beside(span))
    }

    /// Whether the loop's iterations must keep their shape, because a claim or a wish is about them.
    pub fn pins_schedule(&self, span: &Span) -> bool {
        self.of_loop(span).any(|pragma| matches!(pragma.request, Request::Dependence(..) | Request::NoPipeline))
    }

    /// The fewest iterations after a store to this array at which a load may meet it, if the user has said.
    pub fn distance(&self, span: &Span, store: &str) -> Option<u64> {
        let copies =
            self.of_loop(span).find_map(|pragma| if let Request::Unroll(by) = pragma.request { by } else { None });
        self.of_loop(span).find_map(|pragma| match &pragma.request {
            Request::Dependence(variable, distance) if holds_variable(store, variable) => {
                Some(distance.map_or(u64::MAX, |distance| (distance / copies.unwrap_or(1)).into()))
            }
            _ => None,
        })
    }

    pub fn of_function<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a Request> + use<'a> {
        let own: Vec<&Pragma> = self.iter().filter(|pragma| *pragma.function == *name).collect();
        own.into_iter().map(|pragma| &pragma.request)
    }

    /// The pragma that says whether to copy the function into its calls, and what it says.
    pub fn inlining(&self, function: &str) -> Option<(&Pragma, bool)> {
        let mut own = self.iter().filter(|pragma| *pragma.function == *function);
        own.find_map(
            |pragma| if let Request::Inline(inlines) = pragma.request { Some((pragma, inlines)) } else { None },
        )
    }

    pub fn refuse_unknown_arrays(&self, stores: &Stores) {
        for pragma in self.iter() {
            if let Request::Partition(variable, _) | Request::Dependence(variable, _) = &pragma.request
                && !stores.values().any(|store| holds_variable(&store.name, variable))
            {
                pragma.refuse(format!("the design has no array `{variable}`"));
            }
        }
    }

    pub fn warnings(&self) -> impl Iterator<Item = Diagnostic> {
        let warning = |reason| Diagnostic::warning(format!("this pragma is not met: {reason}"));
        self.iter().filter_map(move |pragma| Some(warning(pragma.refusal.get()?).at(&pragma.span)))
    }
}

/// Whether a store of this name holds the C variable. A static in a function bears the function's name too.
pub fn holds_variable(store: &str, variable: &str) -> bool {
    store.rsplit('.').next() == Some(variable)
}
