//! What the canonical forms do to numbers.

/// Whether RFC 8785 would write a different value. A new spelling, `1.50` as `1.5`, is no rounding.
pub(crate) fn is_rounded(number: &str) -> bool {
    let shortest = number.parse::<f64>().map(|float| format!("{float:e}"));
    shortest.ok().and_then(|shortest| decimal(&shortest)) != decimal(number)
}

/// Whether OLPC, as far as digestry writes it, can hold the number: an integer of 64 bits.
pub(crate) fn is_integer(number: &str) -> bool {
    number.parse::<i64>().is_ok() || number.parse::<u64>().is_ok()
}

/// The significant digits, and the place of the decimal point among them.
fn decimal(number: &str) -> Option<(String, i64)> {
    let (mantissa, exponent) = number.split_once(['e', 'E']).unwrap_or((number, "0"));
    let mantissa = mantissa.trim_start_matches('-');
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = format!("{whole}{fraction}");
    let significant = digits.trim_start_matches('0');
    if significant.is_empty() {
        return Some((String::new(), 0));
    }
    let point = significant.len() as i64 - fraction.len() as i64;
    Some((significant.trim_end_matches('0').into(), point.checked_add(exponent.parse().ok()?)?))
}

#[cfg(test)]
mod tests {
    use super::is_rounded;

    #[test]
    fn a_new_spelling_is_not_a_rounding() {
        for kept in ["0", "-0.0", "1.50", "1e3", "0.1", "0.002", "1E30", "9007199254740992"] {
            assert!(!is_rounded(kept), "{kept}");
        }
        for lost in ["9007199254740993", "333333333.33333329", "1e-400", "18446744073709551617"] {
            assert!(is_rounded(lost), "{lost}");
        }
    }
}
