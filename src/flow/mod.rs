//! The commands.

mod cli;
mod compile;
mod connections;
mod describe;
mod inputs;
mod profile;
mod run;
mod sim;

use std::io::Write;
use std::path::Path;
use std::process::ExitCode;

use self::cli::{Cli, Command};
use crate::base::{Diagnostic, Result};

/// Passes recurse as deeply as the program nests. Only the pages that they touch are ever used.
const STACK_BYTES: usize = 2 << 30;

/// Runs the `ssi2v` command with this process's arguments.
pub fn command_line() -> ExitCode {
    let cli = Cli::of_process();
    let work = move || match cli.command {
        None => compile::command(&cli.compile),
        Some(Command::Profile(arguments)) => profile::command(&arguments),
        Some(Command::Run(arguments)) => run::command(&arguments),
        Some(Command::Sim(arguments)) => sim::command(&arguments),
    };
    let outcome = match std::thread::Builder::new().stack_size(STACK_BYTES).spawn(work) {
        Ok(thread) => thread.join().unwrap_or_else(|_| Err(Diagnostic::bug("the compiler stopped"))),
        Err(error) => Err(Diagnostic::error(format!("cannot reserve a stack: {error}"))),
    };
    ExitCode::from(outcome.unwrap_or_else(|error| {
        say(&format!("{error}\n"));
        error.exit_status()
    }))
}

/// Writes to standard error. If nobody listens, that is no reason to stop.
fn say(text: &str) {
    let _ = std::io::stderr().write_all(text.as_bytes());
}

fn write_standard_output(bytes: &[u8]) -> Result<()> {
    match std::io::stdout().write_all(bytes).and_then(|()| std::io::stdout().flush()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Diagnostic::io("write", Path::new("the output"), &error))
        }
        _ => Ok(()),
    }
}

/// Replaces a file all at once, or writes to standard output for `-`.
fn write_output(path: &Path, bytes: &[u8]) -> Result<()> {
    if path == Path::new("-") {
        return write_standard_output(bytes);
    }
    let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let existing = target.metadata().ok();
    if existing.as_ref().is_some_and(|about| !about.is_file()) {
        return crate::base::tool::write(path, bytes);
    }
    let replace = || {
        let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let mut file = tempfile::Builder::new().make_in(folder, |path| std::fs::File::create_new(path))?;
        existing.map_or(Ok(()), |about| file.as_file().set_permissions(about.permissions()))?;
        file.write_all(bytes)?;
        file.persist(&target).map(drop).map_err(|failure| failure.error)
    };
    replace().map_err(|error| Diagnostic::io("write", path, &error))
}
