//! When to ask again.

use std::time::{Duration, SystemTime};

/// A registry that asks for a longer wait is not waited for.
const LONGEST_WAIT: Duration = Duration::from_secs(30);

pub(crate) fn is_passing(status: u16) -> bool {
    matches!(status, 408 | 429 | 500..=599)
}

/// How long to wait after `tries` failed tries, or `None` to give up. The waits add up to about 8 seconds.
pub(crate) fn wait(tries: u32, retry_after: Option<&str>, now: SystemTime) -> Option<Duration> {
    const MOST_TRIES: u32 = 6;
    let asked = retry_after.map(str::trim).and_then(|text| match text.parse() {
        Ok(seconds) => Some(Duration::from_secs(seconds)),
        Err(_) => {
            Some(httpdate::parse_http_date(text).ok()?.duration_since(now).unwrap_or_default())
        }
    });
    let backoff = Duration::from_millis(250) * 2_u32.pow(tries.clamp(1, MOST_TRIES) - 1);
    Some(asked.unwrap_or(backoff)).filter(|wait| tries < MOST_TRIES && *wait <= LONGEST_WAIT)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retry_after_is_seconds_or_a_date_up_to_a_cap() {
        let now = SystemTime::UNIX_EPOCH + Duration::from_secs(1_000_000_000);
        assert_eq!(wait(1, Some("7"), now), Some(Duration::from_secs(7)));
        assert_eq!(
            wait(1, Some("Sun, 09 Sep 2001 01:46:45 GMT"), now),
            Some(Duration::from_secs(5))
        );
        assert_eq!(wait(2, Some("soon"), now), Some(Duration::from_millis(500)));
        assert_eq!([wait(1, Some("3600"), now), wait(6, Some("0"), now)], [None, None]);
    }
}
