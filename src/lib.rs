mod base;
mod cfg;
mod ssi;
