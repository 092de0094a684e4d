//! The part of a bench that stands at the other end of a stream.

use super::bench::Settings;
use crate::hardware::{Hardware, Role, StreamPin, Style};
use crate::semantics::Call;

pub const MODEL: &str = include_str!("../../../testbenches/harness/stream_model.v");

/// If the array is a stream: its model, and the file that says how many elements each call moves.
pub fn model(
    hardware: &Hardware,
    array: usize,
    calls: &[Call],
    settings: &Settings,
) -> Option<(String, (String, String))> {
    let port = |pin| hardware.roles.iter().position(|&role| role == Role::Stream(array, pin));
    let [offers, takes] = match settings.style {
        Style::Async => [StreamPin::Request, StreamPin::Acknowledge],
        _ => [StreamPin::Valid, StreamPin::Ready],
    };
    let (data, offers, takes) = (port(StreamPin::Data)?, port(offers)?, port(takes)?);
    let (is_source, pins) = match port(StreamPin::Last) {
        Some(last) => {
            (0, format!(".own(port{takes}), .other(port{offers}), .offered(), .given(port{data}), .last(port{last})"))
        }
        None => (
            1,
            format!(".own(port{offers}), .other(port{takes}), .offered(port{data}), .given(port{data}), .last(1'b0)"),
        ),
    };
    let (has_clock, controls) =
        if settings.style == Style::Async { (0, ".clk(1'b0), .rst(port0)") } else { (1, ".clk(port0), .rst(port1)") };
    let words = &calls[0].arrays[array];
    let (width, depth, count, seed, stalls) =
        (words[0].width(), words.len(), calls.len(), settings.seed as u32, u8::from(settings.stalls));
    let text = format!(
        "  stream$model #(.NUMBER({array}), .WIDTH({width}), .DEPTH({depth}), .CALLS({count}), .IS_SOURCE({is_source}), \
         .HAS_CLOCK({has_clock}), .SEED(32'd{seed}), .STALLS({stalls}),\n    .IMAGES(\"array{array}.hex\"), .COUNTS(\"counts{array}.hex\")) array{array} (\n    \
         {controls}, {pins},\n    .call(call), .load(load), .dump(dump));\n"
    );
    let counts = settings.streamed.iter().map(|counts| format!("{:x}\n", counts[array])).collect();
    Some((text, (format!("counts{array}.hex"), counts)))
}
