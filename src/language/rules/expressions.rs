//! Checks expressions. What Python would not compute is computed under a guard, so that it can neither act nor fail.

use super::builder::constant;
use super::checker::{Checker, Value};
use super::names::CONSTANTS;
use crate::language::mistake::{Checked, Span};
use crate::language::syntax::{Arithmetic, Clause, Comparison, Comprehension, Expression, Form};
use crate::model::{Among, FALSE, Op, Operator, TRUE, Term};

const FINITE: [Term; 2] = [Term::Real(f64::MIN), Term::Real(f64::MAX)];

/// The items of a comprehension so far.
struct Gathered {
    entries: Vec<(Term, Value)>,
    /// For `any` and `all`: the truth at which no more items are computed, and whether none has had it.
    stop_at: Option<bool>,
    goes_on: Term,
}

impl<'a> Checker<'a> {
    pub(super) fn term(&mut self, expression: &'a Expression) -> Checked<Term> {
        let value = self.value(expression)?;
        self.number(&value)
    }

    pub(super) fn condition(&mut self, expression: &'a Expression) -> Checked<Term> {
        let term = self.term(expression)?;
        Ok(self.build.truth(term))
    }

    /// Checks something that is reached only where `condition` holds. `None` if that is never.
    fn only_if<T>(
        &mut self,
        condition: Term,
        check: impl FnOnce(&mut Self) -> Checked<T>,
    ) -> Checked<Option<T>> {
        let outer = self.build.guard;
        self.build.guard = self.build.and(outer, condition);
        let checked = if self.build.guard == FALSE {
            None
        } else {
            Some(check(self)?)
        };
        self.build.guard = outer;
        Ok(checked)
    }

    /// It leaves its own text as the one at hand.
    pub(super) fn value(&mut self, expression: &'a Expression) -> Checked<Value> {
        self.build.span = expression.span.clone();
        self.spend(1)?;
        let value = self.of_form(&expression.form, &expression.span)?;
        self.build.span = expression.span.clone();
        Ok(value)
    }

    fn of_form(&mut self, form: &'a Form, span: &Span) -> Checked<Value> {
        let term = match form {
            Form::Whole(number) => Term::Whole(i32::try_from(*number).map_err(|_| {
                self.wrong(
                    "this whole number is too large",
                    "the limit is 2147483647; write a real, as in 1e12",
                )
            })?),
            Form::Real(number) => Term::Real(*number),
            Form::Name(name) => return self.named(name),
            Form::Negative(inner) => self
                .term(inner)
                .map(|inner| self.build.binary(Operator::Subtract, FALSE, inner))?,
            Form::Not(inner) => self.term(inner).map(|inner| self.build.not(inner))?,
            Form::Arithmetic(first, rest) => return self.chain(first, rest),
            Form::Comparison(first, links) => self.compare(first, links)?,
            Form::And(parts) => self.first_that(parts, false)?,
            Form::Or(parts) => self.first_that(parts, true)?,
            Form::Conditional(parts) => {
                let holds = self.condition(&parts[1])?;
                let fails = self.build.not(holds);
                let yes = self.only_if(holds, |checker| checker.value(&parts[0]))?;
                let no = self.only_if(fails, |checker| checker.value(&parts[2]))?;
                return match (yes, no) {
                    (Some(yes), Some(no)) => self.either(holds, &yes, &no),
                    (yes, no) => Ok(yes.or(no).unwrap_or(Value::Number(FALSE))),
                };
            }
            Form::List(items) => {
                let items = items
                    .iter()
                    .map(|item| self.value(item))
                    .collect::<Checked<_>>()?;
                return Ok(self.new_list(items));
            }
            Form::Comprehension(comprehension) => return self.comprehension(comprehension, None),
            Form::Index(parts) => {
                return self
                    .list_and_place(parts, span)
                    .and_then(|(list, place)| self.read(&list, place));
            }
            Form::Call(name, arguments) => return self.call(&name.text, arguments, span),
            Form::Method(queue, name, arguments) => {
                self.on_queue(queue, &name.text, arguments, span)?
            }
        };
        Ok(Value::Number(term))
    }

