//! The commands, as a user meets them.

mod buses;
#[path = "../common/mod.rs"]
pub mod common;
mod compiling;
mod connections;
mod delivery;
mod estimates;
mod event_driven;
mod functions;
mod hosts;
mod llvm_input;
mod llvm_meaning;
mod malformed;
mod names;
mod papers;
mod pointers;
mod pragmas;
mod profiling;
mod rams;
mod report;
mod running;
mod schedules;
mod self_check;
mod simulating;
mod sources;
mod streaming;
mod synthesis;
mod text_form;
mod tuning;
mod tutorial;
mod volatile;

use common::{Folder, Ran};

/// Writes an array, returns a value and prints. `main` calls it twice.
const SCALE: &str = r#"#include <stdio.h>
int scale(int a[4], int by) {
  int sum = 0;
  for (int i = 0; i < 4; i++) {
    sum += a[i];
    a[i] = a[i] * by;
  }
  printf("sum %d\n", sum);
  return sum;
}
int main(void) {
  int a[4] = {1, 2, 3, 4};
  scale(a, 3);
  return scale(a, -1);
}
"#;

/// A folder with the source as `p.c`.
fn program(source: &str) -> Folder {
    Folder::with(&[("p.c", source)])
}

/// Each fault replaces a good part of `text` by a bad one, and must be refused with its problem and its line.
fn assert_each_is_explained(file: &str, text: &str, faults: &[(&str, &str, &str)]) {
    for &(good, bad, problem) in faults {
        let line = 1 + text[..text.find(good).unwrap()].matches('\n').count();
        let folder = Folder::with(&[(file, &text.replacen(good, bad, 1))]);
        folder.line(file).exits(1).says(problem).says(&format!("{file}:{line}:"));
    }
}

impl Folder {
    /// Runs ssi2v with the words of a line.
    fn line(&self, line: &str) -> Ran {
        self.ssi2v(&line.split_whitespace().collect::<Vec<_>>())
    }
}
