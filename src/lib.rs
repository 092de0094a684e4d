mod base;
mod cfg;
mod frontend;
mod ssi;
mod semantics;
