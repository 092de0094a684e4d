//! The options that every command has. Users' scripts depend on every name here.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::{Args, ValueEnum};

use crate::base::pragma::Goal;
use crate::base::ram::RamKind;
use crate::base::{Binding, Name, Result};
use crate::flow::files::with_ending;
use crate::hardware::{Bus, Style};
use crate::target::{Device, Part, Resources};
use crate::{cfg, frontend, opt};

/// What to compile, and for what.
#[derive(Args)]
pub struct Options {
    /// .c, .cpp or .ll files, or one .ssi file
    #[arg(value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// The function that becomes the module [default: the only public one besides main, or else main]
    #[arg(long, value_name = "NAME")]
    pub top: Option<String>,
    /// The number of elements behind a pointer parameter
    #[arg(long = "depth", value_name = "NAME=N", value_parser = depth)]
    pub depths: Vec<(String, u64)>,
    /// Raise `trap` on a stray access or a division by zero
    #[arg(long)]
    pub checks: bool,

    /// One clock, scheduled at compile time [default]
    #[arg(long, group = "style", help_heading = "Hardware")]
    pub sync: bool,
    /// Event-driven, on a clock: valid/ready handshakes
    #[arg(long, group = "style", help_heading = "Hardware")]
    pub elastic: bool,
    /// Event-driven, with no clock: two-phase handshakes and matched delays
    #[arg(long = "async", group = "style", help_heading = "Hardware")]
    pub clockless: bool,
    /// With --async: how many times longer a matched delay is than its logic
    #[arg(long, value_name = "FACTOR", default_value_t = 1.5, value_parser = margin, help_heading = "Hardware")]
    pub margin: f64,
    /// What to favour where speed costs area
    #[arg(long, value_enum, value_name = "GOAL", default_value_t, help_heading = "Hardware")]
    pub optimize: Goal,
    /// The FPGA family
    #[arg(long, value_enum, default_value_t, help_heading = "Hardware")]
    pub device: Device,
    /// The FPGA [default: 25k for ecp5, hx8k for ice40]
    #[arg(long, value_enum, value_name = "NAME", help_heading = "Hardware")]
    pub part: Option<Part>,
    /// What the design may take, in place of all that the part has: luts=N, multipliers=N or block-rams=N
    #[arg(long, value_name = "KIND=N", value_delimiter = ',', value_parser = limit, help_heading = "Hardware")]
    budget: Vec<(ResourceKind, u32)>,
    /// The clock period, or with --async the most logic in one group [default: 10 for ecp5, 20 for ice40]
    #[arg(long, value_name = "NS", value_parser = period, help_heading = "Hardware")]
    pub period: Option<f64>,
    /// Share a function whose copies would add more operations than this
    #[arg(long, value_name = "N", default_value_t = 10_000, help_heading = "Hardware")]
    pub inline_limit: u64,
    /// The most recursive calls that can be under way
    #[arg(long, value_name = "N", default_value_t = 256, value_parser = clap::value_parser!(u64).range(1..=1 << 20), help_heading = "Hardware")]
    pub stack_depth: u64,
    /// The size of the heap behind malloc
    #[arg(long, value_name = "BYTES", default_value_t = 16384, value_parser = clap::value_parser!(u64).range(64..=1 << 24), help_heading = "Hardware")]
    pub heap_size: u64,
    /// The room for a variable-length array that has no smaller bound
    #[arg(long, value_name = "BYTES", default_value_t = 4096, value_parser = clap::value_parser!(u64).range(1..=1 << 24), help_heading = "Hardware")]
    pub vla_size: u64,

    /// Take a call in every cycle, or with =N in every Nth, while earlier calls are under way
    #[arg(long, value_name = "N", num_args = 0..=1, require_equals = true, default_missing_value = "1", value_parser = clap::value_parser!(u32).range(1..=1024), help_heading = "Connections")]
    pub pipeline: Option<u32>,
    /// Put control, arguments, result and arrays behind a register map
    #[arg(long, value_enum, value_name = "KIND", conflicts_with = "clockless", help_heading = "Connections")]
    pub bus: Option<Bus>,
    /// Give an array parameter exactly the signals of a 1p, s2p or t2p RAM
    #[arg(long = "ram", value_name = "NAME=KIND", value_delimiter = ',', value_parser = ram, help_heading = "Connections")]
    pub rams: Vec<(Name, RamKind)>,
    /// Make an array parameter an AXI-Stream port
    #[arg(long = "stream", value_name = "NAME", value_delimiter = ',', help_heading = "Connections")]
    pub streams: Vec<String>,
    /// Call this file's modules in place of the functions of the same names
    #[arg(long = "bind", value_name = "FILE.v", help_heading = "Connections")]
    pub bound: Vec<PathBuf>,

