//! A model on lanes with its type erased, so that splitting is compiled once for all of them.

use crate::sim::measure::{Aim, Event};
use crate::sim::sampling::Streams;
use crate::sim::vector::{LANES, Word};
use super::shape::Shape;
use super::slot_loop::{Job, Layout};
use super::target::{Position, Target};

pub(crate) trait Kernel: Sync {
    fn shape(&self) -> &Shape;
    fn layout(&self) -> &Layout;

    /// A fresh state, with `extra` words behind it.
    fn fresh(&self, streams: &mut Streams, extra: usize) -> Vec<Word>;

    fn run(&self, job: Job<'_>);

    fn contents(&self, state: &[Word]) -> Vec<Word>;
    fn targets(&self, event: Event) -> Box<dyn Iterator<Item = Option<Target>> + '_>;
    fn positions(&self, state: &[Word], aim: Aim) -> [Position; LANES];
}
