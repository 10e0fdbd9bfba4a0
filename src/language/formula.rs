//! Formulas in a scenario's keys. Every number is a real, so 1 / 2 is 0.5; −x² is −(x²), and powers go right to left.
//!
//! It is written here because the expression crates either divide integers as integers or bind a minus sign before
//! a power, and either would turn a right formula into a wrong number without a word.

use statrs::function::gamma::{gamma, ln_gamma};

use crate::support::words::suggest;

const DEEPEST: usize = 64;
const LONGEST: usize = 10_000;

enum Function {
    One(fn(f64) -> f64),
    Two(fn(f64, f64) -> f64),
    Many(fn(f64, f64) -> f64),
}

const FUNCTIONS: [(&str, Function); 22] = [
    ("sqrt", Function::One(f64::sqrt)),
    ("exp", Function::One(f64::exp)),
    ("expm1", Function::One(f64::exp_m1)),
    ("ln", Function::One(f64::ln)),
    ("log", Function::One(f64::ln)),
    ("log1p", Function::One(f64::ln_1p)),
    ("log2", Function::One(f64::log2)),
    ("log10", Function::One(f64::log10)),
    ("abs", Function::One(f64::abs)),
    ("floor", Function::One(f64::floor)),
    ("ceil", Function::One(f64::ceil)),
    ("round", Function::One(f64::round)),
    ("sin", Function::One(f64::sin)),
    ("cos", Function::One(f64::cos)),
    ("tan", Function::One(f64::tan)),
    ("tanh", Function::One(f64::tanh)),
    ("gamma", Function::One(gamma)),
    ("factorial", Function::One(|n| gamma(n + 1.0))),
    ("pow", Function::Two(f64::powf)),
    ("choose", Function::Two(choose)),
    (
        "min",
        Function::Many(|a, b| if a < b || a.is_nan() { a } else { b }),
    ),
    (
        "max",
        Function::Many(|a, b| if a > b || a.is_nan() { a } else { b }),
    ),
];

fn choose(n: f64, k: f64) -> f64 {
    if k < 0.0 || k > n {
        0.0
    } else {
        (ln_gamma(n + 1.0) - ln_gamma(k + 1.0) - ln_gamma(n - k + 1.0)).exp()
    }
}

type Evaluated = Result<f64, String>;

/// The formula's value, with `key` giving each name's number or saying why it has none.
pub(crate) fn evaluate(formula: &str, key: &dyn Fn(&str) -> Evaluated) -> Evaluated {
    if formula.len() > LONGEST {
        return Err(format!("a formula may have at most {LONGEST} characters"));
    }
    let text = formula
        .to_lowercase()
        .replace(['−', '–'], "-")
        .replace(['×', '·'], "*")
        .replace("**", "^");
    let mut parser = Parser {
        rest: &text,
        key,
        depth: 0,
    };
    let value = parser.sum()?;
    if parser.rest.trim().is_empty() {
        Ok(value)
    } else {
        Err(parser.unexpected("an operator such as *"))
    }
}

