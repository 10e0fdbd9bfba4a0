//! The text that users compute with. `formula` reads and evaluates the formulas of claims.

mod formula;

pub(crate) use formula::evaluate;
