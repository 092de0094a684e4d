//! One preprocessed file's pragmas, and the text in which marks stand for them.

use std::fmt::Write;
use std::ops::Range;
use std::sync::Arc;

use super::loops::{self, LoopStatement};
use super::request::{self, Spelling};
use super::tokens::{Scanned, Token, is_letter, scan};
use crate::base::Span;
use crate::base::pragma::Request;
use crate::cfg::Mentions;

/// The start of the name of the function whose call marks a pragma's place. The pragma's number follows.
pub const CALL_PREFIX: &str = "__ssi2v_pragma_";

pub struct Source<'t> {
    text: &'t str,
    tokens: Vec<Token<'t>>,
    pub pragmas: Vec<Placed<'t>>,
    /// The lines that Clang must not see again.
    dropped: Vec<Range<usize>>,
}

/// A pragma, with its place among the tokens.
pub struct Placed<'t> {
    pub span: Span,
    quoted_file: &'t str,
    pub request: Request,
    pub refusal: Option<String>,
    /// The index of its loop's keyword, if it is about one.
    pub keyword: Option<usize>,
    /// It has none if no statement can stand where it does.
    site: Option<CallSite>,
}

#[derive(Clone, Copy)]
struct CallSite {
    /// The index of the token that the call goes before.
    next: usize,
    /// Whether a body with no braces follows, which must stay one statement together with the call.
    is_prefix: bool,
}

impl Placed<'_> {
    /// Whether Clang must tell which function it is in, or which variable it names.
    pub fn needs_call(&self) -> bool {
        use Request::*;
        matches!(
            self.request,
            Partition(..) | Dependence(..) | Inline(_) | Interface(_) | PipelineCalls(_) | FreeRunning
        )
    }

    pub fn refuse(&mut self, reason: String) {
        self.request = Request::Nothing;
        self.refusal = Some(reason);
        self.keyword = None;
    }

    /// Does without its call, which Clang has rejected.
    pub fn give_up_call(&mut self) {
        match self.request.clone() {
            Request::Partition(name, partition) => self.request = Request::PartitionByName(name, partition),
            Request::Dependence(name, _) => {
                self.refuse(format!("no pointer or array of known size `{name}` is in scope here"))
            }
            _ => self.refuse("it must stand among a function's statements".to_owned()),
        }
    }
}

impl<'t> Source<'t> {
    pub fn read(text: &'t str, ignored: &[String]) -> Source<'t> {
        let Scanned { tokens, directives } = scan(text);
        let mut source = Source { text, tokens, pragmas: Vec::new(), dropped: Vec::new() };
        let mut loops: Option<Vec<LoopStatement>> = None;
        for directive in directives {
            let spelling = request::parse(directive.words, ignored);
            if !matches!(spelling, Spelling::Other) {
                source.dropped.push(directive.bytes);
            }
            let precedes_loop = matches!(spelling, Spelling::Unroll(_));
            let (Spelling::Hls(parsed) | Spelling::Unroll(parsed)) = spelling else { continue };
            let next = directive.next;
            let mut pragma = Placed {
                span: directive.span,
                quoted_file: directive.file,
                request: Request::Nothing,
                refusal: None,
                keyword: None,
                site: source.call_site(next),
            };
            match parsed {
                Ok(request) => pragma.request = request,
                Err(reason) => pragma.refuse(reason),
            }
            if is_about_a_loop(&pragma.request) {
                let loops = loops.get_or_insert_with(|| loops::find(&source.tokens));
                let own = if precedes_loop {
                    loops.iter().find(|found| found.keyword >= next)
                } else {
                    loop_around(loops, next, &pragma.request)
                };
                match (own, &pragma.request) {
                    (Some(own), _) => pragma.keyword = Some(own.keyword),
                    (None, &Request::Pipeline(interval)) => pragma.request = Request::PipelineCalls(interval),
                    (None, _) => pragma.refuse("it must stand in a loop's body".to_owned()),
                }
            }
            if pragma.needs_call() && pragma.site.is_none() {
                pragma.give_up_call();
            }
            source.pragmas.push(pragma);
        }
        source
    }

    fn text(&self, index: usize) -> &'t str {
        self.tokens.get(index).map_or("", |token| token.text)
    }

    /// Where the call can go that marks a pragma before the token `next`.
    fn call_site(&self, next: usize) -> Option<CallSite> {
        let mut start = next;
        while let Some(label) = self.label_before(start) {
            start = label;
        }
        match (self.text(start.checked_sub(1)?), self.tokens.get(next)?.text) {
            ("{" | "}" | ";", _) => Some(CallSite { next, is_prefix: false }),
            (_, "{") => Some(CallSite { next: next + 1, is_prefix: false }),
            (")" | "else" | "do", _) => Some(CallSite { next, is_prefix: true }),
            _ => None,
        }
    }

