//! The value of a parameter or of a formula.

use std::sync::Arc;

use serde::Serialize;

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub(crate) enum Constant {
    Number(f64),
    List(Arc<[Constant]>),
}
