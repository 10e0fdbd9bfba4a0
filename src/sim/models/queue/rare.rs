//! The queue as splitting needs it.

use super::setup::Setup;
use crate::model::Queue;
use crate::sim::measure::{Aim, Event, Stamp};
use crate::sim::run::{Held, Position, Stamps, Target, size_class, two_modes};
use crate::sim::sampling::{Feed, Site};
use crate::sim::vector::Word;

/// Under priorities each class has its own way to a long wait, and so a target of its own.
pub(super) fn targets(
    setup: &Setup,
    event: Event,
    class: Option<usize>,
    needs_stamps: bool,
) -> Vec<Option<Target>> {
    let stamps = if needs_stamps || event.is_of_time() {
        Stamps::All
    } else {
        Stamps::None
    };
    let whole = Target {
        stamps,
        ..Target::new(event, setup.capacity)
    };
    let targets = match class {
        Some(class) => vec![whole.of_part(class)],
        None if event.is_of_time() && setup.model.has_priorities() => {
            let present = (0..setup.classes()).filter(|&class| setup.feeds[class].mean() > 0.0);
            present
                .map(|class| whole.clone().focused(class, 1))
                .collect()
        }
        None => vec![whole],
    };
    targets
        .into_iter()
        .map(|target| add_draws(setup, target))
        .collect()
}

fn add_draws(setup: &Setup, mut target: Target) -> Option<Target> {
    let classes = setup.classes();
    let has_memory = |feed: &Feed| feed.chain().states.len() > 1;
    let first_with_memory = setup
        .feeds
        .iter()
        .position(has_memory)
        .filter(|_| !has_memory(&setup.channel));
    for (class, feed) in setup.feeds.iter().enumerate() {
        target.add_source(
            classes + class,
            feed,
            class,
            Some(class) == first_with_memory,
        )?;
    }
    target.add_chain(2 * classes, &setup.channel, ("servers", 0), true)?;
    for (class, service) in setup.model.service.iter().enumerate() {
        target.add_draw(("service", class), || {
            service
                .constant_hazard()
                .map(Site::coin)
                .or_else(|| Site::of_distribution(service))
        })?;
    }
    Some(target)
}

pub(super) fn is_late(aim: Aim, class: u32, wait: u32, delay: u32) -> bool {
    aim.focus.is_none_or(|focus| focus == class)
        && match aim.event {
            Event::WaitAbove(most) => wait > most,
            Event::DelayAbove(most) => delay > most,
            _ => false,
        }
}

/// `work` is the most that a started unit still needs: a long service is a burst that has yet to show.
pub(super) fn by_content(contents: &[Word], lane: usize, aim: Aim, work: u32) -> Position {
    let total: u32 = contents.iter().map(|word| word.0[lane]).sum();
    let (level, rivals) = match aim.event {
        Event::ContentAbove(_) if aim.is_part => (
            contents[aim.queue()].0[lane],
            total - contents[aim.queue()].0[lane],
        ),
        _ => (total, total - contents[contents.len() - 1].0[lane]),
    };
    Position {
        level,
        rivals,
        mode: size_class(work),
    }
}

/// The way to a long wait goes by the unit that has waited longest, and by the units that can hold it up.
pub(super) fn by_units(
    model: &Queue,
    contents: &[Word],
    lane: usize,
    aim: Aim,
    held: Held<'_>,
) -> Position {
    let (started, waiting) = held.ledger.queues.split_at(1);
    let eldest = || {
        started[0][lane]
            .iter()
            .chain(waiting.iter().filter_map(|lanes| lanes[lane].front()))
    };
    let work = eldest().map(|unit| unit.work).max().unwrap_or(0);
    if !aim.event.is_of_time() {
        return by_content(contents, lane, aim, work);
    }
    let class = aim.focus.filter(|_| model.has_priorities());
    let time = |unit: &Stamp| match aim.event {
        Event::DelayAbove(_) => held
            .now
            .wrapping_sub(unit.born)
            .saturating_add(unit.work.max(1)),
        _ => held.now.wrapping_sub(unit.entered),
    };
    let level = eldest()
        .filter(|unit| class.is_none_or(|class| unit.part == class))
        .map(time)
        .max()
        .unwrap_or(0);
    let units = |classes: &[Word]| classes.iter().map(|word| word.0[lane]).sum::<u32>();
    match class.map(|class| class as usize) {
        Some(class) => Position {
            level,
            rivals: units(&contents[..=class]),
            mode: two_modes(size_class(work) / 2, size_class(units(&contents[..class]))),
        },
        None => Position {
            level,
            rivals: units(contents),
            mode: size_class(work),
        },
    }
}
