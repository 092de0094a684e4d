//! What a pragma asks for, from its words. The spelling is that of Vitis HLS.

use std::collections::BTreeMap;

use super::tokens::is_letter;
use crate::base::Name;
use crate::base::pragma::{Interface, Partition, Request};
use crate::base::ram::RamKind;

/// The request, or why there is none.
pub type Parsed = Result<Request, String>;

pub enum Spelling {
    /// It stands inside the loop or the function that it is about.
    Hls(Parsed),
    /// It stands before its loop.
    Unroll(Parsed),
    /// The user has switched it off, or it is a hint for Clang's own optimiser.
    Ignored,
    Other,
}

/// `text` follows the word `pragma`. A pragma is passed over if it has one of the `ignored` words.
pub fn parse(text: &str, ignored: &[String]) -> Spelling {
    let spaced = text.replace(['(', ')'], " ").replace('=', " = ");
    let words: Vec<&str> = spaced.split_whitespace().collect();
    let is_ignored = words.iter().any(|word| ignored.iter().any(|kind| kind.eq_ignore_ascii_case(word)));
    match spelling(&words) {
        Spelling::Hls(_) | Spelling::Unroll(_) if is_ignored => Spelling::Ignored,
        spelling => spelling,
    }
}

fn spelling(words: &[&str]) -> Spelling {
    match *words {
        [family, ref words @ ..] if family.eq_ignore_ascii_case("hls") => Spelling::Hls(hls(words)),
        ["unroll", ref count @ ..] | ["GCC", "unroll", ref count @ ..] => {
            Spelling::Unroll(count.first().map(|count| number("the count", count)).transpose().map(Request::Unroll))
        }
        ["nounroll"] | ["GCC", "nounroll"] => Spelling::Unroll(Ok(Request::Unroll(Some(1)))),
        ["clang", "loop", ..] | ["unroll_and_jam" | "nounroll_and_jam", ..] => Spelling::Ignored,
        _ => Spelling::Other,
    }
}

fn number(what: &str, text: &str) -> Result<u32, String> {
    let parsed = text.parse().ok().filter(|number| (1..=1 << 30).contains(number));
    parsed.ok_or_else(|| format!("{what} must be a positive number, not `{text}`"))
}

/// A pragma's `key=value` and bare words. Keys and bare words are in lower case.
/// Each method takes out what it reads, so whatever is left at the end is unknown.
struct Options<'t> {
    unread: BTreeMap<String, &'t str>,
}

impl<'t> Options<'t> {
    fn of(mut words: &[&'t str]) -> Options<'t> {
        let mut options = BTreeMap::new();
        while let [key, rest @ ..] = words {
            let (value, after) = match rest {
                ["=", value, after @ ..] => (*value, after),
                _ => ("", rest),
            };
            words = after;
            options.insert(key.to_lowercase(), value);
        }
        Options { unread: options }
    }

    fn number(&mut self, key: &str) -> Result<Option<u32>, String> {
        self.unread.remove(key).map(|text| number(&format!("`{key}`"), text)).transpose()
    }

    fn name(&mut self, key: &str) -> Result<Name, String> {
        self.unread.remove(key).map(Name::from).ok_or_else(|| format!("it needs `{key}=`"))
    }

    /// A variable or a member of one. Clang gets to read it, so it must be no more than that.
    fn variable(&mut self) -> Result<Name, String> {
        let name = self.name("variable")?;
        let mut parts = name.strip_prefix("this->").unwrap_or(&name).split('.').flat_map(|part| part.split("::"));
        if parts.all(|part| part.chars().all(is_letter)) && name.ends_with(is_letter) {
            Ok(name)
        } else {
            Err(format!("`{name}` is not the name of a variable or of a member"))
        }
    }

    /// Which of `choices` is given, bare or as the value of `key`.
    fn choice(&mut self, key: &str, choices: &[&'static str]) -> Option<&'static str> {
        choices.iter().copied().find(|choice| {
            let is_value = self.unread.get(key).is_some_and(|value| value.eq_ignore_ascii_case(choice));
            self.unread.remove(if is_value { key } else { choice }).is_some()
        })
    }

    fn is_off(&mut self) -> bool {
        self.unread.remove("off").is_some_and(|value| !value.eq_ignore_ascii_case("false"))
    }
}

fn hls(words: &[&str]) -> Parsed {
    let (name, words) = words.split_first().ok_or("it is empty")?;
    let name = name.to_lowercase();
    let mut options = Options::of(words);
    let request = match &*name {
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
    options.unread.retain(|key, _| !["skip_exit_check", "recursive"].contains(&&**key));
    match options.unread.keys().next() {
        Some(key) => Err(format!("its option `{key}` is not supported")),
        None => Ok(request),
    }
}

fn partition(options: &mut Options) -> Parsed {
    let variable = options.variable()?;
    let kind = options.choice("type", &["cyclic", "block", "complete"]);
    // An array of arrays is one row of words here.
    options.unread.remove("dim");
    let partition = match (kind, options.number("factor")?) {
        (None | Some("complete"), _) => Partition::Complete,
        (Some("cyclic"), Some(factor)) => Partition::Cyclic(factor),
        (_, Some(factor)) => Partition::Block(factor),
        (_, None) => return Err("it needs `factor=`".to_owned()),
    };
    Ok(Request::Partition(variable, partition))
}

fn dependence(options: &mut Options) -> Parsed {
    let variable = options.variable()?;
    let distance = options.number("distance")?;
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
    let port = options.name("port")?;
    let depth = options.number("depth")?;
    let ram = options.unread.remove("storage_type").map(ram_kind).transpose()?;
    let mode = options.choice("mode", &["axis", "ap_memory", "bram", "ap_none", "ap_ctrl_hs", "ap_ctrl_none"]);
    if let Some((key, &value)) = options.unread.iter().find(|(key, value)| value.is_empty() || *key == "mode") {
        let other = if value.is_empty() { key } else { value };
        return Err(format!("there is no `{other}` interface; see --bus"));
    }
    if mode == Some("ap_ctrl_none") {
        return if &*port == "return" { Ok(Request::FreeRunning) } else { Err("it needs `port=return`".to_owned()) };
    }
    Ok(Request::Interface(Interface { port, depth: depth.map(u64::from), is_stream: mode == Some("axis"), ram }))
}

fn ram_kind(storage_type: &str) -> Result<RamKind, String> {
    match &*storage_type.to_lowercase() {
        "ram_1p" | "rom_1p" => Ok(RamKind::OnePort),
        // A `ram_2p` can also read through port 1, which the design then does not.
        "ram_s2p" | "ram_2p" => Ok(RamKind::SimpleDual),
        "ram_t2p" | "rom_2p" => Ok(RamKind::TrueDual),
        _ => Err(format!("there is no `{storage_type}` RAM; see --ram")),
    }
}
