//! Each cell in `rtl/` has a bench, `testbenches/CELL_tb.v`, whose last line of output is `pass`.

pub mod common;

use common::{Folder, files_in, in_project, stem};
use libtest_mimic::{Arguments, Trial};

fn check(cell: &str) {
    let (top, folder) = (format!("{cell}_tb"), Folder::with(&[]));
    let (bench, cells) = (in_project(&format!("testbenches/{top}.v")), files_in("rtl", ".v"));
    assert!(std::path::Path::new(&bench).exists(), "rtl/{cell}.v has no bench; write {bench}");
    let benches = in_project("testbenches");
    let mut words = vec!["-g2005", "-I", &benches, "-s", &top, "-o", "bench", &bench];
    words.extend(cells.iter().map(String::as_str));
    folder.run("iverilog", &words).exits(0);
    let ran = folder.run("vvp", &["-n", "bench"]).exits(0);
    assert_eq!(ran.out.lines().last(), Some("pass"), "{}", ran.out);

    // A bench cannot read what a cell prints, so it prints each such line again, as it should be, after "= ".
    let lines: Vec<&str> = ran.out.lines().collect();
    for pair in lines.windows(2) {
        pair[1].strip_prefix("= ").into_iter().for_each(|expected| assert_eq!(pair[0], expected));
    }
}

fn main() {
    let trials = files_in("rtl", ".v").into_iter().map(|file| {
        Trial::test(stem(&file).to_owned(), move || {
            check(stem(&file));
            Ok(())
        })
    });
    libtest_mimic::run(&Arguments::from_args(), trials.collect()).exit();
}
