//! The text form of a graph. `docs/ssi.md` gives the grammar.

use std::fmt::Write;

use clap::ValueEnum;

use super::{Access, Action, Branch, Def, Graph, Item, Loop, Provenance, Region, Type, Value};
use crate::base::pragma::{Claim, Partition, Pragmas, Request};
use crate::base::{Channel, Encoding, MemoryData, MemoryKind, Name, Op, ParameterKind, Scalar, Span};

/// The latest version of the format. It adds pragmas, float operations, channels and `tlast`. A graph with none is written as
/// version 1, which every reader takes.
pub const VERSION: u32 = 2;

/// Indentation only helps the reader, and must not make the text of deep programs quadratic.
const MAX_INDENTATION: usize = 16;

pub fn print(graph: &Graph) -> String {
    let mut printer = Printer { graph, text: String::new(), files: Vec::new(), gates: 0, depth: 0, version: 1 };
    printer.declarations();
    printer.equations();
    // The header comes last, since only now are the version and the files known.
    let mut header = format!("ssi {}\n", printer.version);
    for (index, file) in printer.files.iter().enumerate() {
        let _ = writeln!(header, "file f{index} {}", quote(file.as_bytes()));
    }
    header + &printer.text
}

fn quote(text: &[u8]) -> String {
    let mut quoted = String::from('"');
    for &byte in text {
        match byte {
            b' '..=b'~' if byte != b'"' && byte != b'\\' => quoted.push(byte as char),
            _ => quoted += &format!("\\{byte:02x}"),
        }
    }
    quoted + "\""
}

fn scalar(scalar: Scalar) -> String {
    let letter = match scalar.encoding {
        Encoding::Unsigned => 'u',
        Encoding::Signed => 's',
        Encoding::Float => 'f',
    };
    format!("{letter}{}", scalar.width)
}

/// What follows a memory's label in its `store` line.
fn memory_declaration(data: &MemoryData) -> String {
    let name = quote(data.name.as_bytes());
    let words: String = data.initial.iter().map(|word| format!(" {word}")).collect();
    let inner = |kind| format!("{kind} i{} {} {name}{words}", data.width, data.depth);
    match data.kind {
        MemoryKind::External(index) if data.is_volatile => format!("external {index} volatile"),
        MemoryKind::External(index) => format!("external {index}"),
        MemoryKind::Local => inner("local"),
        MemoryKind::Lent => inner("lent"),
        MemoryKind::Static => inner("static"),
        MemoryKind::Console => "console".to_owned(),
        MemoryKind::Stream(index) => format!("stream {index}"),
        MemoryKind::Module => format!("module i{} {name}", data.width),
        MemoryKind::Function => format!("function {name}"),
        MemoryKind::Channel(Channel { number, capacity }) => {
            format!("channel {number} {capacity} i{} {name}", data.width)
        }
        MemoryKind::Calls => format!("calls i{}", data.width),
        MemoryKind::Results => "results".to_owned(),
        MemoryKind::Faults => "faults".to_owned(),
    }
}

struct Printer<'g> {
    graph: &'g Graph,
    text: String,
    /// The source files that positions have named so far.
    files: Vec<Name>,
    /// How many branches and loops have got labels.
    gates: usize,
    depth: usize,
    /// The least version that has all that has been written.
    version: u32,
}

