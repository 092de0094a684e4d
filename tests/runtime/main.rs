//! Builds each `*_test.c` here with gcc, and runs it. They compare the runtime library with the host's.

#[path = "../common/mod.rs"]
pub mod common;

use common::{Folder, files_in, in_project, stem};
use libtest_mimic::{Arguments, Trial};

/// What a test finds through `library.h`. The other tests include the sources that they check.
const SHARED_SOURCES: &str =
    "ctype error_number multibyte parse_float32 parse_float64 parse_integer random stdlib string";
const SHARED_FLAGS: &str = "-O2 -ffreestanding -shared -fPIC -nostdlib -Wl,-Bsymbolic -o library.so";

fn build_shared_library(folder: &Folder) {
    let sources: Vec<String> = SHARED_SOURCES.split(' ').map(|name| in_project(&format!("runtime/{name}.c"))).collect();
    let arguments: Vec<&str> = SHARED_FLAGS.split(' ').chain(sources.iter().map(String::as_str)).collect();
    folder.run("gcc", &arguments).exits(0);
}

fn main() {
    let trials = files_in("tests/runtime", "_test.c").into_iter().map(|file| {
        Trial::test(stem(&file).to_owned(), move || {
            let folder = Folder::with(&[]);
            if std::fs::read_to_string(&file)?.contains("#include \"library.h\"") {
                build_shared_library(&folder);
            }
            folder.run("gcc", &["-O2", "-fno-builtin", "-D_GNU_SOURCE", &file, "-lm", "-o", "test"]).exits(0);
            folder.run(folder.path("test"), &[]).exits(0);
            Ok(())
        })
    });
    libtest_mimic::run(&Arguments::from_args(), trials.collect()).exit();
}
