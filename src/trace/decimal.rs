//! Times as exact decimals. In binary floating point, 0.006 / 0.002 falls in the wrong slot.

use crate::support::words::rounded;

/// Numbers are held in units of 1e-18.
pub(crate) const ONE: i128 = 10_i128.pow(DIGITS as u32);
const DIGITS: i32 = 18;

/// `text × 10^shift`. Digits past the eighteenth decimal are dropped.
#[inline]
pub(super) fn parse(text: &str, shift: i32) -> Option<i128> {
    parse_short(text)
        .filter(|_| shift == 0)
        .or_else(|| parse_any(text, shift))
}

/// Up to nineteen digits and a point, as nearly all times are written. They fit one word.
#[inline]
fn parse_short(text: &str) -> Option<i128> {
    const SCALES: [u64; DIGITS as usize + 1] = {
        let mut scales = [1; DIGITS as usize + 1];
        let mut decimals = DIGITS as usize;
        while decimals > 0 {
            scales[decimals - 1] = 10 * scales[decimals];
            decimals -= 1;
        }
        scales
    };
    if text.len() > SCALES.len() || !text.starts_with(|letter: char| letter.is_ascii_digit()) {
        return None;
    }
    let mut digits = 0_u64;
    let mut decimals = None;
    for (at, byte) in text.bytes().enumerate() {
        match byte {
            b'0'..=b'9' => digits = 10 * digits + u64::from(byte - b'0'),
            b'.' if decimals.is_none() => decimals = Some(text.len() - at - 1),
            _ => return None,
        }
    }
    Some(i128::from(digits) * i128::from(SCALES[decimals.unwrap_or(0)]))
}

fn parse_any(text: &str, shift: i32) -> Option<i128> {
    let (sign, text) = text
        .strip_prefix('-')
        .map_or((1, text.strip_prefix('+').unwrap_or(text)), |rest| {
            (-1, rest)
        });
    let (mantissa, exponent) = match text.bytes().position(|byte| matches!(byte, b'e' | b'E')) {
        Some(at) => (&text[..at], i32::from(text[at + 1..].parse::<i16>().ok()?)),
        None => (text, 0),
    };
    let mut digits = 0_i128;
    let mut power = DIGITS + shift + exponent;
    let mut after_point = false;
    let mut seen = false;
    for byte in mantissa.bytes() {
        match byte {
            b'.' if !after_point => after_point = true,
            b'0'..=b'9' if digits < 10_i128.pow(36) => {
                digits = digits * 10 + i128::from(byte - b'0');
                power -= i32::from(after_point);
                seen = true;
            }
            b'0'..=b'9' if after_point => {}
            _ => return None,
        }
    }
    let scale = 10_i128.checked_pow(power.unsigned_abs());
    let value = if power >= 0 && digits > 0 {
        digits.checked_mul(scale?)?
    } else {
        scale.map_or(0, |scale| digits / scale)
    };
    // Half the range is left free, so that a difference of two cannot overflow.
    (seen && value < i128::MAX / 2).then_some(sign * value)
}

/// A unit of time: so many times ten to this power, in seconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct TimeUnit {
    pub(super) name: &'static str,
    multiple: i128,
    power: i32,
}

impl TimeUnit {
    pub(super) const SECOND: Self = Self {
        name: "s",
        multiple: 1,
        power: 0,
    };
    pub(super) const ALLOWED: &str = "h, min, s, ms, us, ns and ps";

    pub(super) fn named(word: &str) -> Option<Self> {
        let (name, multiple, power) = match word.trim().to_lowercase().as_str() {
            "days" => ("days", 86_400, 0),
            "h" | "hr" | "hrs" | "hour" | "hours" => ("h", 3600, 0),
            "min" | "mins" | "minute" | "minutes" => ("min", 60, 0),
            "s" | "sec" | "secs" | "second" | "seconds" => ("s", 1, 0),
            "ms" | "msec" | "msecs" | "millis" | "millisecond" | "milliseconds" => ("ms", 1, -3),
            "us" | "µs" | "μs" | "usec" | "usecs" | "µsec" | "micros" | "microsecond"
            | "microseconds" => ("us", 1, -6),
            "ns" | "nsec" | "nsecs" | "nanos" | "nanosecond" | "nanoseconds" => ("ns", 1, -9),
            "ps" | "psec" | "picoseconds" => ("ps", 1, -12),
            _ => return None,
        };
        Some(Self {
            name,
            multiple,
            power,
        })
    }

    /// Times are held in this unit, but minutes and hours as seconds, so that a slot of 1 s is exact.
    #[inline]
    pub(super) fn time(self, text: &str) -> Option<i128> {
        parse(text, 0).and_then(|number| {
            if self.multiple == 1 {
                Some(number)
            } else {
                number.checked_mul(2 * self.multiple).map(|twice| twice / 2)
            }
        })
    }

    /// A length such as "2ms", as times in this unit are held. A bare number is in this unit already.
    pub(super) fn duration(self, text: &str) -> Option<i128> {
        let number = text.trim().trim_end_matches(char::is_alphabetic);
        let given = &text.trim()[number.len()..];
        let unit = if given.is_empty() {
            self
        } else {
            Self::named(given)?
        };
        parse(number.trim(), unit.power - self.power)?
            .checked_mul(unit.multiple)
            .filter(|&length| length > 0)
    }

    /// In seconds.
    pub(super) fn length(self) -> f64 {
        self.multiple as f64 * 10_f64.powi(self.power)
    }

    pub(super) fn seconds(self, held: i128) -> f64 {
        held as f64 / ONE as f64 * 10_f64.powi(self.power)
    }
}

/// A length of time, in the unit that suits it.
pub(super) fn in_words(seconds: f64) -> String {
    let (unit, size) = [("s", 1.0), ("ms", 1e-3), ("us", 1e-6)]
        .into_iter()
        .find(|&(_, size)| seconds >= size || seconds == 0.0)
        .unwrap_or(("ns", 1e-9));
    format!("{} {unit}", rounded(seconds / size, 6))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimals_are_exact() {
        let duration = |text| TimeUnit::SECOND.duration(text);
        assert_eq!(parse("0.006", 0).unwrap(), 3 * duration("2ms").unwrap());
        assert_eq!(parse("6E-3", 0), duration("6000 µs"));
        assert_eq!(
            parse("1700000000.000000001", 0).unwrap() - parse("1.7e9", 0).unwrap(),
            ONE / 1_000_000_000
        );
        assert_eq!(
            [
                parse("", 0),
                parse("1e99", 0),
                parse("nan", 0),
                duration("0ms")
            ],
            [None; 4]
        );
    }
}