struct Parser<'a> {
    rest: &'a str,
    key: &'a dyn Fn(&str) -> Evaluated,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn eat(&mut self, symbol: char) -> bool {
        self.rest
            .trim_start()
            .strip_prefix(symbol)
            .inspect(|rest| self.rest = rest)
            .is_some()
    }

    fn take_while(&mut self, mut belongs: impl FnMut(char) -> bool) -> &'a str {
        let taken;
        (taken, self.rest) = self.rest.split_at(
            self.rest
                .find(|letter| !belongs(letter))
                .unwrap_or(self.rest.len()),
        );
        taken
    }

    fn unexpected(&self, wanted: &str) -> String {
        match self.rest.trim().chars().take(20).collect::<String>() {
            rest if rest.is_empty() => format!("it ends where {wanted} should follow"),
            rest if rest.starts_with(',') => {
                format!("expected {wanted} at `{rest}`; write a decimal point, not a comma")
            }
            rest => format!("expected {wanted} at `{rest}`"),
        }
    }

    fn sum(&mut self) -> Evaluated {
        let mut value = self.product()?;
        loop {
            match () {
                () if self.eat('+') => value += self.product()?,
                () if self.eat('-') => value -= self.product()?,
                () => return Ok(value),
            }
        }
    }

    fn product(&mut self) -> Evaluated {
        let mut value = self.signed()?;
        loop {
            match () {
                () if self.eat('*') => value *= self.signed()?,
                () if self.eat('/') => value /= self.signed()?,
                () => return Ok(value),
            }
        }
    }

    fn signed(&mut self) -> Evaluated {
        self.depth += 1;
        if self.depth > DEEPEST {
            return Err(format!("a formula may be nested at most {DEEPEST} deep"));
        }
        let value = match () {
            () if self.eat('-') => -self.signed()?,
            () if self.eat('+') => self.signed()?,
            () => {
                let base = self.atom()?;
                if self.eat('^') {
                    base.powf(self.signed()?)
                } else {
                    base
                }
            }
        };
        self.depth -= 1;
        Ok(value)
    }

    fn atom(&mut self) -> Evaluated {
        if self.eat('(') {
            let value = self.sum()?;
            return if self.eat(')') {
                Ok(value)
            } else {
                Err(self.unexpected("`)`"))
            };
        }
        self.rest = self.rest.trim_start();
        if self
            .rest
            .starts_with(|letter: char| letter.is_ascii_digit() || letter == '.')
        {
            let mut last = ' ';
            let number = self.take_while(|letter| {
                let after_e = std::mem::replace(&mut last, letter) == 'e';
                letter.is_ascii_digit()
                    || ".e".contains(letter)
                    || (after_e && "+-".contains(letter))
            });
            return number
                .parse()
                .map_err(|_| format!("`{number}` is not a number"));
        }
        match self.take_while(|letter| letter.is_alphanumeric() || "_.".contains(letter)) {
            "" => Err(self.unexpected("a number, a key or `(`")),
            name if self.eat('(') => self.call(name),
            "pi" => Ok(std::f64::consts::PI),
            "e" => Ok(std::f64::consts::E),
            name => (self.key)(name),
        }
    }

    fn call(&mut self, name: &str) -> Evaluated {
        let unknown = || {
            format!(
                "there is no function `{name}`; {}",
                suggest(name, &FUNCTIONS.map(|(name, _)| name))
            )
        };
        let (_, function) = FUNCTIONS
            .iter()
            .find(|(known, _)| *known == name)
            .ok_or_else(unknown)?;
        let mut arguments = vec![self.sum()?];
        while self.eat(',') {
            arguments.push(self.sum()?);
        }
        match (function, &arguments[..]) {
            _ if !self.eat(')') => Err(self.unexpected("`)`")),
            (Function::One(function), &[x]) => Ok(function(x)),
            (Function::Two(function), &[x, y]) => Ok(function(x, y)),
            (Function::Many(function), [first, rest @ ..]) => {
                Ok(rest.iter().copied().fold(*first, function))
            }
            _ => Err(format!(
                "`{name}` does not take {} arguments",
                arguments.len()
            )),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn formulas_read_as_mathematics_does() {
        let cases = [
            ("1 / 2", 0.5),
            ("-2^2", -4.0),
            ("2^3^2", 512.0),
            ("2 ** -1", 0.5),
            ("8 / 4 / 2 - 1 - 1", -1.0),
            ("(Ports - 1) / ports", 0.75),
            ("max(1, 2e-1, 3) * choose(5, 2) + factorial(4)", 54.0),
            ("ln(e) + sqrt(ports)", 3.0),
        ];
        for (formula, value) in cases {
            assert!(
                (evaluate(formula, &|_| Ok(4.0)).unwrap() - value).abs() < 1e-10,
                "{formula}"
            );
        }
    }

    #[test]
    fn a_broken_formula_is_an_error_and_never_a_guess() {
        for formula in [
            "",
            "2 ports",
            "0,5",
            "(1",
            "sqrt(1, 2)",
            "1 +",
            "1.2.3",
            &"(".repeat(5000),
            &"-".repeat(5000),
        ] {
            assert!(evaluate(formula, &|_| Ok(4.0)).is_err(), "{formula}");
        }
    }
}
