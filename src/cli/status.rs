//! The exit status.

#[derive(Clone, Copy)]
pub(crate) enum Status {
    Fine = 0,
    Disagreement = 1,
    Failure = 2,
    Inconclusive = 3,
}
