//! Refuses text that would overwhelm libyaml before the builder sees its first node.
//!
//! serde_yaml holds all events of a document in memory, and the scanner's time for each token grows
//! with the depth of brackets. Both checks estimate from above, so they cannot be talked down.

use digestry_digest::{Limit, LimitExceeded, Limits};

/// Brackets in prose and scripts need not close, so the estimate gets room above the real limit.
const SLACK: u64 = 8;

pub(super) fn check(text: &str, limits: &Limits) -> Result<(), LimitExceeded> {
    // Each node follows an indicator, and no text has more of those than bytes.
    if text.len() as u64 > limits.get(Limit::YamlNodes) {
        limits.check(Limit::YamlNodes, indicators(text))?;
    }
    let brackets = text.bytes().filter(|byte| matches!(byte, b'[' | b'{')).count() as u64;
    if brackets / SLACK > limits.get(Limit::Nesting) {
        limits.check(Limit::Nesting, deepest_flow(text) / SLACK)?;
    }
    Ok(())
}

fn indicators(text: &str) -> u64 {
    let pairs = text.bytes().zip(text.bytes().skip(1));
    let is_indicator = |&(byte, next): &(u8, u8)| match byte {
        b',' | b'[' | b'{' => true,
        b'-' | b':' | b'?' => !next.is_ascii_graphic(),
        _ => false,
    };
    pairs.filter(is_indicator).count() as u64
}

/// What the scanner may be in the middle of, inside brackets.
#[derive(Clone, Copy, PartialEq)]
enum Within {
    Gap,
    Plain,
    Single,
    Double,
    Escape,
    Comment,
    Tag,
}

/// Follows every way of reading the text at once, keeping the deepest reading of each state. So a
/// closing bracket lowers the result only where no reading has it inside a string or comment.
fn deepest_flow(text: &str) -> u64 {
    use Within::{Comment, Double, Escape, Gap, Plain, Single, Tag};
    let mut readings: Vec<(Within, u64)> = Vec::new();
    let mut next = Vec::new();
    let (mut deepest, mut previous) = (0, ' ');
    for c in text.chars() {
        let is_break = matches!(c, '\n' | '\r' | '\u{85}' | '\u{2028}' | '\u{2029}');
        let mut go = |state, depth: u64| match next.iter_mut().find(|(known, _)| *known == state) {
            Some((_, known_depth)) => *known_depth = depth.max(*known_depth),
            None if depth > 0 => next.push((state, depth)),
            None => {}
        };
        // Any bracket may be the first of a flow collection.
        go(Gap, u64::from(matches!(c, '[' | '{')));
        for (state, depth) in readings.drain(..) {
            deepest = deepest.max(depth);
            match (state, c) {
                (Single, '\'') | (Double, '"') | (Gap | Plain, ',') => go(Gap, depth),
                (Double, '\\') => go(Escape, depth),
                (Escape, _) | (Gap, '"') => go(Double, depth),
                (Comment, _) if is_break => go(Gap, depth),
                (Single | Double | Comment, _) => go(state, depth),
                (Tag, _) if c == ',' || is_break || matches!(c, ' ' | '\t') => {
                    go(Gap, depth);
                    go(if c == ',' { Tag } else { Gap }, depth);
                }
                (Tag, _) => go(Tag, depth),
                (_, '[' | '{') => go(Gap, depth + 1),
                (_, ']' | '}') => go(Gap, depth - 1),
                (Gap, '\'') => go(Single, depth),
                (Gap, '!') => go(Tag, depth),
                (_, '#') if state == Gap || previous.is_whitespace() => {
                    go(Comment, depth);
                    go(Plain, depth);
                }
                // These may end a key or an anchor, or be part of a plain scalar.
                _ if matches!(c, ':' | '?' | '-' | '\u{feff}') || c.is_whitespace() => {
                    go(Gap, depth);
                    go(Plain, depth);
                }
                _ => go(Plain, depth),
            }
        }
        std::mem::swap(&mut readings, &mut next);
        previous = c;
    }
    deepest
}

#[cfg(test)]
mod tests {
    use super::deepest_flow;

    #[test]
    fn brackets_that_close_nothing_do_not_hide_depth() {
        for level in [
            "[",
            "[\"]\",",
            "[']',",
            "[ #]\n",
            "[!<]> a,",
            "{a: \"\\\"}\",b: ",
            "[&x \"]\",",
            "[a\"b,",
        ] {
            assert!(deepest_flow(&level.repeat(500)) >= 499, "{level}");
        }
    }

    #[test]
    fn many_shallow_collections_stay_shallow() {
        let text = "a: [\"x\", 'y']\nb: {c: [d], \"e\": {}}\nf: it's ${HOME}\n".repeat(500);
        assert!(deepest_flow(&text) <= 3);
    }
}
