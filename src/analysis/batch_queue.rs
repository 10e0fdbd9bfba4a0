//! The stationary batch queue, from the chain of the content that a batch meets.
//!
//! The paper iterates its recursion and takes 1 − Σ, which ruins small losses; here the chain is eliminated.

use std::rc::Rc;

use super::band::{self, Row};
use super::inflow::table;
use super::queue_chain::higher_top;
use super::solution::{CUT_TO_FLOOR, Figures, LAST_CUT, Request, add_scaled, law_of, underflow_floor};
use super::{Load, Solution, Solved, batch_transient};
use crate::model::{Admission, BatchLaws, BatchQueue, Pmf, Quantity, convolve};

/// Jumps are dropped once they carry this little of the flow across a level.
const NEGLIGIBLE_FLOW: f64 = 1e-17;

pub(super) fn load(model: &BatchQueue) -> Option<Load> {
    let load = model.laws.batch.mean() / model.laws.interarrival.mean();
    Load::new("the load (mean batch / mean interarrival)", load, 1.0).filter(|_| model.transient.is_none())
}

pub(super) fn solve(model: &BatchQueue, request: &mut Request<'_>) {
    let asks_for_loss =
        request.metrics.iter().any(|metric| matches!(metric.quantity, Quantity::Loss | Quantity::BatchLoss));
    match &model.transient {
        Some(transient) => batch_transient::solve(model, transient, request),
        None => request.exact(
            "chain",
            Step::new(model, &model.laws).and_then(|step| request.deepen(|cut| step.solve(cut, asks_for_loss))),
        ),
    }
}

/// One batch and the gap after it.
pub(super) struct Step {
    pub(super) batch: Pmf,
    pub(super) gap: Pmf,
    pub(super) capacity: usize,
    admission: Admission,
}

impl Step {
    pub(super) fn new(model: &BatchQueue, laws: &BatchLaws) -> Solved<Self> {
        let capacity = model.capacity.map_or(usize::MAX, |capacity| capacity as usize);
        Ok(Self { batch: table(&laws.batch)?, gap: table(&laws.interarrival)?, capacity, admission: model.admission })
    }

    /// The content left by a batch that does not fit below `top`.
    fn after_refusal(&self, met: usize, top: usize) -> usize {
        if self.admission == Admission::Whole && top == self.capacity { met } else { top }
    }

    /// Equations 3 and 11: the law after a batch, given the law met and its convolution with the batch's.
    pub(super) fn admit(&self, met: &[f64], mut sum: Vec<f64>, top: usize) -> Vec<f64> {
        sum.truncate(top.saturating_add(1));
        for (content, p) in met.iter().enumerate() {
            let refused = p * self.batch.tail(top - content);
            if refused > 0.0 {
                add_scaled(&mut sum, self.after_refusal(content, top), &[refused], 1.0);
            }
        }
        sum
    }

    /// Equations 17, 19 and 21.
    pub(super) fn losses(&self, met: &[f64]) -> Figures {
        let expect = |value: &dyn Fn(usize) -> f64| -> f64 {
            met.iter().enumerate().map(|(content, p)| p * value(self.capacity - content)).sum()
        };
        let lost = expect(&|room| match self.admission {
            Admission::Partial => self.batch.excess(room),
            Admission::Whole => self.batch.excess(room) + room as f64 * self.batch.tail(room),
        });
        Figures::of([
            (Quantity::Loss, lost / self.batch.mean()),
            (Quantity::BatchLoss, expect(&|room| self.batch.tail(room))),
        ])
    }

    /// θ with E[exp(θ(X − A))] = 1: the stationary law falls as exp(−θk). It is negative in overload.
    fn decay(&self) -> f64 {
        let log_moment = |law: &Pmf, theta: f64| {
            let terms = || law.p.iter().enumerate().map(|(k, p)| p.ln() + theta * k as f64);
            let peak = terms().fold(f64::MIN, f64::max);
            peak + terms().map(|term| (term - peak).exp()).sum::<f64>().ln()
        };
        let sign = (self.gap.mean() - self.batch.mean()).signum();
        let (mut inside, mut outside) = (1e-12_f64, 700.0_f64);
        while outside > 1.02 * inside {
            let middle = (inside * outside).sqrt();
            let grows = log_moment(&self.batch, sign * middle) + log_moment(&self.gap, -sign * middle) > 0.0;
            *(if grows { &mut outside } else { &mut inside }) = middle;
        }
        sign * outside
    }

    /// The longest jump of note. A jump of k against the drift weighs exp(θk) more than its chance.
    fn reach(law: &Pmf, tilt: f64) -> usize {
        let weighs = |k: usize| law.at_least(k).ln() + tilt.max(0.0) * k as f64 > NEGLIGIBLE_FLOW.ln();
        (0..law.p.len()).rfind(|&k| weighs(k)).unwrap_or(0)
    }

