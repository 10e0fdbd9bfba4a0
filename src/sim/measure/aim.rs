//! The rare event that splitting has a run count.

use crate::model::Quantity;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Event {
    /// A unit is lost.
    Loss,
    /// A batch loses a unit.
    BatchLoss,
    /// More than this content is observed.
    ContentAbove(u32),
}

impl Event {
    pub(crate) fn quantity(self) -> Quantity {
        match self {
            Self::Loss => Quantity::Loss,
            Self::BatchLoss => Quantity::BatchLoss,
            Self::ContentAbove(content) => Quantity::ContentTail(content.into()),
        }
    }

    pub(crate) fn is_loss(self) -> bool {
        matches!(self, Self::Loss | Self::BatchLoss)
    }
}

/// The events that are counted: those of one queue or place, or else all.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Aim {
    pub(crate) event: Event,
    pub(crate) focus: Option<u32>,
}

impl Aim {
    /// The queue in focus, or else the first.
    pub(crate) fn queue(self) -> usize {
        self.focus.unwrap_or(0) as usize
    }
}
