//! The user's own system: queues, state, sources, and the rules of one slot.

use std::ops::Range;
use std::sync::Arc;

use serde::Serialize;

use crate::model::constant::Constant;
use crate::model::describe::{Capacity, Describe};
use crate::model::metric::Metric;
use crate::model::program::{Fault, Instruction, Op, Program, Term, Way};
use crate::model::traffic::Source;
use crate::support::lists::distinct;
use crate::support::words::suggest;

/// The names that a message lists.
const MOST_SHOWN: usize = 40;

/// The things of one kind that a scenario declares. Lists are taken apart, so that each thing has a number.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Declared<T> {
    pub(crate) names: Vec<String>,
    pub(crate) items: Vec<T>,
    /// Each name as it was declared: its things, and whether they are a list.
    #[serde(skip)]
    pub(crate) groups: Vec<(String, Range<usize>, bool)>,
}

impl<T: Clone> Declared<T> {
    pub(crate) fn new() -> Self {
        Self {
            names: Vec::new(),
            items: Vec::new(),
            groups: Vec::new(),
        }
    }

    pub(crate) fn declare(&mut self, name: &str, items: Vec<T>, is_list: bool) {
        self.groups.push((
            name.into(),
            self.items.len()..self.items.len() + items.len(),
            is_list,
        ));
        self.names.extend((0..items.len()).map(|index| {
            if is_list {
                format!("{name}[{index}]")
            } else {
                name.into()
            }
        }));
        self.items.extend(items);
    }
}

/// Its parts are each queue, each declared name of queues with all of them pooled, and each variable.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Custom {
    pub(crate) queues: Declared<Capacity>,
    /// With their starting values.
    pub(crate) state: Declared<i32>,
    pub(crate) sources: Declared<Source>,
    pub(crate) parameters: Vec<(String, Constant)>,
    pub(crate) slot: String,
    #[serde(skip)]
    pub(crate) program: Arc<Program>,
}

impl Custom {
    /// The queues of the whole system, or of a part.
    pub(crate) fn members(&self, part: Option<usize>) -> Range<usize> {
        let queues = self.queues.items.len();
        match part {
            None => 0..queues,
            Some(queue) if queue < queues => queue..queue + 1,
            Some(pool) => self
                .queues
                .groups
                .get(pool - queues)
                .map_or(0..0, |(_, members, _)| members.clone()),
        }
    }

    /// The part that is the first of the program's variables.
    pub(crate) fn first_variable(&self) -> usize {
        self.queues.items.len() + self.queues.groups.len()
    }

    /// The program's variables that these metrics look at, each once.
    pub(crate) fn watched_variables(&self, metrics: &[Metric]) -> Vec<usize> {
        distinct(
            metrics
                .iter()
                .filter_map(|metric| metric.part?.checked_sub(self.first_variable())),
        )
    }

    /// The contents and the state, for a message.
    pub(crate) fn fault(
        &self,
        instruction: &Instruction,
        shown: f64,
        contents: &[i32],
        state: &[(usize, i32)],
    ) -> Fault {
        let queues = self
            .queues
            .names
            .iter()
            .zip(contents)
            .map(|(name, content)| format!("len({name}) = {content}"));
        let variables = state
            .iter()
            .map(|&(index, value)| format!("{} = {value}", self.state.names[index]));
        let listed: Vec<String> = variables.chain(queues).take(MOST_SHOWN).collect();
        Fault {
            span: instruction.span.clone(),
            message: instruction.failure(shown),
            state: listed.join(", "),
        }
    }
}

impl Describe for Custom {
    fn offers(&self, metric: &Metric) -> Result<(), String> {
        metric.check_no_batches()?;
        let is_variable = metric
            .part
            .is_some_and(|part| part >= self.first_variable());
        match metric.quantity.is_of_variable() {
            true if is_variable => Ok(()),
            true => Err("it takes a variable; for a queue write mean_content[name] or the like".into()),
            false if is_variable => Err("[ ] picks a queue; for a variable write mean(x), var(x), tail(x, k) or quantile(x, q)".into()),
            false if self.queues.items.is_empty() => Err("this model has no queues; measure a variable, as in mean(x)".into()),
            false => metric.check_slotted(self.first_variable(), "a queue"),
        }
    }

    fn can_lose(&self) -> bool {
        let loses = |instruction: &Instruction| match instruction.op {
            Op::Add(_, _, limit) => limit != Term::Whole(i32::MAX),
            Op::Take(_, _, Way::Drop) => true,
            _ => false,
        };
        self.queues.items.iter().any(Option::is_some) || self.program.instructions.iter().any(loses)
    }

    fn numbers_its_parts(&self) -> bool {
        false
    }

    fn part_named(&self, name: &str) -> Result<usize, String> {
        let pools = self.queues.groups.iter().map(|(name, ..)| name);
        let names: Vec<&String> = self
            .queues
            .names
            .iter()
            .chain(pools)
            .chain(self.program.variables.iter().map(|variable| &variable.name))
            .collect();
        names
            .iter()
            .position(|known| *known == name)
            .ok_or_else(|| {
                if names.contains(&&format!("{name}[0]")) {
                    return format!("`{name}` is a list; pick one of it, as in {name}[0]");
                }
                let nameable = distinct(
                    names
                        .iter()
                        .filter(|name| {
                            !name.contains(' ') && (!name.contains('[') || name.ends_with("[0]"))
                        })
                        .take(MOST_SHOWN),
                );
                format!(
                    "there is no queue `{name}`, and no such variable that every slot sets; {}",
                    suggest(name, &nameable)
                )
            })
    }

    fn remove_capacity(&mut self) -> bool {
        false
    }

    fn usual(&self) -> Vec<String> {
        const MOST_USUAL: usize = 8;
        if !self.queues.items.is_empty() {
            return self.loss_and(&["throughput", "mean_content", "mean_wait"]);
        }
        let locals = self
            .program
            .variables
            .iter()
            .map(|variable| &variable.name)
            .filter(|name| !name.contains(' '));
        let shown: Vec<&String> = if self.state.names.is_empty() {
            locals.collect()
        } else {
            self.state.names.iter().collect()
        };
        shown
            .iter()
            .take(MOST_USUAL)
            .map(|name| format!("mean({name})"))
            .collect()
    }
}
