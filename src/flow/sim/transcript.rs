//! Reads what a simulation prints: the design's own text, with the harness's lines among it.
//!
//! | After [`MARK`] | Meaning |
//! |---|---|
//! | `start` | a call begins |
//! | `event CHANNEL DIGITS` | a value has passed on a traced channel |
//! | `done TIME TRAP RESULT` | the call has ended |
//! | `elapsed TIME` | the time from the first call to the last result, if calls overlap |
//! | `array INDEX WORDS…` | what an array holds after it |
//! | `loop NUMBER TOTAL OWN ITERATIONS RUNS` | what it has spent in a loop |
//! | `holds GROUP BITS` | in a deadlock, which inputs of a group hold an event |
//! | `fail WHY…` | the harness has given up; `#N` stands for the name of an array |

use std::collections::BTreeMap;

use super::channels::Event;
use super::compare::Observed;
use crate::base::{Bits, Signature};
use crate::flow::measured::LoopTime;
use crate::semantics::Call;

/// This starts each line of the harness's own.
pub const MARK: &[u8] = b"\n@ssi2v@ ";

#[derive(Default)]
pub struct Transcript {
    /// The calls that have ended.
    pub calls: Vec<EndedCall>,
    /// The time of all the calls together, if they overlap.
    pub elapsed: Option<u64>,
    /// What went wrong in the next one.
    pub failure: Option<String>,
    /// After a deadlock, which inputs of each group hold an event.
    pub held: Vec<String>,
    pub events: Vec<Event>,
    /// The loops that have been measured, by their numbers.
    pub loops: BTreeMap<u64, LoopTime>,
}

pub struct EndedCall {
    pub observed: Observed,
    /// How long it took, in cycles or nanoseconds.
    pub time: u64,
}

impl Transcript {
    /// `calls` are those that the bench was given. There is at least one.
    pub fn read(mut output: &[u8], signature: &Signature, calls: &[Call]) -> Transcript {
        let mut transcript = Transcript::default();
        let mut text = Vec::new();
        while let Some(start) = output.windows(MARK.len()).position(|window| window == MARK) {
            text.extend(&output[..start]);
            let rest = &output[start + MARK.len()..];
            let line = rest.split(|&byte| byte == b'\n').next().unwrap_or_default();
            output = rest.get(line.len() + 1..).unwrap_or_default();
            let line = String::from_utf8_lossy(line);
            match line.split_whitespace().collect::<Vec<_>>()[..] {
                ["start"] => text.clear(),
                ["event", channel, digits] if let Ok(channel) = channel.parse() => {
                    transcript.events.push(Event { channel, digits: digits.to_owned() });
                }
                ["loop", ref words @ ..] => {
                    let numbers: Vec<u64> = words.iter().map_while(|word| word.parse().ok()).collect();
                    if let [number, total, own, iterations, runs] = numbers[..] {
                        transcript.loops.entry(number).or_default().add(LoopTime { total, own, iterations, runs });
                    }
                }
                ["elapsed", time] => transcript.elapsed = time.parse().ok(),
                ["holds", _, inputs] => transcript.held.push(inputs.to_owned()),
                ["done", time, trap, result] if let Ok(time) = time.parse() => {
                    let observed = Observed {
                        result: signature.result.and_then(|scalar| number(scalar.width, result)),
                        trapped: number(1, trap).map(|trap| trap.is_one()),
                        arrays: calls[0].arrays.iter().map(|array| vec![None; array.len()]).collect(),
                        text: std::mem::take(&mut text),
                    };
                    transcript.calls.push(EndedCall { observed, time });
                }
                ["array", index, ref words @ ..] if let Ok(index) = index.parse::<usize>() => {
                    let array = transcript.calls.last_mut().and_then(|call| call.observed.arrays.get_mut(index));
                    for (slot, word) in array.into_iter().flatten().zip(words) {
                        *slot = number(calls[0].arrays[index][0].width(), word);
                    }
                }
                ["fail", ref why @ ..] => {
                    let words: Vec<String> = why.iter().map(|word| with_array_named(word, signature)).collect();
                    transcript.failure = Some(words.join(" "));
                    return transcript;
                }
                _ => {}
            }
        }
        if transcript.calls.len() != calls.len() {
            transcript.failure = Some("the simulation stopped early".to_owned());
        }
        transcript
    }
}

/// Reads hexadecimal digits. Gives None if one is unknown, as x is.
fn number(width: u32, digits: &str) -> Option<Bits> {
    // The general conversion is slow, and arrays may have millions of words.
    match u128::from_str_radix(digits, 16) {
        Ok(value) => (value.unbounded_shr(width) == 0).then(|| Bits::from_u128(width, value)),
        Err(_) => Bits::parse(width, &format!("0x{digits}")),
    }
}

fn with_array_named(word: &str, signature: &Signature) -> String {
    let index = word.strip_prefix('#').and_then(|digits| digits.parse().ok());
    match index.and_then(|index| signature.arrays().nth(index)) {
        Some((parameter, ..)) => format!("`{}`", parameter.name),
        None => word.to_owned(),
    }
}
