//! The C header that drives a design behind a bus.

use std::fmt::Write;

use crate::base::{Encoding, ParameterKind, Scalar, StoreKind};
use crate::hardware::{Map, Window};
use crate::netlist::Names;
use crate::ssi::Graph;

const TEMPLATE: &str = include_str!("driver.h");
/// What the header's own code means by these must not change.
const RESERVED: &str = "device first count elements value result size_t uintptr_t restrict";

/// None for a type that is passed by address.
fn c_type(scalar: Scalar) -> Option<String> {
    let bits = scalar.width.next_power_of_two().max(8);
    match scalar.encoding {
        Encoding::Float => Some(if bits == 32 { "float" } else { "double" }.to_owned()),
        _ => (bits <= 64).then(|| format!("{}int{bits}_t", if scalar.is_signed() { "" } else { "u" })),
    }
}

struct Driver {
    module: String,
    offsets: String,
    functions: String,
    /// Of the function that makes a whole call: its parameters, and its statements before and after the run.
    parameters: String,
    before: String,
    after: String,
}

pub fn header(graph: &Graph, module: &str, map: &Map) -> String {
    let (offsets, functions, parameters, before, after) = Default::default();
    let mut driver = Driver { module: module.to_owned(), offsets, functions, parameters, before, after };
    driver.offset("CONTROL", Map::CONTROL);
    driver.offset("STATUS", Map::STATUS);
    let (returned, last) = map.result.map_or(("void".to_owned(), None), |window| driver.result(&window));

    let mut scope = Names::default();
    RESERVED.split(' ').for_each(|name| _ = scope.port(name));
    let (mut arguments, mut arrays) = (map.arguments.iter(), map.arrays.iter().enumerate());
    let written: Vec<StoreKind> = graph.written().iter().map(|&store| graph.stores[store].kind).collect();
    for parameter in &graph.signature.parameters {
        let name = scope.port(&parameter.name);
        if let ParameterKind::Scalar(_) = parameter.kind {
            arguments.next().into_iter().for_each(|window| driver.argument(&name, window));
        } else if let Some((index, Some(window))) = arrays.next() {
            driver.array(&name, window, written.contains(&StoreKind::External(index)));
        }
    }

    let (Driver { offsets, mut functions, parameters, before, after, .. }, upper) = (driver, module.to_uppercase());
    let (result_parameter, finish) = last.unwrap_or_default();
    let _ = writeln!(
        functions,
        "// Copies everything in, runs, and copies back the arrays that a call may write.\n\
         static inline {returned} {module}_call(uintptr_t device{parameters}{result_parameter}) {{\n{before}  {module}_start(device);\n  \
         while ({module}_status(device) & {upper}_BUSY) {{}}\n{after}{finish}}}"
    );
    let fields =
        [("@functions", &*functions), ("@offsets", offsets.trim_end()), ("@MODULE", &upper), ("@module", module)];
    fields.iter().fold(TEMPLATE.to_owned(), |text, (field, value)| text.replace(field, value))
}

impl Driver {
    /// Gives the address as an expression.
    fn offset(&mut self, name: &str, offset: u64) -> String {
        let name = format!("{}_{name}", self.module.to_uppercase());
        let _ = writeln!(self.offsets, "#define {name} {offset:#x}u");
        format!("device + {name}")
    }

    fn function(&mut self, returned: &str, name: &str, parameters: &str, body: &str) {
        let module = &self.module;
        let _ = writeln!(
            self.functions,
            "static inline {returned} {module}_{name}(uintptr_t device{parameters}) {{\n  {body}\n}}\n"
        );
    }

    /// Gives the type that a call returns, and its last parameter and statement.
    fn result(&mut self, window: &Window) -> (String, Option<(String, String)>) {
        let (address, module, bytes) =
            (self.offset("RESULT", window.offset), self.module.clone(), window.element.width.div_ceil(8));
        let Some(ty) = c_type(window.element) else {
            self.function(
                "void",
                "result",
                ", void *result",
                &format!("{module}_get({address}, 0, result, {bytes}, 1);"),
            );
            return (
                "void".to_owned(),
                Some((", void *result".to_owned(), format!("  {module}_result(device, result);\n"))),
            );
        };
        let body = format!("{ty} result;\n  {module}_get({address}, 0, &result, sizeof result, 1);\n  return result;");
        self.function(&ty, "result", "", &body);
        (ty, Some((String::new(), format!("  return {module}_result(device);\n"))))
    }

    fn argument(&mut self, name: &str, window: &Window) {
        let (address, module) = (self.offset(&format!("AT_{name}"), window.offset), self.module.clone());
        let (ty, source) =
            c_type(window.element).map_or(("const void *".to_owned(), "value"), |ty| (ty + " ", "&value"));
        let body = format!("{module}_put({address}, 0, {source}, {}, 1);", window.element.width.div_ceil(8));
        self.function("void", &format!("set_{name}"), &format!(", {ty}value"), &body);
        self.parameters += &format!(", {ty}{name}");
        self.before += &format!("  {module}_set_{name}(device, {name});\n");
    }

    fn array(&mut self, name: &str, window: &Window, is_written: bool) {
        let (address, module) = (self.offset(&format!("AT_{name}"), window.offset), self.module.clone());
        let (stride, size, depth) = (window.stride(), window.element.width / 8, window.depth);
        let ty = c_type(window.element).filter(|_| size.is_power_of_two()).unwrap_or("void".to_owned());
        for (verb, constness, helper) in [("write", "const ", "put"), ("read", "", "get")] {
            let body = format!("{module}_{helper}({address} + {stride} * first, {stride}, elements, {size}, count);");
            self.function(
                "void",
                &format!("{verb}_{name}"),
                &format!(", size_t first, size_t count, {constness}{ty} *elements"),
                &body,
            );
        }
        self.parameters += &format!(", {}{ty} *{name}", if is_written { "" } else { "const " });
        self.before += &format!("  {module}_write_{name}(device, 0, {depth}, {name});\n");
        if is_written {
            self.after += &format!("  {module}_read_{name}(device, 0, {depth}, {name});\n");
        }
    }
}