    fn named(&self, name: &str) -> Checked<Value> {
        let built_in = || {
            CONSTANTS
                .iter()
                .find(|(known, _)| *known == name)
                .map(|&(_, term)| Value::Number(term))
        };
        match self
            .scope
            .names
            .get(name)
            .or(self.fixed.get(name))
            .cloned()
            .or_else(built_in)
        {
            Some(Value::Unusable(why)) => Err(self.unusable(why)),
            Some(value) => Ok(value),
            None => Err(self.wrong(
                format!("`{name}` has not been set in this slot"),
                "set it above; declare it under `state` if it is to last from slot to slot",
            )),
        }
    }

    pub(super) fn list_and_place(
        &mut self,
        [list, index]: &'a [Expression; 2],
        span: &Span,
    ) -> Checked<(Among, Term)> {
        let list = self.value(list).and_then(|value| self.list(&value))?;
        let index = self.value(index)?;
        self.build.span = span.clone();
        self.place(&list, &index).map(|place| (list, place))
    }

    fn chain(
        &mut self,
        first: &'a Expression,
        rest: &'a [(Arithmetic, Expression)],
    ) -> Checked<Value> {
        let mut left = self.value(first)?;
        for (operator, part) in rest {
            let right = self.value(part)?;
            self.build.span = first.span.start..part.span.end;
            left = match (operator, &left, &right) {
                (Arithmetic::Add, Value::List(a), Value::List(b)) => {
                    let items = [self.items(a)?, self.items(b)?].concat();
                    self.new_list(items)
                }
                (Arithmetic::Multiply, Value::List(list), times)
                | (Arithmetic::Multiply, times, Value::List(list)) => {
                    let length = self
                        .length(list)
                        .saturating_mul(self.known(times, "the length of a list")?.max(0) as usize);
                    self.spend(length)?;
                    let items = self.items(list)?.into_iter().cycle().take(length).collect();
                    self.new_list(items)
                }
                _ => Value::Number(self.arithmetic(
                    *operator,
                    self.number(&left)?,
                    self.number(&right)?,
                )?),
            };
        }
        Ok(left)
    }

    pub(super) fn arithmetic(
        &mut self,
        arithmetic: Arithmetic,
        mut a: Term,
        b: Term,
    ) -> Checked<Term> {
        let operator = match arithmetic {
            Arithmetic::Add => Operator::Add,
            Arithmetic::Subtract => Operator::Subtract,
            Arithmetic::Multiply => Operator::Multiply,
            Arithmetic::Divide => Operator::Divide,
            Arithmetic::FloorDivide => Operator::FloorDivide,
            Arithmetic::Remainder => Operator::Remainder,
            Arithmetic::Power => Operator::Power,
        };
        if matches!(
            operator,
            Operator::Divide | Operator::FloorDivide | Operator::Remainder
        ) {
            let is_zero = self.build.not(b);
            self.build.fail_if(
                is_zero,
                "this is a division by zero; test the divisor first, with an `if`",
                FALSE,
            )?;
        }
        if arithmetic != Arithmetic::Power {
            return Ok(self.build.binary(operator, a, b));
        }
        let is_negated = constant(b).is_some_and(|power| power < 0.0)
            || matches!(
                self.build.op_of(b),
                Some(Op::Whole(Operator::Subtract, FALSE, _))
            );
        if is_negated {
            a = self.build.real(a);
        }
        let power = self.build.binary(operator, a, b);
        if self.build.is_real(power) {
            return self.finite(power);
        }
        let message = "a whole number has the negative power {}; write a real base, as in 2.0 ** n";
        self.build
            .require(b, [FALSE, Term::Whole(i32::MAX)], message)
            .map(|()| power)
    }

    pub(super) fn finite(&mut self, term: Term) -> Checked<Term> {
        self.build
            .require(
                term,
                FINITE,
                "this gives {}, which is no finite number; test its argument first, with an `if`",
            )
            .map(|()| term)
    }

