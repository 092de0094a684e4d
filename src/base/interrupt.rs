//! Ctrl-C, after which no child process or scratch file may remain.

use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

use rustix::process::{Pid, Signal, getpid, kill_process};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

static SCRATCH_FOLDERS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Puts off the clean-up while a child or a file is made. If that has begun, this never returns.
pub fn hold() -> MutexGuard<'static, Vec<PathBuf>> {
    SCRATCH_FOLDERS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// From now on a signal to stop cleans up, and then ends the process as it would have.
pub fn watch() {
    let Ok(mut signals) = Signals::new([SIGINT, SIGTERM]) else { return };
    std::thread::spawn(move || {
        let Some(signal) = signals.forever().next() else { return };
        let folders = hold();
        end_descendants(getpid());
        for folder in folders.iter() {
            // A child that is dying may make one last file.
            let _ = std::fs::remove_dir_all(folder).or_else(|_| std::fs::remove_dir_all(folder));
        }
        let _ = signal_hook::low_level::emulate_default_handler(signal);
    });
}

/// Children stay in our process group, so that the shell's job control reaches them. So they are found one by one.
fn end_descendants(ancestor: Pid) {
    let processes = std::fs::read_dir("/proc").into_iter().flatten().flatten();
    let children = processes.filter_map(|entry| {
        let process = Pid::from_raw(entry.file_name().to_str()?.parse().ok()?)?;
        let status = std::fs::read_to_string(entry.path().join("stat")).ok()?;
        let parent = status.rsplit_once(')')?.1.split_whitespace().nth(1)?;
        (Pid::from_raw(parent.parse().ok()?)? == ancestor).then_some(process)
    });
    for child in children {
        // Stopped, it can start no others.
        let _ = kill_process(child, Signal::STOP);
        end_descendants(child);
        let _ = kill_process(child, Signal::KILL);
    }
}
