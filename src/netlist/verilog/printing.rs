//! `printf` in simulation.

use super::Printer;
use crate::base::format::{Count, Field, Piece};
use crate::netlist::{Print, Signal};

/// Simulators limit the length of a string.
const MAX_TEXT_BYTES: usize = 200;

/// The `$write` format that prints the same, if there is one.
fn plain_format(field: &Field) -> Option<&'static str> {
    let is_plain = field.flags.is_empty() && field.width.is_none() && field.precision.is_none();
    [(b'd', "%0d"), (b'i', "%0d"), (b'u', "%0d"), (b'x', "%0h"), (b'c', "%c")]
        .into_iter()
        .find_map(|(conversion, format)| (is_plain && conversion == field.conversion).then_some(format))
}

pub fn needs_cell(print: &Print) -> bool {
    print.format.fields().any(|field| plain_format(field).is_none())
}

fn write_text(text: &[u8]) -> String {
    let (mut format, mut bytes) = (String::new(), String::new());
    for &byte in text {
        match byte {
            b'\n' => format += "\\n",
            b'%' => format += "%%",
            b'"' | b'\\' => format.extend(['\\', byte as char]),
            b' '..=b'~' if byte != b'`' => format.push(byte as char),
            _ => {
                format += "%c";
                bytes += &format!(", 8'd{byte}");
            }
        }
    }
    format!("$write(\"{format}\"{bytes});")
}

impl Printer<'_> {
    pub(super) fn print_statements(&self, print: &Print, cell: &str) -> Vec<String> {
        let mut arguments = print.arguments.iter().copied();
        let mut statements = Vec::new();
        for piece in &print.format.0 {
            match piece {
                Piece::Text(text) => statements.extend(text.chunks(MAX_TEXT_BYTES).map(write_text)),
                Piece::Field(field) => statements.push(self.field(field, &mut arguments, cell)),
            }
        }
        statements
    }

    fn field(&self, field: &Field, arguments: &mut impl Iterator<Item = Signal>, cell: &str) -> String {
        let mut next = |signed: bool| {
            let signal = arguments.next().expect("one argument for each field and `*`");
            let (text, width) = (self.operand(signal), self.netlist.width(signal));
            match 64 - width {
                0 => text,
                spare if signed => format!("$signed({{{text}, {spare}'d0}}) >>> {spare}"),
                spare => format!("{{{spare}'d0, {text}}}"),
            }
        };
        let [width, precision] =
            [(field.width, "64'd0"), (field.precision, "-64'd1")].map(|(count, absent)| match count {
                Some(Count::Fixed(count)) => format!("64'd{count}"),
                Some(Count::Argument) => next(true),
                None => absent.to_owned(),
            });
        match plain_format(field) {
            Some(format) => {
                let value = arguments.next().map(|signal| self.operand(signal)).unwrap_or_default();
                format!(
                    "$write(\"{format}\", {});",
                    if field.is_signed() { format!("$signed({value})") } else { value }
                )
            }
            None => {
                let flags: String = "-+ #0".chars().map(|flag| if field.has_flag(flag) { '1' } else { '0' }).collect();
                let (conversion, value) = (field.conversion as char, next(field.is_signed()));
                let task = if field.is_float() { "float_field" } else { "field" };
                format!("{cell}.{task}(5'b{flags}, {width}, {precision}, \"{conversion}\", {value});")
            }
        }
    }
}
