//! Reads `#pragma HLS`, in Vitis HLS's spelling, and `#pragma unroll`. The IR has lost them, so they come from the
//! preprocessed source, which is scanned just enough to tell which function and loop each belongs to.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use crate::base::pragma::{Partition, Pragma, Request};
use crate::base::{Name, Span};

type Parsed = Result<Request, String>;

#[derive(Default)]
struct Scanner {
    pragmas: Vec<Pragma>,
    /// For each open brace, the line of the innermost loop whose body it is in.
    braces: Vec<Option<u32>>,
    parentheses: u32,
    /// The line of a loop whose body has not begun, or has no braces.
    loop_head: Option<u32>,
    /// The latest word, and the latest that began a list of parameters outside any body.
    word: String,
    function: Name,
    /// The braces around the function that is open, if one is.
    function_depth: Option<usize>,
    has_parameters: bool,
    /// The pragmas that belong to the next loop.
    waiting: Vec<usize>,
}

pub fn read(preprocessed: &str) -> Vec<Pragma> {
    let (mut scanner, mut file, mut line) = (Scanner::default(), Name::default(), 0);
    for text in preprocessed.lines() {
        line += 1;
        match text.trim_start().strip_prefix('#').map(str::trim_start) {
            Some(rest) if let Some(words) = rest.strip_prefix("pragma") => {
                scanner.pragma(words, Span::new(file.clone(), line, 0))
            }
            Some(rest) if let Some((next, name)) = line_marker(rest) => (file, line) = (name, next.saturating_sub(1)),
            Some(_) => {}
            None => scanner.code(text, line),
        }
    }
    scanner.pragmas
}

/// `12 "name.c" 1`, with the name's octal escapes undone.
fn line_marker(text: &str) -> Option<(u32, Name)> {
    let (number, quoted) = text.split_once(" \"")?;
    let (mut name, mut rest) = (Vec::new(), quoted.rsplit_once('"')?.0.as_bytes());
    while !rest.is_empty() {
        let (byte, length) = match *rest {
            [b'\\', a @ b'0'..=b'3', b @ b'0'..=b'7', c @ b'0'..=b'7', ..] => ((a & 3) << 6 | (b & 7) << 3 | c & 7, 4),
            [b'\\', byte, ..] => (byte, 2),
            _ => (rest[0], 1),
        };
        name.push(byte);
        rest = &rest[length..];
    }
    Some((number.parse().ok()?, String::from_utf8_lossy(&name).into()))
}

impl Scanner {
    fn current_loop(&self) -> Option<u32> {
        self.loop_head.or(self.braces.last().copied().flatten())
    }

    fn code(&mut self, text: &str, line: u32) {
        let is_letter = |c: &char| c.is_alphanumeric() || *c == '_';
        let mut chars = text.chars().peekable();
        while let Some(first) = chars.next() {
            match first {
                '"' | '\'' => {
                    while let Some(inner) = chars.next().filter(|&inner| inner != first) {
                        chars.next_if(|_| inner == '\\');
                    }
                }
                _ if is_letter(&first) => {
                    self.word = [first].into_iter().chain(std::iter::from_fn(|| chars.next_if(is_letter))).collect();
                    if ["for", "while", "do"].contains(&&*self.word) {
                        self.loop_head = Some(line);
                        self.waiting.drain(..).for_each(|index| self.pragmas[index].loop_line = Some(line));
                    }
                }
                _ => self.punctuation(first),
            }
        }
    }

    fn punctuation(&mut self, mark: char) {
        let is_outside = self.function_depth.is_none();
        match mark {
            '(' => {
                if is_outside && self.parentheses == 0 && !self.has_parameters && self.word != "__attribute__" {
                    (self.function, self.has_parameters) = (self.word.as_str().into(), true);
                }
                self.parentheses += 1;
            }
            ')' => self.parentheses = self.parentheses.saturating_sub(1),
            ';' if self.parentheses == 0 => (self.loop_head, self.has_parameters) = (None, false),
            '{' => {
                if is_outside && std::mem::take(&mut self.has_parameters) {
                    self.function_depth = Some(self.braces.len());
                }
                self.braces.push(self.current_loop());
                self.loop_head = None;
            }
            '}' => {
                self.braces.pop();
                self.function_depth = self.function_depth.filter(|&depth| depth < self.braces.len());
            }
            _ => {}
        }
    }

    fn pragma(&mut self, text: &str, span: Span) {
        let spaced = text.replace(['(', ')'], " ").replace('=', " = ");
        let (parsed, loop_line) = match spaced.split_whitespace().collect::<Vec<_>>()[..] {
            [family, ref words @ ..] if family.eq_ignore_ascii_case("hls") => {
                (hls(words, self.current_loop().is_some()), self.current_loop())
            }
            ["unroll", ref count @ ..] | ["GCC", "unroll", ref count @ ..] => {
                self.waiting.push(self.pragmas.len());
                (count.first().map(|count| number("the count", count)).transpose().map(Request::Unroll), None)
            }
            ["nounroll"] => {
                self.waiting.push(self.pragmas.len());
                (Ok(Request::Unroll(Some(1))), None)
            }
            _ => return,
        };
        let (request, refusal) =
            parsed.map_or_else(|why| (Request::Nothing, why.into()), |request| (request, OnceLock::new()));
        self.pragmas.push(Pragma { span, function: self.function.clone(), loop_line, request, refusal });
    }
}