    /// Search a folder for headers
    #[arg(short = 'I', value_name = "DIR", help_heading = "C compiler")]
    pub includes: Vec<String>,
    /// Define a macro
    #[arg(short = 'D', value_name = "NAME[=VALUE]", help_heading = "C compiler")]
    pub defines: Vec<String>,
    /// Undefine a macro
    #[arg(short = 'U', value_name = "NAME", help_heading = "C compiler")]
    pub undefines: Vec<String>,
    /// The language standard; also -std=
    #[arg(long = "std", value_name = "STANDARD", help_heading = "C compiler")]
    pub standards: Vec<String>,
    /// Signed overflow wraps, as it does here anyway; also -fwrapv
    #[arg(long, help_heading = "C compiler")]
    pub fwrapv: bool,
    /// Pass over the pragmas that have this word, such as `unroll` or `storage_type`
    #[arg(long, value_name = "KIND", value_delimiter = ',', help_heading = "C compiler")]
    pub ignore_pragmas: Vec<String>,
    /// The Clang to run [default: the newest on PATH]
    #[arg(long, value_name = "PATH", env = "SSI2V_CLANG", help_heading = "C compiler")]
    pub clang: Option<PathBuf>,

    /// Specialise the hot paths, and plan for the frequencies, that `ssi2v profile` has recorded
    #[arg(long, value_name = "FILE.json", conflicts_with = "bound", help_heading = "Passes")]
    pub profile: Option<PathBuf>,
    /// The share of the profile's instructions that the hot paths cover
    #[arg(long, value_name = "PERCENT", default_value_t = 97.0, value_parser = percent, help_heading = "Passes")]
    pub hot_coverage: f64,
    /// The share of the hot paths' benefit that their copies keep
    #[arg(long, value_name = "PERCENT", default_value_t = 95.0, value_parser = percent, help_heading = "Passes")]
    pub hot_benefit: f64,
    /// Skip a pass
    #[arg(long, value_name = "PASS", value_delimiter = ',', value_parser = pass, help_heading = "Passes")]
    pub disable: Vec<String>,
    /// Do not run the program before and after the passes to compare the two
    #[arg(long, help_heading = "Passes")]
    pub no_self_check: bool,
    /// Print the SSI⁺ after each run of a pass
    #[arg(long, value_name = "PASS", value_delimiter = ',', value_parser = any_pass, help_heading = "Passes")]
    pub dump_after: Vec<String>,
    /// List the passes
    #[arg(long, help_heading = "Passes")]
    pub list_passes: bool,

    #[arg(skip)]
    library: OnceCell<Arc<opt::Library>>,
}

#[derive(Clone, Copy, ValueEnum)]
enum ResourceKind {
    Luts,
    Multipliers,
    BlockRams,
}

impl Options {
    /// The implementations of the float operations. A command has one, so that each is made only once.
    pub fn library(&self) -> Arc<opt::Library> {
        self.library.get_or_init(|| Arc::new(opt::Library::new(self.clang.clone()))).clone()
    }

    pub fn part(&self) -> Part {
        self.part.unwrap_or(Part::default_of(self.device))
    }

    /// What the design should fit in.
    pub fn budget(&self) -> Resources {
        let mut budget = self.part().capacity();
        for &(kind, amount) in &self.budget {
            match kind {
                ResourceKind::Luts => budget.luts = amount,
                ResourceKind::Multipliers => budget.multipliers = amount,
                ResourceKind::BlockRams => budget.block_rams = amount,
            }
        }
        budget
    }

    /// The clock period, in nanoseconds.
    pub fn period(&self) -> f64 {
        self.period.unwrap_or(self.device.default_period())
    }

    pub fn style(&self) -> Style {
        if self.elastic {
            Style::Elastic
        } else if self.clockless {
            Style::Async
        } else {
            Style::Sync
        }
    }

