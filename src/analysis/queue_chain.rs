//! The stationary law of a queue's content and phase, observed once a frame before the first slot's arrivals.

use super::Solved;
use super::band::{self, Row};
use super::iterate::Convergence;
use super::queue::{Stepper, Window};
use super::solution::CUT_TO_FLOOR;

/// Multiplications allowed for following slots.
const MOST_WORK: f64 = 4e10;
/// A frame this long may forget its past in a few rounds, which cost less than its many distinct rows.
const LONG_FRAME: usize = 100;
const LONGEST_WAIT: usize = 5_000_000;

struct Chain<'a> {
    stepper: &'a Stepper<'a>,
    phases: usize,
    work: f64,
    /// The rows found so far, and the numbers that they hold.
    rows: Vec<Row>,
    stored: usize,
    /// For each phase, a row that met no boundary: its level, the highest content on its way, and the row.
    free: Vec<Option<(usize, usize, Row)>>,
}

pub(super) fn stationary(stepper: &Stepper<'_>) -> Solved<Window> {
    let (queue, phases) = (stepper.queue, stepper.phases());
    let mut chain = Chain { stepper, phases, work: 0.0, rows: Vec::new(), stored: 0, free: vec![None; phases] };
    let falls = queue.sending_slots() * queue.heads();
    let check_waits = |top: usize| match top.saturating_mul(queue.slots.len()) / queue.sending_slots() {
        ..=LONGEST_WAIT => Ok(()),
        _ => Err("its chain is too large: waits of over five million slots would count".to_string()),
    };
    let rounds = if queue.slots.len() < LONG_FRAME { 0 } else { falls.min(stepper.top) * phases / 6 };
    if let Some(window) = chain.by_iteration(rounds)? {
        return check_waits(window.low + window.len()).map(|()| window);
    }
    // A buffer that is unbounded, or larger than its content ever gets, is cut off where its law has died out.
    let mut top = stepper.top.min(64 + 2 * stepper.reach() + falls);
    loop {
        check_waits(top)?;
        band::check_size((top + 1) * phases, falls * phases, stepper.reach() * phases / 2)?;
        let law = band::stationary(&chain.rows_up_to(top)?, &chain.start())?;
        let by_phase = (0..phases).map(|phase| law.iter().skip(phase).step_by(phases).copied().collect());
        let window = Window { low: 0, phases: by_phase.collect() };
        match higher_top(&window.contents(), top, stepper.cut) {
            Some(higher) if top < stepper.top => top = higher.min(stepper.top),
            _ => return Ok(window),
        }
    }
}

/// `None` if the law has died out well below `top`; else a top by which, at its present decay, it will have.
pub(super) fn higher_top(law: &[f64], top: usize, cut: f64) -> Option<usize> {
    let mass_from = |level: usize| law.iter().skip(level).sum::<f64>();
    let (middle, upper, allowed) = (mass_from(top / 2), mass_from(top / 4 * 3), cut * 1e6);
    let quarters = ((allowed / upper).ln() / (upper / middle).ln()).abs();
    let growth = if upper < 0.2 * middle { (1.2 + quarters / 3.0).min(50.0) } else { 8.0 };
    (upper > allowed).then_some((top as f64 * growth) as usize)
}

impl Chain<'_> {
    fn start(&self) -> Vec<f64> {
        let queue = self.stepper.queue;
        let heads = queue.classes.map_or(vec![1.0], |classes| classes.shares().to_vec());
        queue.inflows[0].shares.iter().flat_map(|share| heads.iter().map(move |head| share * head)).collect()
    }

    /// One frame on; and the highest content on the way, if it met neither an empty nor a full buffer.
    fn frame(&mut self, mut window: Window) -> Solved<(Window, Option<usize>)> {
        let Stepper { queue, moves, top, .. } = self.stepper;
        let per_weight = moves.iter().flatten().map(|step| step.units.len()).sum::<usize>() as f64
            / (queue.inflows[0].shares.len() * moves.len()) as f64;
        let (mut lowest, mut highest) = (window.low, 0);
        for slot in 0..queue.slots.len() {
            self.work += per_weight * window.phases.iter().map(Vec::len).sum::<usize>() as f64;
            if self.work > MOST_WORK {
                return Err("its chain is too large: the frame is too long for these sources".into());
            }
            let observed = self.stepper.arrive(&window, slot);
            (lowest, highest) = (lowest.min(observed.low), highest.max(observed.low + observed.len()));
            window = self.stepper.serve(observed, slot);
        }
        Ok((window, (lowest >= 2 && highest <= *top).then_some(highest)))
    }

    fn next_row(&mut self) -> Solved<Row> {
        let (level, phase) = (self.rows.len() / self.phases, self.rows.len() % self.phases);
        if let Some((from, _, row)) =
            self.free[phase].as_ref().filter(|(from, highest, _)| highest + level - from <= self.stepper.top)
        {
            return Ok(Row { start: row.start + (level - from) * self.phases, chances: row.chances.clone() });
        }
        let mut window = Window::empty(level, self.phases);
        window.phases[phase].push(1.0);
        let (window, highest) = self.frame(window)?;
        let row = Row { start: window.low * self.phases, chances: window.flat().into() };
        self.stored += row.chances.len();
        self.free[phase] = highest.map(|highest| (level, highest, row.clone()));
        if self.stored > band::MOST_ENTRIES {
            Err("its chain is too large: its rows do not fit in memory".into())
        } else {
            Ok(row)
        }
    }

    /// The chain in which a frame that ends above `top` ends there.
    fn rows_up_to(&mut self, top: usize) -> Solved<Vec<Row>> {
        let (phases, states) = (self.phases, (top + 1) * self.phases);
        while self.rows.len() < states {
            let row = self.next_row()?;
            self.rows.push(row);
        }
        let up = self
            .rows
            .iter()
            .enumerate()
            .map(|(state, row)| (row.start + row.chances.len()).saturating_sub(state))
            .max();
        band::check_size(states, 1, up.unwrap_or(0))?;
        let cut_off = |row: &Row| {
            if row.start + row.chances.len() <= states {
                return row.clone();
            }
            let start = row.start.min(states - phases);
            let mut chances = vec![0.0; states - start];
            for (state, p) in (row.start..).zip(row.chances.iter()) {
                chances[state.min(states - phases + state % phases) - start] += p;
            }
            Row { start, chances: chances.into() }
        };
        Ok(self.rows.iter().map(cut_off).collect())
    }

    fn by_iteration(&mut self, rounds: usize) -> Solved<Option<Window>> {
        let mut window = Window { low: 0, phases: self.start().into_iter().map(|share| vec![share]).collect() };
        let mut convergence = Convergence::new(self.stepper.cut * CUT_TO_FLOOR / 1e4);
        for _ in 0..rounds {
            window = self.frame(window)?.0;
            if convergence.reached(&[vec![0.0; window.low * self.phases], window.flat()].concat()) {
                return Ok(Some(window));
            }
        }
        Ok(None)
    }
}
