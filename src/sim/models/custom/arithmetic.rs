//! The machine's arithmetic that the lanes have no instructions for: that of reals, divisions and powers.

use super::code::Three;
use super::registers::{load_reals, store_reals};
use crate::model::Operator;
use crate::sim::vector::{LANES, LaneSet, Word};

/// The values, and the lanes that overflow.
#[inline(never)]
pub(super) fn by_lane(
    operator: Operator,
    Three { a, b, .. }: Three,
    registers: &[Word],
) -> (Word, LaneSet) {
    let values: [_; LANES] = std::array::from_fn(|lane| {
        operator.of_wholes(
            registers[a as usize].0[lane] as i32,
            registers[b as usize].0[lane] as i32,
        )
    });
    (
        Word(values.map(|value| value.unwrap_or(0) as u32)),
        LaneSet::of(values.map(|value| value.is_none())),
    )
}

#[inline(always)]
pub(super) fn of_reals(operator: Operator, Three { to, a, b }: Three, registers: &mut [Word]) {
    let mut values = load_reals(registers, a);
    let others = load_reals(registers, b);
    // A loop for each common operator, so that it compiles to vector instructions.
    macro_rules! loops {
        ($($common:ident),*) => {
            match operator {
                $(Operator::$common => for (value, other) in values.iter_mut().zip(others) { *value = Operator::$common.of_reals(*value, other) },)*
                _ => of_rare_reals(operator, &mut values, &others),
            }
        };
    }
    loops!(Add, Subtract, Multiply, Divide, Less, AtMost);
    if operator.compares() {
        for (whole, value) in registers[to as usize].0.iter_mut().zip(values) {
            *whole = (value != 0.0).into();
        }
    } else {
        store_reals(registers, to, &values);
    }
}

#[inline(never)]
fn of_rare_reals(operator: Operator, values: &mut [f64; LANES], others: &[f64; LANES]) {
    values
        .iter_mut()
        .zip(others)
        .for_each(|(value, &other)| *value = operator.of_reals(*value, other));
}