    /// The options that bear on the control-flow graph.
    pub fn lowering(&self) -> cfg::Options {
        cfg::Options {
            checks: self.checks,
            stack_depth: self.stack_depth,
            inline_limit: self.inline_limit,
            multipliers: self.budget().multipliers,
        }
    }

    /// The options that go to Clang, as it spells them.
    pub fn clang_flags(&self) -> Vec<String> {
        let mut flags = Vec::new();
        flags.extend(self.includes.iter().map(|folder| format!("-I{folder}")));
        flags.extend(self.defines.iter().map(|definition| format!("-D{definition}")));
        flags.extend(self.undefines.iter().map(|name| format!("-U{name}")));
        flags.extend(self.standards.iter().map(|standard| format!("-std={standard}")));
        if self.fwrapv {
            flags.push("-fwrapv".to_owned());
        }
        flags
    }

    /// The `given` file, or else one in this folder that is named after the first input. There must be an input.
    pub fn output(&self, given: Option<&Path>, ending: &str) -> PathBuf {
        match given {
            Some(path) => path.to_owned(),
            None => with_ending(Path::new(self.files[0].file_name().unwrap_or_default()), ending),
        }
    }

    /// The files that the command line names for reading.
    pub fn inputs(&self) -> Vec<PathBuf> {
        self.files.iter().chain(&self.bound).chain(&self.profile).cloned().collect()
    }

    /// Asks Clang which headers the input files include.
    pub fn headers(&self) -> Result<Vec<PathBuf>> {
        frontend::headers(&self.files, self.clang.as_deref(), &self.clang_flags())
    }

    /// Reads every module in the files of `--bind`.
    pub fn bindings(&self) -> Result<Vec<Binding>> {
        let mut bindings = Vec::new();
        for file in &self.bound {
            bindings.extend(Binding::all_in(file)?);
        }
        Ok(bindings)
    }
}

/// What clap gets from a function that reads an option's value: the value, or what was expected.
type Parsed<T> = std::result::Result<T, String>;

fn depth(text: &str) -> Parsed<(String, u64)> {
    if let Some((name, depth)) = text.split_once('=')
        && let Ok(depth @ 1..) = depth.parse()
    {
        return Ok((name.to_owned(), depth));
    }
    Err("expected a name, `=` and a positive number".to_owned())
}

fn limit(text: &str) -> Parsed<(ResourceKind, u32)> {
    if let Some((kind, amount)) = text.split_once('=')
        && let Ok(kind) = ResourceKind::from_str(kind, true)
        && let Ok(amount) = amount.parse()
    {
        return Ok((kind, amount));
    }
    Err("expected luts, multipliers or block-rams, `=` and a number".to_owned())
}

fn ram(text: &str) -> Parsed<(Name, RamKind)> {
    if let Some((name, kind)) = text.split_once('=')
        && let Ok(kind) = RamKind::from_str(kind, true)
    {
        return Ok((name.into(), kind));
    }
    Err("expected a name, `=`, and 1p, s2p or t2p".to_owned())
}

fn period(text: &str) -> Parsed<f64> {
    number_between(text, 1.0, 100_000.0, "nanoseconds,")
}

fn margin(text: &str) -> Parsed<f64> {
    number_between(text, 1.0, 10.0, "a factor")
}

fn percent(text: &str) -> Parsed<f64> {
    number_between(text, 0.0, 100.0, "a number")
}

fn number_between(text: &str, least: f64, most: f64, what: &str) -> Parsed<f64> {
    match text.parse() {
        Ok(number) if (least..=most).contains(&number) => Ok(number),
        _ => Err(format!("expected {what} from {least} to {most}")),
    }
}

/// The lowering passes cannot be switched off, but their results can be shown.
fn any_pass(name: &str) -> Parsed<String> {
    if opt::LOWERING.iter().any(|pass| pass.name == name) { Ok(name.to_owned()) } else { pass(name) }
}

fn pass(name: &str) -> Parsed<String> {
    let names: Vec<&str> = opt::passes().map(|pass| pass.name).collect();
    if names.contains(&name) { Ok(name.to_owned()) } else { Err(format!("the passes are {}", names.join(", "))) }
}
