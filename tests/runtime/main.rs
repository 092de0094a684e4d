//! Builds each `*_test.c` here with gcc, and runs it. They compare the runtime library with the host's.

#[path = "../common/mod.rs"]
pub mod common;

use common::{Folder, files_in, stem};
use libtest_mimic::{Arguments, Trial};

fn main() {
    let trials = files_in("tests/runtime", "_test.c").into_iter().map(|file| {
        Trial::test(stem(&file).to_owned(), move || {
            let folder = Folder::with(&[]);
            folder.run("gcc", &["-O2", "-fno-builtin", &file, "-lm", "-o", "test"]).exits(0);
            folder.run(folder.path("test"), &[]).exits(0);
            Ok(())
        })
    });
    libtest_mimic::run(&Arguments::from_args(), trials.collect()).exit();
}
