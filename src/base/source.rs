//! Names and positions in the user's source.

use std::fmt;
use std::sync::Arc;

/// A name from the user's program. It may hold any text.
pub type Name = Arc<str>;

/// A source position. The default is "unknown".
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Span(Option<Arc<Position>>);

#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Position {
    pub file: Name,
    /// Lines count from 1.
    pub line: u32,
    /// Columns count bytes from 1, and 0 stands for the whole line.
    pub column: u32,
    pub step: Option<Step>,
}

/// One operation of the program, which has been built from many smaller ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Step {
    pub name: &'static str,
    /// It tells apart the steps at one position.
    pub number: u32,
}

impl Span {
    /// Line 0 gives the unknown span.
    pub fn new(file: Name, line: u32, column: u32) -> Span {
        Span((line > 0).then(|| Arc::new(Position { file, line, column, step: None })))
    }

    /// The span for the parts of a step.
    pub fn within(&self, step: Step) -> Span {
        Span(self.position().map(|at| Arc::new(Position { file: at.file.clone(), step: Some(step), ..*at })))
    }

    pub fn step(&self) -> Option<Step> {
        self.position()?.step
    }

    pub fn position(&self) -> Option<&Position> {
        self.0.as_deref()
    }

    pub fn is_known(&self) -> bool {
        self.0.is_some()
    }

    /// This span if it is known, and else the other.
    pub fn or(&self, other: &Span) -> Span {
        if self.is_known() { self.clone() } else { other.clone() }
    }

    /// The text of its file, if that can be read.
    pub fn file_text(&self) -> Option<String> {
        let file = std::path::Path::new(&*self.position()?.file);
        // A `.ll` or `.ssi` file can name any path, such as that of a device that never ends.
        if !file.is_file() {
            return None;
        }
        Some(super::text::decode(&std::fs::read(file).ok()?).into_owned())
    }

    pub fn line_text(&self) -> Option<String> {
        self.file_text()?.lines().nth(self.position()?.line as usize - 1).map(str::to_owned)
    }

    /// `name.c:12` without the folder, so that generated files do not depend on where they were made.
    pub fn brief(&self) -> String {
        match self.position() {
            Some(Position { file, line, .. }) => format!("{}:{line}", file.rsplit('/').next().unwrap_or(file)),
            None => self.to_string(),
        }
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.position() {
            Some(Position { file, line, .. }) => write!(f, "{file}:{line}"),
            None => f.write_str("an unknown line"),
        }
    }
}
