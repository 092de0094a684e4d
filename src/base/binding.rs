//! The user's own Verilog modules, which can stand in for functions. Only their headers are read.

use std::path::Path;

use super::{Diagnostic, Result, Span, tool};

/// The ports of the call handshake, each with whether it is an output.
const CLOCKLESS: &[(&str, bool)] =
    &[("rst", false), ("start_req", false), ("start_ack", true), ("done_req", true), ("done_ack", false)];
const CLOCKED: &[(&str, bool)] = &[
    ("clk", false),
    ("rst", false),
    ("start_valid", false),
    ("start_ready", true),
    ("done_valid", true),
    ("done_ready", false),
];

#[derive(Clone, Debug)]
pub struct Binding {
    pub name: String,
    span: Span,
    /// None unless each has its direction and a literal width in the header.
    ports: Option<Vec<ModulePort>>,
}

#[derive(Clone, Debug)]
struct ModulePort {
    name: String,
    is_output: bool,
    width: u32,
}

/// Each word or mark, with its line.
fn tokens(text: &str) -> Vec<(&str, u32)> {
    let (mut tokens, mut rest, mut line) = (Vec::new(), text, 1);
    let is_in_word = |c: char| c.is_alphanumeric() || c == '_' || c == '$';
    while let Some(first) = rest.chars().next() {
        let brackets = [("//", "\n"), ("/*", "*/"), ("(*", ")"), ("\"", "\"")];
        let skipped = brackets.iter().find_map(|(open, close)| {
            Some(rest.strip_prefix(open)?.find(close).map_or(rest.len(), |end| open.len() + end + close.len()))
        });
        let word = rest.find(|c| !is_in_word(c)).unwrap_or(rest.len());
        let (token, after) = rest.split_at(skipped.unwrap_or(word.max(first.len_utf8())));
        tokens.extend((skipped.is_none() && !first.is_whitespace()).then_some((token, line)));
        (rest, line) = (after, line + token.matches('\n').count() as u32);
    }
    tokens
}

/// `header` runs from after the module's name to before its semicolon.
fn ports(header: &[&str]) -> Option<Vec<ModulePort>> {
    let open = header.iter().rposition(|&token| token == "(")?;
    let mut ports: Vec<ModulePort> = Vec::new();
    for item in header[open + 1..].strip_suffix(&[")"])?.split(|&token| token == ",") {
        let words = item.iter().copied().take_while(|&token| token != "=");
        let words: Vec<&str> = words.filter(|word| !["wire", "reg", "logic", "signed"].contains(word)).collect();
        let (name, is_output, width) = match words[..] {
            [name] => (name, ports.last()?.is_output, ports.last()?.width),
            [way @ ("input" | "output"), name] => (name, way == "output", 1),
            [way @ ("input" | "output"), "[", high, ":", "0", "]", name] => {
                (name, way == "output", high.parse::<u32>().ok()?.checked_add(1)?)
            }
            _ => return None,
        };
        ports.push(ModulePort { name: name.to_owned(), is_output, width });
    }
    Some(ports)
}

impl Binding {
    pub fn all_in(file: &Path) -> Result<Vec<Binding>> {
        let text = tool::read_text(file)?;
        let tokens = tokens(&text);
        let modules = tokens.split(|token| token.0 == "module").skip(1).filter_map(|module| {
            let (&(name, line), rest) = module.split_first()?;
            let header: Vec<&str> = rest.iter().map(|token| token.0).take_while(|&token| token != ";").collect();
            let span = Span::new(file.to_string_lossy().into(), line, 0);
            Some(Binding { name: name.to_owned(), span, ports: ports(&header) })
        });
        Ok(modules.collect())
    }

    /// The ports that take the arguments of a call with these widths.
    pub fn argument_ports(&self, arguments: &[u32], result: Option<u32>) -> Result<Vec<String>> {
        let refuse =
            |problem: String| Diagnostic::error(format!("the module `{}` {problem}", self.name)).at(&self.span);
        let ports = self.ports.as_deref().ok_or_else(|| {
            refuse("has a header that cannot be read".to_owned())
                .help("declare each port there, with a literal width, as in `input wire [31:0] x`")
        })?;
        let handshake =
            if self.is_clocked() { CLOCKED } else { CLOCKLESS }.iter().map(|&(name, is_output)| (name, is_output, 1));
        let fixed: Vec<_> = handshake.chain(result.map(|width| ("result", true, width))).collect();
        for &(name, is_output, width) in &fixed {
            if !ports.iter().any(|port| (&*port.name, port.is_output, port.width) == (name, is_output, width)) {
                let way = if is_output { "output" } else { "input" };
                return Err(refuse(format!("has no {width}-bit {way} `{name}`")));
            }
        }
        let others: Vec<&ModulePort> =
            ports.iter().filter(|port| fixed.iter().all(|known| known.0 != port.name)).collect();
        if let Some(extra) = others.iter().find(|port| port.is_output) {
            return Err(refuse(format!("has an output `{}` that the call has no use for", extra.name)));
        }
        let widths: Vec<u32> = others.iter().map(|port| port.width).collect();
        if widths != arguments {
            return Err(refuse(format!("takes arguments of {widths:?} bits, but the call passes {arguments:?}")));
        }
        Ok(others.iter().map(|port| port.name.clone()).collect())
    }

    pub fn is_clocked(&self) -> bool {
        !self.has_port("start_req") || self.has_port("start_valid")
    }

    pub fn has_result(&self) -> bool {
        self.has_port("result")
    }

    fn has_port(&self, name: &str) -> bool {
        self.ports.iter().flatten().any(|port| port.name == name)
    }
}