    fn solve(&self, cut: f64, asks_for_loss: bool) -> Solved<Solution> {
        let decay = self.decay();
        let (up, down) = (Self::reach(&self.batch, decay), Self::reach(&self.gap, -decay));
        let needed = if decay > 0.0 { (1e6 * cut).ln() / -decay * 1.45 } else { f64::MAX };
        let mut top = self.capacity.min((needed as usize).max(64).saturating_add(self.batch.head(cut).len()));
        // A loss needs the whole buffer, unless it is too small for floating point.
        if asks_for_loss
            && (self.capacity as f64) * decay < -LAST_CUT.ln()
            && band::check_size(self.capacity.saturating_add(1), down, up).is_ok()
        {
            top = self.capacity;
        }
        let met = loop {
            band::check_size(top.saturating_add(1), down, up)?;
            let met = band::stationary(&self.rows(top, up.min(top), down.min(top)), &[1.0])?;
            match higher_top(&met, top, cut) {
                Some(higher) if top < self.capacity => top = higher.min(self.capacity),
                _ => break met,
            }
        };
        let figures = self.figures(&met, top);
        let truncated = top < self.capacity && cut > LAST_CUT;
        let floor = if truncated { cut * CUT_TO_FLOOR } else { underflow_floor(figures.content.as_ref()) };
        Ok(Solution::new(figures, floor))
    }

    fn rows(&self, top: usize, up: usize, down: usize) -> Vec<Row> {
        let fall: Vec<f64> =
            (0..=down).rev().map(|gap| if gap == down { self.gap.at_least(gap) } else { self.gap.at(gap) }).collect();
        // Entry j is the chance that a batch fits and the content then moves by j − down.
        let mut fitting = vec![0.0; down + up + 1];
        let (mut rows, mut shared) = (Vec::new(), None::<Rc<[f64]>>);
        for room in 0..=top {
            let met = top - room;
            if room <= up {
                add_scaled(&mut fitting, room, &fall, self.batch.at(room));
            }
            if room > up && met >= down {
                let chances = shared.get_or_insert_with(|| fitting[..].into()).clone();
                rows.push(Row { start: met - down, chances });
                continue;
            }
            let mut row = fitting[..=down + room.min(up)].to_vec();
            if room <= up {
                add_scaled(&mut row, self.after_refusal(met, top) - met, &fall, self.batch.tail(room));
            }
            let below_zero = down.saturating_sub(met);
            row[below_zero] = row[..=below_zero].iter().sum();
            rows.push(Row { start: met.saturating_sub(down), chances: row[below_zero..].into() });
        }
        rows.reverse();
        rows
    }

    fn figures(&self, met: &[f64], top: usize) -> Figures {
        let sizes = &self.batch.p[..self.batch.p.len().min(top + 1)];
        let left = self.admit(met, convolve(met, sizes), top);
        let mut figures = self.losses(met);

        // The slots of a gap see the content left, one less, and so on. Empty slots make up the rest of it.
        let lasting: Vec<f64> = (0..self.gap.p.len().min(left.len())).rev().map(|age| self.gap.tail(age)).collect();
        let mut contents = convolve(&left, &lasting).split_off(lasting.len() - 1);
        contents[0] = left.iter().enumerate().map(|(content, p)| p * self.gap.excess(content)).sum();
        let busy: f64 = contents[1..].iter().sum();
        figures.set(Quantity::Throughput, busy / self.gap.mean());

        let mut waits = Vec::new();
        let mut ranks = vec![0.0; sizes.len().min(top)];
        for (content, &p) in met.iter().enumerate().rev() {
            // Going down from a full buffer, one more batch size fits each time.
            let room = top - content;
            let fits_whole = self.after_refusal(content, top) == content;
            match (fits_whole, room) {
                (true, size) if size < sizes.len() => ranks[..size].iter_mut().for_each(|rank| *rank += sizes[size]),
                (false, 1..) if room <= ranks.len() => ranks[room - 1] = self.batch.tail(room - 1),
                _ => {}
            }
            add_scaled(&mut waits, content, &ranks[..room.min(ranks.len())], p);
        }

        // A busy period ends when a gap outlasts the content, or ends with it and the next slot admits nothing.
        let none_admitted = self.batch.at(0) + if self.after_refusal(0, top) == 0 { self.batch.tail(top) } else { 0.0 };
        let quiet_slot = none_admitted * self.gap.tail(0) / (1.0 - none_admitted * self.gap.at(0));
        let ends = left.iter().enumerate().skip(1).map(|(k, p)| p * (self.gap.tail(k) + self.gap.at(k) * quiet_slot));
        figures.set(Quantity::MeanBusyPeriod, busy / ends.sum::<f64>());
        (figures.content, figures.wait) = (law_of(contents), law_of(waits));
        figures
    }
}
