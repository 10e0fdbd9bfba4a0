//! x
mod analysis; mod error; mod hash; mod model; mod stats; mod words;
