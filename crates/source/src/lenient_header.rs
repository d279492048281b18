//! Recognises a tar header as the most lenient reader would, to find files that are two archives at once.

/// Whether some tar reader would take a block for a header, with all the leniency of GNU tar and Python.
pub(crate) fn may_pass_for_header(head: &[u8]) -> bool {
    let (Some(size), Some(checksum), Some(block)) =
        (head.get(124..136), head.get(148..156), head.get(..512))
    else {
        return false;
    };
    let counted =
        || (0..).zip(block).map(|(at, &byte)| if (148..156).contains(&at) { b' ' } else { byte });
    // Old tars summed the bytes as signed numbers.
    let sums = [
        counted().map(i64::from).sum::<i64>(),
        counted().map(|byte| i64::from(byte.cast_signed())).sum(),
    ];
    let mut recorded = [Some(checksum), checksum.strip_prefix(b"\0")]
        .into_iter()
        .flatten()
        .flat_map(lenient_numbers);
    !lenient_numbers(size).is_empty() && recorded.any(|recorded| sums.contains(&recorded))
}

/// The numbers that readers may find in a field: in base 256, as Python reads octal, or before the first space.
fn lenient_numbers(field: &[u8]) -> Vec<i64> {
    if let [first @ (0x80 | 0xff), digits @ ..] = field {
        return vec![
            digits
                .iter()
                .fold(-i64::from(*first == 0xff), |number, &digit| number << 8 | i64::from(digit)),
        ];
    }
    let text = String::from_utf8_lossy(field.split(|&byte| byte == 0).next().unwrap_or_default());
    let text = text.trim_matches(|c: char| c.is_whitespace() || c.is_ascii_control());
    let whole = text.replace(['_', 'o', 'O'], "");
    let first_word = text.split_whitespace().next().unwrap_or("0");
    [whole.as_str(), first_word]
        .into_iter()
        .filter_map(|digits| i64::from_str_radix(digits, 8).ok())
        .collect()
}
