//! Makes instructions. It folds what is known, computes nothing twice, and keeps the extent of every whole number.

use rustc_hash::FxHashMap;

use crate::language::mistake::{Checked, Span, mistake};
use crate::model::{
    ANY_WHOLE, Extent, FALSE, Instruction, Op, Operator, Program, TRUE, Term, truncate,
};

const BOOLEAN: Extent = [0, 1];

pub(super) struct Builder {
    pub(super) program: Program,
    /// When the text at hand is reached, and where it stands.
    pub(super) guard: Term,
    pub(super) span: Span,
    /// The instructions so far that depend on nothing but their terms, by how they print.
    known: FxHashMap<String, Term>,
    /// The operations on queues so far. A content that was read before one may have changed since.
    pub(super) changes: usize,
}

impl Builder {
    pub(super) fn new() -> Self {
        Self {
            program: Program::default(),
            guard: TRUE,
            span: 0..0,
            known: FxHashMap::default(),
            changes: 0,
        }
    }

    pub(super) fn is_real(&self, term: Term) -> bool {
        self.program.extent(term).is_none()
    }

    pub(super) fn extent(&self, term: Term) -> Extent {
        self.program.extent(term).unwrap_or(ANY_WHOLE)
    }

    pub(super) fn op_of(&self, term: Term) -> Option<&Op> {
        if let Term::Result(index) = term {
            Some(&self.program.instructions[index as usize].op)
        } else {
            None
        }
    }

    /// An instruction that is made however often it has been.
    pub(super) fn act(&mut self, op: Op, guard: Term, extent: Option<Extent>) -> Term {
        let fitting = extent.map(|ends| ends.map(|end| end.clamp(ANY_WHOLE[0], ANY_WHOLE[1])));
        let may_overflow = fitting != extent;
        self.program.instructions.push(Instruction {
            op,
            guard,
            extent: fitting,
            may_overflow,
            span: self.span.clone(),
        });
        match extent {
            Some([low, high]) if low == high && !may_overflow => Term::Whole(low as i32),
            _ => Term::Result(self.program.instructions.len() as u32 - 1),
        }
    }

    pub(super) fn compute(&mut self, op: Op, extent: Option<Extent>) -> Term {
        let may_overflow =
            extent.is_some_and(|[low, high]| low < ANY_WHOLE[0] || high > ANY_WHOLE[1]);
        let guard = if may_overflow { self.guard } else { TRUE };
        let changes = if matches!(op, Op::Len(_) | Op::Age(_)) {
            self.changes
        } else {
            0
        };
        match extent {
            Some([low, high]) if low == high && !may_overflow => Term::Whole(low as i32),
            _ => {
                let key = format!("{op:?}{guard:?}{changes}");
                let term = self
                    .known
                    .get(&key)
                    .copied()
                    .unwrap_or_else(|| self.act(op, guard, extent));
                self.known.insert(key, term);
                term
            }
        }
    }

    /// Stops the run where `is_wrong` holds and this text is reached; at once if that is always so.
    pub(super) fn fail_if(&mut self, is_wrong: Term, message: &str, shown: Term) -> Checked<()> {
        match (self.and(self.guard, is_wrong), constant(shown)) {
            (FALSE, _) => {}
            (TRUE, Some(value)) => {
                let (title, help) = message.split_once("; ").unwrap_or((message, "mend it"));
                return Err(mistake(
                    &self.span,
                    title.replace("{}", &value.to_string()),
                    help,
                ));
            }
            (guard, _) => drop(self.act(Op::Fail(message.into(), shown), guard, Some([0; 2]))),
        }
        Ok(())
    }

    /// The same unless `value` lies between two ends.
    pub(super) fn require(
        &mut self,
        value: Term,
        [low, high]: [Term; 2],
        message: &str,
    ) -> Checked<()> {
        let above = self.binary(Operator::AtMost, low, value);
        let below = self.binary(Operator::AtMost, value, high);
        let within = self.and(above, below);
        let is_wrong = self.not(within);
        self.fail_if(is_wrong, message, value)
    }

    pub(super) fn real(&mut self, term: Term) -> Term {
        match term {
            Term::Whole(value) => Term::Real(value.into()),
            _ if self.is_real(term) => term,
            _ => self.compute(Op::ToReal(term), None),
        }
    }

    pub(super) fn truncate(&mut self, term: Term) -> Term {
        match constant(term).and_then(truncate) {
            Some(whole) => Term::Whole(whole),
            None if self.is_real(term) => {
                self.compute(Op::Truncate(term), Some([i64::MIN, i64::MAX]))
            }
            None => term,
        }
    }

    /// Of whole numbers if both are, and the operator has them.
    pub(super) fn binary(&mut self, operator: Operator, a: Term, b: Term) -> Term {
        if !self.is_real(a)
            && !self.is_real(b)
            && !matches!(operator, Operator::Divide | Operator::Call(_))
        {
            return self.of_wholes(operator, a, b);
        }
        match (self.real(a), self.real(b)) {
            (Term::Real(a), Term::Real(b)) if operator.compares() => {
                Term::Whole(operator.of_reals(a, b) as i32)
            }
            (Term::Real(a), Term::Real(b)) => Term::Real(operator.of_reals(a, b)),
            (a, b) => self.compute(
                Op::Real(operator, a, b),
                operator.compares().then_some(BOOLEAN),
            ),
        }
    }

