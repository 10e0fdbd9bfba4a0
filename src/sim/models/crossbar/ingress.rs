//! What comes into a crossbar: each input's cells, and where they are headed. Both kinds of simulator draw from it.

use crate::model::{Crossbar, Traffic};
use crate::sim::sampling::{Feed, Router};

pub(crate) struct Ingress {
    pub(crate) model: Crossbar,
    pub(crate) feed: Feed,
    pub(crate) router: Router,
}

impl Ingress {
    pub(crate) fn new(model: &Crossbar) -> Self {
        Self {
            model: model.clone(),
            feed: Feed::new(&model.arrivals),
            router: Router::of(model),
        }
    }

    pub(crate) fn traffic(&self) -> Traffic {
        Traffic::of_sources(
            std::slice::from_ref(&self.model.arrivals),
            self.model.ports,
            self.model.ports,
        )
    }

    /// Of a source's state and its cells in this slot, the one that is above 0 for as long as a burst goes on. A burst
    /// is an on-off source's active period, or else a run of slots with cells.
    #[inline(always)]
    pub(crate) fn burst_mark<T>(&self, state: T, cells: T) -> T {
        if self.feed.is_on_off() { state } else { cells }
    }
}
