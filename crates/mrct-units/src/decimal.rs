//! Decimal text to millionths and back, without passing through a float.

/// Millionths in one unit.
pub const SCALE: u64 = 1_000_000;

const PLACES: i64 = SCALE.ilog10() as i64;

/// Why a text is not a weight or a cost. The message completes a sentence that starts with the text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NumberError {
    /// It is not decimal notation.
    #[error("is not a number")]
    NotANumber,
    /// It is below zero.
    #[error("is negative")]
    Negative,
    /// Sums of it would not be exact.
    #[error("is too large: costs would overflow")]
    TooLarge,
}

/// Returns the millionths, rounded half up, and whether rounding changed the value.
pub(crate) fn parse(text: &str) -> Result<(u128, bool), NumberError> {
    let text = text.trim();
    let negative = text.starts_with(['-', '\u{2212}']);
    let text = text.strip_prefix(['-', '\u{2212}', '+']).unwrap_or(text);
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let exponent: i32 = exponent.parse().map_err(|_| NumberError::NotANumber)?;
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = || whole.bytes().chain(fraction.bytes());
    if digits().next().is_none() || !digits().all(|digit| digit.is_ascii_digit()) {
        return Err(NumberError::NotANumber);
    }
    if digits().all(|digit| digit == b'0') {
        return Ok((0, false));
    }
    if negative {
        return Err(NumberError::Negative);
    }

    let kept = whole.len() as i64 + i64::from(exponent) + PLACES;
    let mut rest = digits().map(|digit| digit - b'0').peekable();
    let mut value = 0u128;
    for _ in 0..kept {
        value = value
            .checked_mul(10)
            .and_then(|shifted| shifted.checked_add(rest.next().unwrap_or(0).into()))
            .ok_or(NumberError::TooLarge)?;
    }
    let round_up = kept >= 0 && rest.peek().is_some_and(|&digit| digit >= 5);
    let value = value.checked_add(round_up.into()).ok_or(NumberError::TooLarge)?;
    Ok((value, rest.any(|digit| digit != 0)))
}

pub(crate) fn format(millionths: u128) -> String {
    let scale = u128::from(SCALE);
    let text = format!("{}.{:06}", millionths / scale, millionths % scale);
    text.trim_end_matches('0').trim_end_matches('.').to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_the_usual_spellings() {
        for (text, value, rounded) in [
            ("61.63", 61_630_000, false),
            (" +100 ", 100_000_000, false),
            (".5", 500_000, false),
            ("5.", 5_000_000, false),
            ("1.5E+3", 1_500_000_000, false),
            ("25e-6", 25, false),
            ("-0.0", 0, false),
            ("0e999999999", 0, false),
            ("0.0000015", 2, true),
            ("5e-7", 1, true),
            ("9e-8", 0, true),
        ] {
            assert_eq!(parse(text), Ok((value, rounded)), "{text}");
        }
    }

    #[test]
    fn names_the_cause() {
        for text in ["", ".", "NaN", "inf", "1,5", "1e", "1.2.3", "--1", "0x10"] {
            assert_eq!(parse(text), Err(NumberError::NotANumber), "{text}");
        }
        assert_eq!(parse("-3"), Err(NumberError::Negative));
        assert_eq!(parse("1e2000000000"), Err(NumberError::TooLarge));
    }

    #[test]
    fn reads_what_it_writes() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let value = rng.u128(..) >> rng.u32(0..128);
            assert_eq!(parse(&format(value)), Ok((value, false)));
        }
    }
}
