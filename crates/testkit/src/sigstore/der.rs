//! As much of DER as certificates and timestamps need.

pub(super) fn tagged(tag: u8, body: impl AsRef<[u8]>) -> Vec<u8> {
    let body = body.as_ref();
    let length = match body.len() {
        short @ ..128 => vec![short as u8],
        medium @ ..256 => vec![0x81, medium as u8],
        long => vec![0x82, (long >> 8) as u8, long as u8],
    };
    [&[tag], &length[..], body].concat()
}

pub(super) fn sequence<const N: usize>(members: [Vec<u8>; N]) -> Vec<u8> {
    tagged(0x30, members.concat())
}

pub(super) fn set(members: impl AsRef<[u8]>) -> Vec<u8> {
    tagged(0x31, members)
}

pub(super) fn octets(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    tagged(4, bytes)
}

pub(super) fn bits(bytes: &[u8]) -> Vec<u8> {
    tagged(3, [&[0], bytes].concat())
}

pub(super) fn utf8(text: &str) -> Vec<u8> {
    tagged(12, text)
}

/// A number below 128.
pub(super) fn small(number: u8) -> Vec<u8> {
    tagged(2, [number])
}

pub(super) fn truth() -> Vec<u8> {
    tagged(1, [0xff])
}

pub(super) fn oid(dotted: &str) -> Vec<u8> {
    let arcs: Vec<u32> = dotted.split('.').map(|arc| arc.parse().unwrap()).collect();
    let mut body = Vec::new();
    for &arc in [arcs[0] * 40 + arcs[1]].iter().chain(&arcs[2..]) {
        let upper = [21, 14, 7].into_iter().filter(|shift| arc >> shift > 0);
        body.extend(upper.map(|shift| (arc >> shift) as u8 | 0x80));
        body.push(arc as u8 & 0x7f);
    }
    tagged(6, body)
}

pub(super) fn utc_time(seconds: i64) -> Vec<u8> {
    tagged(0x17, time_as(seconds, "%y%m%d%H%M%SZ"))
}

pub(super) fn generalized_time(seconds: i64) -> Vec<u8> {
    tagged(0x18, time_as(seconds, "%Y%m%d%H%M%SZ"))
}

fn time_as(seconds: i64, format: &str) -> String {
    chrono::DateTime::from_timestamp_secs(seconds).unwrap().format(format).to_string()
}
