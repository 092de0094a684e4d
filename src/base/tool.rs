//! Running other programs, and the scratch files that they work on.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use super::{Diagnostic, Result};

/// Runs `command` to its end. If its program is missing, the error names the Debian `package`.
pub fn run(command: &mut Command, package: &str) -> Result<Output> {
    command.stdin(Stdio::null()).output().map_err(|error| cannot_start(command, package, &error))
}

/// As [`run`], but failure is an error that quotes the program's output.
pub fn run_successfully(command: &mut Command, package: &str, task: &str) -> Result<Output> {
    let output = run(command, package)?;
    if output.status.success() {
        return Ok(output);
    }
    let words = if output.stderr.is_empty() { &output.stdout } else { &output.stderr };
    Err(Diagnostic::error(format!("{} could not {task}", command.get_program().display())).quoting(words))
}

pub fn cannot_start(command: &Command, package: &str, error: &std::io::Error) -> Diagnostic {
    let program = Path::new(command.get_program());
    match error.kind() {
        ErrorKind::NotFound => Diagnostic::error(format!("{} was not found", program.display()))
            .help(format!("install it; on Debian or Ubuntu: sudo apt-get install {package}")),
        _ => Diagnostic::io("run", program, error),
    }
}

/// The folders on `PATH`.
pub fn search_path() -> Vec<PathBuf> {
    std::env::var_os("PATH").map(|path| std::env::split_paths(&path).collect()).unwrap_or_default()
}

pub fn read(path: &Path) -> Result<Vec<u8>> {
    std::fs::read(path).map_err(|error| Diagnostic::io("read", path, &error))
}

pub fn read_text(path: &Path) -> Result<String> {
    read(path).map(|bytes| super::text::decode(&bytes).into_owned())
}

pub fn write(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    std::fs::write(path, contents).map_err(|error| Diagnostic::io("write", path, &error))
}

/// A folder that is removed when dropped.
pub fn scratch_folder() -> Result<tempfile::TempDir> {
    tempfile::TempDir::with_prefix("ssi2v-")
        .map_err(|error| Diagnostic::io("make a folder in", &std::env::temp_dir(), &error))
}