    /// The start of the label or the `case` that ends just before the token `next`.
    fn label_before(&self, next: usize) -> Option<usize> {
        let last_word = next.checked_sub(2)?;
        if self.text(next - 1) != ":" {
            return None;
        }
        let border = (0..last_word).rfind(|&index| ["case", ":", ";", "{", "}"].contains(&self.text(index)))?;
        Some(if self.text(border) == "case" { border } else { last_word })
    }

    /// The lines and columns that debug information gives to what indexes a variable of this name.
    pub fn mentions(&self, variable: &str) -> Mentions {
        let name = variable.rsplit(|character| !is_letter(character)).next().unwrap_or(variable);
        let mentions = self.tokens.iter().filter(|token| token.text == name);
        Arc::new(mentions.map(|token| (token.line, token.column as u32 + 1)).collect())
    }

    pub fn needs_marks(&self) -> bool {
        self.pragmas.iter().any(|pragma| pragma.keyword.is_some() || pragma.needs_call())
    }

    /// The text with a tag before each loop that has pragmas, and a call for each pragma that needs one. The pragmas
    /// are numbered from `first`, and a loop's tag is one more than the number of its first.
    pub fn marked(&self, first: usize, is_cpp: bool) -> String {
        let mut declarations = String::new();
        let mut edits: Vec<Edit> =
            self.dropped.iter().map(|line| Edit { replaced: line.clone(), text: String::new() }).collect();
        // Clang would not take the address of a `register` variable.
        for token in self.tokens.iter().filter(|token| token.text == "register") {
            let length = token.text.len();
            edits.push(Edit { replaced: token.offset..token.offset + length, text: " ".repeat(length) });
        }
        let mut tags = Vec::new();
        for (number, pragma) in (first..).zip(&self.pragmas) {
            if pragma.needs_call() {
                let linkage = if is_cpp { "extern \"C\" " } else { "" };
                let _ = writeln!(
                    declarations,
                    "{linkage}int {CALL_PREFIX}{number}(unsigned long, ...) __attribute__((nothrow));"
                );
                edits.extend(self.call(pragma, number, is_cpp));
            }
            if let Some(keyword) = pragma.keyword.filter(|keyword| tags.iter().all(|(known, _)| known != keyword)) {
                tags.push((keyword, number + 1));
            }
        }
        // A tag must come right before its keyword, and so after any call.
        for (keyword, tag) in tags {
            edits.extend(self.before(keyword, &format!("#pragma clang loop pipeline_initiation_interval({tag})")));
        }
        edits.sort_by_key(|edit| (edit.replaced.start, edit.replaced.end));
        let mut marked = declarations;
        let mut copied = 0;
        for Edit { replaced, text } in edits {
            marked += &self.text[copied..replaced.start];
            marked += &text;
            copied = replaced.end;
        }
        marked + &self.text[copied..]
    }

    /// The edit that puts in the call for a pragma.
    fn call(&self, pragma: &Placed, number: usize, is_cpp: bool) -> Option<Edit> {
        let arguments = match &pragma.request {
            Request::Dependence(variable, _) => format!("sizeof({variable}), __builtin_addressof({variable})"),
            Request::Partition(variable, _) => format!("0, __builtin_addressof({variable})"),
            _ => "0".to_owned(),
        };
        // A `constexpr` function may not make the call while it is being evaluated.
        let guard = if is_cpp { "__builtin_is_constant_evaluated() || " } else { "" };
        let call = format!("(void)({guard}{CALL_PREFIX}{number}({arguments}))");
        let CallSite { next, is_prefix } = pragma.site?;
        let statement = if is_prefix { format!("if ({call}, 0); else") } else { format!("{call};") };
        self.before(next, &format!("#line {} {}\n{statement}", pragma.span.position()?.line, pragma.quoted_file))
    }

    /// An edit that puts lines before a token, which keeps its own line and column.
    fn before(&self, index: usize, lines: &str) -> Option<Edit> {
        let Token { offset, column, line, file, .. } = *self.tokens.get(index)?;
        let text = format!("\n{lines}\n#line {line} {file}\n{}", " ".repeat(column));
        Some(Edit { replaced: offset..offset, text })
    }
}

/// The innermost loop whose body has the token `next`. A macro's `do … while (0)` is passed over.
fn loop_around<'l>(loops: &'l [LoopStatement], next: usize, request: &Request) -> Option<&'l LoopStatement> {
    // What a `dependence` says of one run through a wrapper's statements, it does not say of the loop around. So such a
    // pragma stays with a wrapper that has any tokens besides its braces.
    let is_claim = matches!(request, Request::Dependence(..));
    let counts = |found: &LoopStatement| !found.is_wrapper || is_claim && found.body.len() > "{}".len();
    loops.iter().rfind(|found| found.body.contains(&next) && counts(found))
}

/// A change to the preprocessed text.
struct Edit {
    replaced: Range<usize>,
    text: String,
}

fn is_about_a_loop(request: &Request) -> bool {
    matches!(request, Request::Pipeline(_) | Request::NoPipeline | Request::Unroll(_) | Request::Dependence(..))
}