impl Printer<'_> {
    fn line(&mut self, text: &str, span: &Span) {
        let _ = write!(self.text, "{}{text}", "  ".repeat(self.depth.min(MAX_INDENTATION)));
        if let Some(position) = span.position() {
            let file = self.files.iter().position(|file| *file == position.file).unwrap_or_else(|| {
                self.files.push(position.file.clone());
                self.files.len() - 1
            });
            let _ = write!(self.text, " @f{file}:{}:{}", position.line, position.column);
        }
        self.text.push('\n');
    }

    fn equation(&mut self, outputs: &[Value], rule: &str, inputs: &[Value], span: &Span) {
        let typed = outputs.iter().map(|&output| {
            let data = &self.graph.values[output];
            let name = data.name.as_ref().map(|name| format!(" {}", quote(name.as_bytes()))).unwrap_or_default();
            match data.ty {
                Type::Bits(width) => format!("{output} i{width}{name}"),
                Type::Token(memory) => format!("{output} {memory}"),
                Type::Trigger => format!("{output} trigger"),
            }
        });
        let inputs: String = inputs.iter().map(|input| format!(" {input}")).collect();
        self.line(&format!("{} = {rule}{inputs}", typed.collect::<Vec<_>>().join(", ")), span);
    }

    fn define(&mut self, output: Value, rule: &str, inputs: &[Value]) {
        self.equation(&[output], rule, inputs, &self.graph.values[output].span);
    }

    fn declarations(&mut self) {
        let signature = &self.graph.signature;
        let result = signature.result.map_or("void".to_owned(), scalar);
        let mut calls = String::new();
        if let Some(Request::PipelineCalls(interval)) =
            signature.pragmas.call_pipelining().map(|pragma| &pragma.request)
        {
            calls += &format!(" pipeline {interval}");
        }
        if signature.pragmas.is_free_running() {
            calls += " free";
        }
        if !calls.is_empty() {
            self.version = VERSION;
        }
        self.line(&format!("function {} {result}{calls}", quote(signature.name.as_bytes())), &signature.span);
        for parameter in &signature.parameters {
            let kind = match parameter.kind {
                ParameterKind::Scalar(value) => scalar(value),
                ParameterKind::Array { element, depth: Some(depth) } => format!("{} array {depth}", scalar(element)),
                ParameterKind::Array { element, depth: None } => format!("{} pointer", scalar(element)),
            };
            let mut interfaces = signature.pragmas.interfaces().filter(|interface| interface.port == parameter.name);
            let ram = interfaces.find_map(|interface| interface.ram?.to_possible_value());
            if ram.is_some() {
                self.version = VERSION;
            }
            let ram = ram.map(|ram| format!(" ram {}", ram.get_name())).unwrap_or_default();
            self.line(&format!("parameter {} {kind}{ram}", quote(parameter.name.as_bytes())), &parameter.span);
        }
        for (memory, data) in &self.graph.memories {
            if data.channel().is_some() {
                self.version = VERSION;
            }
            self.line(&format!("store {memory} {}", memory_declaration(data)), &data.span);
            self.pragmas(&memory.to_string(), &data.pragmas);
        }
        self.text.push('\n');
    }

    /// `owner` is the label of a loop or a memory.
    fn pragmas(&mut self, owner: &str, pragmas: &Pragmas) {
        for pragma in pragmas.iter() {
            let words = match &pragma.request {
                Request::Pipeline(interval) | Request::PipelineCalls(interval) => format!("pipeline {interval}"),
                Request::NoPipeline => "pipeline off".to_owned(),
                Request::Unroll(Some(factor)) => format!("unroll {factor}"),
                Request::Unroll(None) => "unroll all".to_owned(),
                Request::Partition(_, partition) | Request::PartitionByName(_, partition) => match partition {
                    Partition::Cyclic(banks) => format!("partition cyclic {banks}"),
                    Partition::Block(banks) => format!("partition block {banks}"),
                    Partition::Complete => "partition complete".to_owned(),
                },
                Request::Inline(true) => "inline on".to_owned(),
                Request::Inline(false) => "inline off".to_owned(),
                // These have become claims, or are part of the signature.
                Request::Dependence(..) | Request::Interface(_) | Request::FreeRunning | Request::Nothing => continue,
            };
            self.version = VERSION;
            self.line(&format!("pragma {owner} {words}"), &pragma.span);
        }
    }

    fn claim(&mut self, gate: &str, Claim { id, distance, variable, span }: &Claim) {
        let distance = distance.map(|distance| format!(" distance {distance}")).unwrap_or_default();
        self.version = VERSION;
        self.line(&format!("claim {gate} {id} {}{distance}", quote(variable.as_bytes())), span);
    }

    fn equations(&mut self) {
        let graph = self.graph;
        for (memory, function) in &graph.functions {
            self.equation(&function.entries().collect::<Vec<_>>(), &format!("enter {memory}"), &[], &Span::default());
            self.region(&function.body);
            let ends: String = function.ends().skip(1).map(|end| format!(" {end}")).collect();
            self.text += &format!("leave {memory}{ends}\n\n");
        }
        self.define(graph.body.trigger, "start", &[]);
        for (index, &argument) in graph.arguments.iter().enumerate() {
            self.define(argument, &format!("argument {index}"), &[]);
        }
        for token in &graph.tokens {
            self.define(token.before, "start", &[]);
        }
        self.region(&graph.body);
        for token in &graph.tokens {
            self.line(&format!("end {}", token.after), &Span::default());
        }
        if let Some(result) = graph.result {
            self.line(&format!("result {result}"), &Span::default());
        }
        if let Some(trap) = graph.trap {
            self.line(&format!("trap {trap}"), &Span::default());
        }
    }

    /// A new label for a branch or a loop.
    fn gate(&mut self, letter: char) -> String {
        self.gates += 1;
        format!("{letter}{}", self.gates - 1)
    }

    fn region(&mut self, region: &Region) {
        for item in &region.items {
            match item {
                Item::Compute(value) => self.compute(*value, region.trigger),
                Item::Access(access) => {
                    let is_stream = matches!(self.graph.memories[access.memory].kind, MemoryKind::Stream(_));
                    if is_stream && access.action.operands().len() > 1 {
                        self.version = VERSION;
                    }
                    self.equation(&item.outputs(), &access_rule(access), &item.inputs(self.graph), &access.span)
                }
                Item::Call(call) => self.equation(&item.outputs(), "call", &item.inputs(self.graph), &call.span),
                Item::Branch(branch) => self.branch(branch),
                Item::Loop(repeated) => self.repeat(repeated),
            }
        }
    }

    fn compute(&mut self, value: Value, trigger: Value) {
        match &self.graph.values[value].def {
            Def::Constant(bits) => {
                // A small negative number reads better with its sign.
                let signed = bits.width() > 1 && bits.signed_bits() <= bits.width() / 2;
                self.define(value, &format!("constant {}", bits.to_radix(10, signed)), &[trigger]);
            }
            Def::Op(Op::Slice(low), operands) => self.define(value, &format!("slice {low}"), operands),
            Def::Op(op, operands) => {
                if op.is_float() {
                    self.version = VERSION;
                }
                self.define(value, op.name(), operands)
            }
            _ => self.define(value, "undefined", &[trigger]),
        }
    }

    fn branch(&mut self, branch: &Branch) {
        let gate = self.gate('b');
        let likelihood = branch.likelihood.map(|share| format!(" likelihood {share}")).unwrap_or_default();
        self.line(&format!("branch {gate} {}{likelihood}", branch.predicate), &branch.span);
        self.depth += 1;
        for sigma in &branch.sigmas {
            self.equation(&sigma.outputs, &format!("sigma {gate}"), &[sigma.input], &Span::default());
        }
        for arm in &branch.arms {
            self.region(arm);
        }
        self.depth -= 1;
        for phi in &branch.phis {
            self.define(phi.output, &format!("phi {gate}"), &phi.inputs);
        }
    }

    fn repeat(&mut self, repeated: &Loop) {
        let gate = self.gate('l');
        let finite = if repeated.info.finite { " finite" } else { "" };
        let provenance = match repeated.info.provenance {
            Provenance::Program => "",
            Provenance::Library => " library",
            Provenance::Mixed => " mixed",
        };
        self.line(&format!("loop {gate} {}{finite}{provenance}", repeated.predicate), &repeated.info.span);
        self.pragmas(&gate, &repeated.info.pragmas);
        for claim in &repeated.info.claims {
            self.claim(&gate, claim);
        }
        self.depth += 1;
        let xi = format!("xi {gate}");
        for invariant in &repeated.invariants {
            self.define(invariant.inner, &xi, &[invariant.entry]);
        }
        for variable in &repeated.carried {
            self.define(variable.header, &xi, &[variable.entry, variable.next]);
        }
        self.region(&repeated.body);
        self.depth -= 1;
        for exit in &repeated.exits {
            self.define(exit.outer, &format!("sigma {gate}"), &[exit.inner]);
        }
    }
}

/// The words of an access between its `=` and its operands.
fn access_rule(access: &Access) -> String {
    let mut rule = match &access.action {
        Action::Load { .. } => "load".to_owned(),
        Action::Store { .. } => "store".to_owned(),
        Action::Print { format, .. } => format!("print {}", quote(&format.spell())),
        Action::Call { .. } => "call".to_owned(),
    };
    for claim in &access.claims {
        rule += &format!(" {claim}");
    }
    rule
}
