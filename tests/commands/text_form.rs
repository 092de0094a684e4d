//! `.ssi` files as input, and `--emit dot`.

use crate::common::{Folder, in_project};
use crate::{SCALE, program};

pub const VERSION_1: &str = include_str!("../stored/version_1.ssi");

#[test]
fn a_file_of_version_1_still_opens() {
    let folder = Folder::with(&[("p.ssi", VERSION_1)]);
    for semantics in ["cycle", "event"] {
        let ran = folder.line(&format!("run p.ssi --args 3 --semantics {semantics}")).exits(0);
        assert_eq!(ran.out, "sum \"1\"\nsum \"10\"\n-30\n");
    }
    folder.line("run p.ssi --args 255").exits(134);
    folder.line("sim p.ssi --check-ranges --stalls").exits(0).says("loop at stored.c:5").says("pass: 16 calls");
}

#[test]
fn figure_7_5_becomes_hardware() {
    let (folder, file) = (Folder::with(&[]), in_project("tests/stored/figure_7_5.ssi"));
    assert_eq!(folder.ssi2v(&["run", &file]).exits(0).out, "5\n");
    folder.ssi2v(&["sim", &file]).exits(0).says("pass");
}

#[test]
fn an_emitted_file_stands_in_for_its_source() {
    let folder = program(SCALE);
    folder.line("p.c --emit ssi --top main -o main.ssi").exits(0);
    assert_eq!(folder.line("run main.ssi").exits(30).out, "sum 10\nsum 30\n");
    folder.line("p.c --emit ssi").exits(0);
    folder.line("sim p.ssi").exits(0).says("loop at p.c:4").says("pass: 16 calls");
    folder.line("p.ssi -o from_ssi.v").exits(0);
    folder.line("sim p.c --verilog from_ssi.v").exits(0).says("pass: 2 calls");
    folder.line("p.ssi --emit ssi").exits(2).says("p.ssi is an input");
}

#[test]
fn graphviz_draws_every_equation_and_keeps_names_as_text() {
    let odd = VERSION_1.replace("\"sum\"", r#""<b>\22\5cN&amp;}""#);
    let folder = Folder::with(&[("p.ssi", &odd), ("p.c", SCALE), ("f.ssi", crate::functions::STORED)]);
    let gates = ["ξ", "σ", "φ", r"&lt;b&gt;&quot;\N&amp;amp;}"];
    for (file, texts) in [("p.ssi", &gates[..]), ("p.c", &["loop at p.c:4"]), ("f.ssi", &["function add", " call add"])]
    {
        folder.line(&format!("{file} --emit dot -o p.dot --disable speculate")).exits(0);
        let drawn = folder.run("dot", &["-Tsvg", "p.dot"]).exits(0);
        assert_eq!(drawn.err, "");
        // A node that only an edge mentions would have the default label, its bare name.
        let labels = folder.run("gvpr", &["N[label == \"\" || label == \"\\\\N\"] { print(name) }", "p.dot"]).exits(0);
        assert_eq!(labels.out, "end\n");
        texts.iter().fold(drawn, |drawn, text| drawn.says(text));
    }
}
