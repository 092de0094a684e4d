//! The headers that the sources include.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::clang::{Clang, is_cpp};
use crate::base::Result;

/// Stands for an escaped space, while the others separate the paths.
const SPACE: &str = "\0";

pub fn headers(files: &[PathBuf], clang: Option<&Path>, flags: &[String]) -> Result<Vec<PathBuf>> {
    let (clang, mut headers) = (Clang::find(clang), BTreeSet::new());
    for file in files.iter().filter(|file| is_cpp(file) || file.extension().is_some_and(|extension| extension == "c")) {
        let rule = clang.run(file, flags, "-w -M -MT target")?.0.replace("\\\n", " ").replace("\\ ", SPACE);
        // The target and the source come first.
        let paths = rule.split_ascii_whitespace().skip(2);
        headers
            .extend(paths.map(|path| PathBuf::from(path.replace(SPACE, " ").replace("\\#", "#").replace("$$", "$"))));
    }
    Ok(headers.into_iter().collect())
}