    fn of_wholes(&mut self, operator: Operator, a: Term, b: Term) -> Term {
        let [low, high] = self.extent(a);
        let [least, most] = self.extent(b);
        if let (Term::Whole(a), Term::Whole(b)) = (a, b)
            && let Some(value) = operator.of_wholes(a, b)
        {
            return Term::Whole(value);
        }
        let corners = |apply: fn(i64, i64) -> i64| {
            let values = [
                apply(low, least),
                apply(low, most),
                apply(high, least),
                apply(high, most),
            ];
            values
                .iter()
                .fold([i64::MAX, i64::MIN], |[low, high], &value| {
                    [low.min(value), high.max(value)]
                })
        };
        let size = low.abs().max(high.abs());
        let decided = |always: bool, never: bool| [i64::from(always), i64::from(!never)];
        let extent = match (operator, a, b) {
            (Operator::Add | Operator::Subtract, _, FALSE)
            | (Operator::Multiply | Operator::FloorDivide, _, TRUE) => return a,
            (Operator::Add, FALSE, _) | (Operator::Multiply, TRUE, _) => return b,
            (Operator::Unequal, _, FALSE) | (Operator::Equal, _, TRUE)
                if [low, high] == BOOLEAN =>
            {
                return a;
            }
            (Operator::Less, FALSE, _) if [least, most] == BOOLEAN => return b,
            (Operator::Min, ..) if high <= least || a == b => return a,
            (Operator::Max, ..) if low >= most || a == b => return a,
            (Operator::Min, ..) if low >= most => return b,
            (Operator::Max, ..) if high <= least => return b,
            (Operator::Remainder, ..) if low >= 0 && high < least => return a,
            (Operator::Add, ..) => corners(|a, b| a + b),
            (Operator::Subtract, ..) => corners(|a, b| a - b),
            (Operator::Multiply, ..) => corners(|a, b| a * b),
            (Operator::Min, ..) => corners(i64::min),
            (Operator::Max, ..) => corners(i64::max),
            (Operator::FloorDivide, ..) if least > 0 => corners(i64::div_euclid),
            (Operator::FloorDivide, ..) => [-size, size],
            (Operator::Remainder, ..) => [(least + 1).min(0), (most - 1).max(0)],
            (Operator::Power, ..) => {
                let greatest = size.max(1).saturating_pow(most.max(0) as u32);
                [if low >= 0 { 0 } else { -greatest }, greatest]
            }
            (Operator::Less, ..) => decided(high < least, low >= most),
            (Operator::AtMost, ..) => decided(high <= least, low > most),
            (Operator::Equal, ..) => decided(false, high < least || low > most),
            (Operator::Unequal, ..) => decided(high < least || low > most, false),
            (Operator::Round | Operator::Divide | Operator::Call(_), ..) => return a,
        };
        self.compute(Op::Whole(operator, a, b), Some(extent))
    }

    pub(super) fn truth(&mut self, term: Term) -> Term {
        self.binary(Operator::Unequal, term, FALSE)
    }

    pub(super) fn not(&mut self, term: Term) -> Term {
        self.binary(Operator::Equal, term, FALSE)
    }

    /// Of two terms that are 0 or 1, as is `or`.
    pub(super) fn and(&mut self, a: Term, b: Term) -> Term {
        self.binary(Operator::Min, a, b)
    }

    pub(super) fn or(&mut self, a: Term, b: Term) -> Term {
        self.binary(Operator::Max, a, b)
    }

    /// `condition` is 0 or 1.
    pub(super) fn select(&mut self, condition: Term, yes: Term, no: Term) -> Term {
        match (condition, yes, no) {
            (TRUE, ..) => yes,
            (FALSE, ..) => no,
            _ if yes == no => yes,
            (_, TRUE, FALSE) => condition,
            _ if self.is_real(yes) || self.is_real(no) => {
                let op = Op::Select(condition, self.real(yes), self.real(no));
                self.compute(op, None)
            }
            _ if no == condition && self.extent(yes) == BOOLEAN => self.and(condition, yes),
            _ => self.compute(Op::Select(condition, yes, no), Some(self.hull(&[yes, no]))),
        }
    }

    pub(super) fn pick(&mut self, index: Term, items: Vec<Term>) -> Term {
        if let Term::Whole(index) = index {
            return items.get(index as usize).copied().unwrap_or(items[0]);
        }
        if items.len() > 2 && items.iter().all(|&item| !self.is_real(item)) {
            let extent = self.hull(&items);
            return self.compute(Op::Pick(index, items), Some(extent));
        }
        (1..)
            .zip(&items[1..])
            .fold(items[0], |others, (place, &item)| {
                let is_it = self.binary(Operator::Equal, index, Term::Whole(place));
                self.select(is_it, item, others)
            })
    }

    fn hull(&self, terms: &[Term]) -> Extent {
        terms
            .iter()
            .map(|&term| self.extent(term))
            .fold([i64::MAX, i64::MIN], |all, one| {
                [all[0].min(one[0]), all[1].max(one[1])]
            })
    }
}

pub(super) fn constant(term: Term) -> Option<f64> {
    match term {
        Term::Whole(value) => Some(value.into()),
        Term::Real(value) => Some(value),
        Term::Result(_) => None,
    }
}
