//! Times as exact decimals. In binary floating point, 0.006 / 0.002 falls in the wrong slot.

/// Numbers are held in units of 1e-18.
pub(crate) const ONE: i128 = 10_i128.pow(DIGITS as u32);
const DIGITS: i32 = 18;

/// `text × 10^shift`. Digits past the eighteenth decimal are dropped.
pub(crate) fn parse(text: &str, shift: i32) -> Option<i128> {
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

/// The power of ten of a unit of time.
pub(crate) fn unit_power(unit: &str) -> Option<i32> {
    match unit.trim().to_lowercase().as_str() {
        "s" | "sec" | "seconds" => Some(0),
        "ms" | "msec" | "milliseconds" => Some(-3),
        "us" | "µs" | "μs" | "usec" | "microseconds" => Some(-6),
        "ns" | "nsec" | "nanoseconds" => Some(-9),
        _ => None,
    }
}

/// A length such as "2ms", in the unit with `power`. A bare number is in that unit already.
pub(crate) fn duration(text: &str, power: i32) -> Option<i128> {
    let number = text.trim().trim_end_matches(char::is_alphabetic);
    let unit = &text.trim()[number.len()..];
    parse(
        number.trim(),
        if unit.is_empty() {
            0
        } else {
            unit_power(unit)? - power
        },
    )
    .filter(|&length| length > 0)
}

/// Seconds, from "12:30:05.25" with or without an ISO date before it.
pub(crate) fn clock_time(text: &str) -> Option<i128> {
    let (date, time) = text
        .trim_end_matches('Z')
        .rsplit_once([' ', 'T'])
        .unwrap_or(("1970-01-01", text));
    let numbers = |text: &str, mark: char| {
        text.split(mark)
            .map(|part| part.parse::<u16>().ok().map(i128::from))
            .collect::<Option<Vec<_>>>()
    };
    let (hours_and_minutes, seconds) = time.rsplit_once(':')?;
    let (&[year @ 1000..=9999, month @ 1..=12, day @ 1..=31], &[hours, minutes]) = (
        &numbers(date.trim(), '-')?[..],
        &numbers(hours_and_minutes, ':')?[..],
    ) else {
        return None;
    };
    // Years begin in March, so that the leap day comes last.
    let (year, month) = if month < 3 {
        (year - 1, month + 9)
    } else {
        (year, month - 3)
    };
    let days = 365 * year + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 + day;
    Some(
        ((days * 24 + hours) * 60 + minutes) * 60 * ONE
            + parse(seconds, 0).filter(|seconds| (0..61 * ONE).contains(seconds))?,
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimals_are_exact() {
        assert_eq!(parse("0.006", 0).unwrap(), 3 * duration("2ms", 0).unwrap());
        assert_eq!(parse("6E-3", 0), duration("6000 µs", 0));
        assert_eq!(
            parse("1700000000.000000001", 0).unwrap() - parse("1.7e9", 0).unwrap(),
            ONE / 1_000_000_000
        );
        assert_eq!(
            [
                parse("", 0),
                parse("1e99", 0),
                parse("nan", 0),
                duration("0ms", 0)
            ],
            [None; 4]
        );
    }

    #[test]
    fn clock_times_cross_a_leap_day() {
        let span = clock_time("2024-03-01 00:00:00.5").unwrap()
            - clock_time("2024-02-28T23:59:59Z").unwrap();
        assert_eq!(span, 86_401 * ONE + ONE / 2);
    }
}