fn number(what: &str, text: &str) -> Result<u32, String> {
    let parsed = text.parse().ok().filter(|number| (1..=1 << 30).contains(number));
    parsed.ok_or_else(|| format!("{what} must be a positive number, not `{text}`"))
}

/// A pragma's `key=value` and bare words. Keys and bare words are in lower case.
struct Options<'t>(BTreeMap<String, &'t str>);

impl<'t> Options<'t> {
    fn of(mut words: &[&'t str]) -> Options<'t> {
        let mut options = BTreeMap::new();
        while let [key, rest @ ..] = words {
            let value;
            (value, words) = if let ["=", value, rest @ ..] = rest { (*value, rest) } else { ("", rest) };
            options.insert(key.to_lowercase(), value);
        }
        Options(options)
    }

    fn number(&mut self, key: &str) -> Result<Option<u32>, String> {
        self.0.remove(key).map(|text| number(&format!("`{key}`"), text)).transpose()
    }

    fn name(&mut self, key: &str) -> Result<Name, String> {
        self.0.remove(key).map(Name::from).ok_or_else(|| format!("it needs `{key}=`"))
    }

    /// Which of `choices` is given, bare or as the value of `key`.
    fn choice(&mut self, key: &str, choices: &[&'static str]) -> Option<&'static str> {
        choices.iter().copied().find(|choice| {
            let is_value = self.0.get(key).is_some_and(|value| value.eq_ignore_ascii_case(choice));
            self.0.remove(if is_value { key } else { choice }).is_some()
        })
    }

    fn is_off(&mut self) -> bool {
        self.0.remove("off").is_some_and(|value| !value.eq_ignore_ascii_case("false"))
    }
}

fn hls(words: &[&str], is_in_loop: bool) -> Parsed {
    let (name, words) = words.split_first().ok_or("it is empty")?;
    let (name, mut options) = (name.to_lowercase(), Options::of(words));
    let request = match &*name {
        "pipeline" | "unroll" | "dependence" if !is_in_loop => return Err("it must stand in a loop's body".to_owned()),
        "pipeline" if options.is_off() => Request::NoPipeline,
        "pipeline" => Request::Pipeline(options.number("ii")?.unwrap_or(1)),
        "unroll" if options.is_off() => Request::Unroll(Some(1)),
        "unroll" => Request::Unroll(options.number("factor")?),
        "inline" => Request::Inline(!options.is_off()),
        "array_partition" => partition(&mut options)?,
        "dependence" => dependence(&mut options)?,
        "interface" => interface(&mut options)?,
        _ => return Err(format!("`{name}` is unknown")),
    };
    // These only allow what is done anyway.
    options.0.retain(|key, _| !["skip_exit_check", "recursive"].contains(&&**key));
    options.0.keys().next().map_or(Ok(request), |key| Err(format!("its option `{key}` is not supported")))
}

fn partition(options: &mut Options) -> Parsed {
    let (variable, kind) = (options.name("variable")?, options.choice("type", &["cyclic", "block", "complete"]));
    // An array of arrays is one row of words here.
    options.0.remove("dim");
    let partition = match (kind, options.number("factor")?) {
        (None | Some("complete"), _) => Partition::Complete,
        (Some("cyclic"), Some(factor)) => Partition::Cyclic(factor),
        (_, Some(factor)) => Partition::Block(factor),
        (_, None) => return Err("it needs `factor=`".to_owned()),
    };
    Ok(Request::Partition(variable, partition))
}

fn dependence(options: &mut Options) -> Parsed {
    let (variable, distance) = (options.name("variable")?, options.number("distance")?);
    options.choice("class", &["array", "pointer"]);
    if options.choice("type", &["inter", "intra"]) == Some("intra") {
        return Err("the order within an iteration is always kept".to_owned());
    }
    if options.choice("direction", &["raw", "war", "waw"]).is_some_and(|direction| direction != "raw") {
        return Err("only a load's wait for a store can be lifted".to_owned());
    }
    Ok(match options.choice("dependent", &["true", "false"]) {
        Some("true") => Request::Dependence(variable, distance.or(Some(1))),
        Some(_) => Request::Dependence(variable, None),
        None => Request::Dependence(variable, distance),
    })
}

fn interface(options: &mut Options) -> Parsed {
    let (port, depth) = (options.name("port")?, options.number("depth")?);
    let mode = options.choice("mode", &["axis", "ap_memory", "bram", "ap_none", "ap_ctrl_hs"]);
    if let Some(other) = options.0.iter().find(|(key, value)| value.is_empty() || *key == "mode") {
        let other = if other.1.is_empty() { other.0 } else { *other.1 };
        return Err(format!("there is no `{other}` interface; see --bus"));
    }
    Ok(match (mode, depth) {
        (Some("axis"), _) => Request::Stream(port, depth.map(u64::from)),
        (_, Some(depth)) => Request::Depth(port, depth.into()),
        (_, None) => Request::Nothing,
    })
}