    fn compare(
        &mut self,
        first: &'a Expression,
        links: &'a [(Comparison, Expression)],
    ) -> Checked<Term> {
        let mut left = self.value(first)?;
        let mut all = TRUE;
        for (comparison, part) in links {
            let a = self.number(&left)?;
            let Some(right) = self.only_if(all, |checker| checker.value(part))? else {
                break;
            };
            let holds = match comparison {
                Comparison::Less => self.build.binary(Operator::Less, a, self.number(&right)?),
                Comparison::AtMost => self.build.binary(Operator::AtMost, a, self.number(&right)?),
                Comparison::Greater => self.build.binary(Operator::Less, self.number(&right)?, a),
                Comparison::AtLeast => self.build.binary(Operator::AtMost, self.number(&right)?, a),
                Comparison::Equal => self.build.binary(Operator::Equal, a, self.number(&right)?),
                Comparison::Unequal => {
                    self.build
                        .binary(Operator::Unequal, a, self.number(&right)?)
                }
                Comparison::In => self.is_in(a, &right)?,
                Comparison::NotIn => self.is_in(a, &right).map(|is_in| self.build.not(is_in))?,
            };
            all = self.build.and(all, holds);
            left = right;
        }
        Ok(all)
    }

    fn is_in(&mut self, term: Term, list: &Value) -> Checked<Term> {
        self.entries(list)?
            .into_iter()
            .try_fold(FALSE, |found, (is_there, item)| {
                let equals = self
                    .build
                    .binary(Operator::Equal, term, self.number(&item)?);
                let is_it = self.build.and(is_there, equals);
                Ok(self.build.or(found, is_it))
            })
    }

    /// The first value with this truth, or else the last.
    fn first_that(&mut self, parts: &'a [Expression], truth: bool) -> Checked<Term> {
        let mut value = self.term(&parts[0])?;
        for part in &parts[1..] {
            let goes_on = if truth {
                self.build.not(value)
            } else {
                self.build.truth(value)
            };
            let Some(next) = self.only_if(goes_on, |checker| checker.term(part))? else {
                break;
            };
            value = self.build.select(goes_on, next, value);
        }
        Ok(value)
    }

    pub(super) fn comprehension(
        &mut self,
        comprehension: &'a Comprehension,
        stop_at: Option<bool>,
    ) -> Checked<Value> {
        let mut gathered = Gathered {
            entries: Vec::new(),
            stop_at: stop_at.filter(|_| comprehension.is_lazy),
            goes_on: TRUE,
        };
        self.gather(
            &comprehension.item,
            &comprehension.clauses,
            TRUE,
            &mut gathered,
        )?;
        if gathered
            .entries
            .iter()
            .any(|(is_there, _)| *is_there != TRUE)
        {
            return Ok(Value::Filtered(gathered.entries.into()));
        }
        Ok(self.new_list(gathered.entries.into_iter().map(|(_, item)| item).collect()))
    }

    fn gather(
        &mut self,
        item: &'a Expression,
        clauses: &'a [Clause],
        is_there: Term,
        gathered: &mut Gathered,
    ) -> Checked<()> {
        let is_there = self.build.and(is_there, gathered.goes_on);
        let Some((clause, rest)) = clauses.split_first() else {
            let Some(value) = self.only_if(is_there, |checker| checker.value(item))? else {
                return Ok(());
            };
            if let Some(stop_at) = gathered.stop_at {
                let term = self.number(&value)?;
                let passes = if stop_at {
                    self.build.not(term)
                } else {
                    self.build.truth(term)
                };
                gathered.goes_on = self.build.select(is_there, passes, gathered.goes_on);
            }
            gathered.entries.push((is_there, value));
            return Ok(());
        };
        match clause {
            Clause::If(condition) => {
                let holds = self
                    .only_if(is_there, |checker| checker.condition(condition))?
                    .unwrap_or(FALSE);
                let is_there = self.build.and(is_there, holds);
                self.gather(item, rest, is_there, gathered)
            }
            Clause::For(name, over) => {
                let entries = self.only_if(is_there, |checker| {
                    checker
                        .value(over)
                        .and_then(|items| checker.entries(&items))
                })?;
                let shadowed = self.scope.names.remove(name.text.as_str());
                for (has_it, value) in entries.unwrap_or_default() {
                    self.scope.names.insert(&name.text, value);
                    let is_there = self.build.and(is_there, has_it);
                    self.gather(item, rest, is_there, gathered)?;
                }
                self.scope.names.remove(name.text.as_str());
                self.scope
                    .names
                    .extend(shadowed.map(|value| (name.text.as_str(), value)));
                Ok(())
            }
        }
    }
}
