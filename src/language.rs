//! The text that users compute with. Formulas and slot rules have one parser.
//!
//! Start at `syntax`, the tree that `token` and `expression` make of a text. `formula` evaluates one.

mod expression;
mod formula;
mod mistake;
mod syntax;
mod token;

pub(crate) use formula::{evaluate, is_name};
