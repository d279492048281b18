//! The body of one manifest or blob, as a stream that goes on where a broken connection left off.

use std::io::{self, Read};

use digestry_report::{Code, Finding};
use ureq::{BodyReader, http::Method};

use crate::{
    auth::Access,
    host::{describe, unreachable},
    transport::{HttpRequest, Response},
};

/// What a registry said of the content that it sent.
pub(crate) struct Labels {
    pub(crate) digests: Vec<String>,
    pub(crate) media_type: Option<String>,
}

/// Gives the body to `consume`, anew from its start if the registry cannot resume it.
pub(crate) fn download<T>(
    access: &Access,
    resource: &str,
    request: &HttpRequest<'_>,
    consume: impl Fn(&mut dyn Read, &Labels) -> io::Result<T>,
) -> Result<(T, Labels), Finding> {
    let (mut breaks, _turn) = (Breaks::default(), access.host.throttle.enter());
    let mut response = access.send(resource, request)?;
    loop {
        let labels = labels(&response);
        let body = content(access, response)?;
        let mut stream = Stream {
            access,
            resource,
            request,
            body,
            position: 0,
            breaks: &mut breaks,
            anew: None,
        };
        match (consume(&mut stream, &labels), stream.anew) {
            (_, Some(whole)) => response = whole,
            (consumed, None) => return Ok((consumed?, labels)),
        }
    }
}

fn labels(response: &Response) -> Labels {
    // What is no digest at all is not repeated in a report, where it could show a secret.
    let shown = |text: &String| {
        if text.len() <= 200 && text.contains(':') && !text.contains(' ') {
            text.clone()
        } else {
            "…".into()
        }
    };
    let media_type = response.header("content-type").and_then(|text| text.split(';').next());
    Labels {
        digests: response.digests.iter().map(shown).collect(),
        media_type: media_type.map(|text| text.trim().to_owned()),
    }
}

fn content(access: &Access, response: Response) -> Result<BodyReader<'static>, Finding> {
    if response.status() == 200 {
        Ok(response.inner.into_body().into_reader())
    } else {
        Err(why_no_content(access, response))
    }
}

fn why_no_content(access: &Access, response: Response) -> Finding {
    let absent = |answer| {
        Finding::new(Code::ContentMissing, format!("the registry does not have this content: {answer}"))
        .with_help("Check the name. If the name is right, push or mirror the image again, with all its platforms.")
    };
    match response.status() {
        404 => access.host.explain_absence(response).map_or_else(|why| why, absent),
        _ => unreachable(format!("the server answers {}", describe(response))),
    }
}

/// The size of a blob, without its content.
pub(crate) fn size(access: &Access, resource: &str) -> Result<u64, Finding> {
    let _turn = access.host.throttle.enter();
    let length = |response: &Response| match response.status() {
        200 => response.header("content-length")?.parse().ok(),
        206 | 416 => response.header("content-range")?.rsplit_once('/')?.1.parse().ok(),
        _ => None,
    };
    match access.send(resource, &HttpRequest { method: Method::HEAD, ..HttpRequest::default() }) {
        Ok(head) if head.status() == 404 => return Err(why_no_content(access, head)),
        Ok(head) if let Some(length) = length(&head).filter(|&length| length > 0) => {
            return Ok(length);
        }
        // A link into an object store may be signed for GET alone.
        _ => {}
    }
    let first_byte = access.send(
        resource,
        &HttpRequest { headers: vec![("range", "bytes=0-0".into())], ..HttpRequest::default() },
    )?;
    length(&first_byte).ok_or_else(|| why_no_content(access, first_byte))
}

#[derive(Default)]
struct Breaks {
    total: u32,
    stalls: u64,
    /// Those since the download last got further than ever before.
    fruitless: u32,
    furthest: u64,
}

impl Breaks {
    /// Counts a break, and gives whether to go on. A stall costs a whole timeout, so few are allowed.
    fn allow(&mut self, position: u64, is_stall: bool) -> bool {
        self.total += 1;
        self.fruitless = if position > self.furthest { 0 } else { self.fruitless + 1 };
        self.furthest = self.furthest.max(position);
        self.stalls += u64::from(is_stall);
        self.total <= 100 && self.fruitless <= 3 && self.stalls <= 1 + self.furthest / (16 << 20)
    }
}

struct Stream<'a> {
    access: &'a Access,
    resource: &'a str,
    request: &'a HttpRequest<'a>,
    body: BodyReader<'static>,
    position: u64,
    breaks: &'a mut Breaks,
    /// The whole content again, when that is what the registry gave in place of the rest.
    anew: Option<Response>,
}

impl Stream<'_> {
    fn resume(&mut self, error: io::Error) -> Result<(), Finding> {
        self.access.host.check()?;
        let is_stall = matches!(ureq::Error::from(error), ureq::Error::Timeout(_));
        if !self.breaks.allow(self.position, is_stall) {
            return Err(match is_stall {
                true => self.access.host.give_up(unreachable("downloads stall or are too slow; see --timeout and --limit slowest-download=BYTES")),
                false => unreachable("the download keeps breaking off"),
            });
        }
        let mut ranged = self.request.clone();
        ranged.headers.push(("range", format!("bytes={}-", self.position)));
        let response = self.access.send(self.resource, &ranged)?;
        let start = response
            .header("content-range")
            .and_then(|range| range.strip_prefix("bytes ")?.split('-').next()?.parse().ok());
        match response.status() {
            206 if start == Some(self.position) => {
                self.body = response.inner.into_body().into_reader()
            }
            206 | 416 => self.anew = Some(self.access.send(self.resource, self.request)?),
            _ => self.anew = Some(response),
        }
        Ok(())
    }
}

impl Read for Stream<'_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        self.access.host.shared.context.progress().may_go_on().map_err(io::Error::other)?;
        while self.anew.is_none() {
            match self.body.read(into) {
                Ok(length) => {
                    self.position += length as u64;
                    self.access.host.shared.context.progress().advance(length as u64);
                    return Ok(length);
                }
                Err(error) => self.resume(error).map_err(io::Error::other)?,
            }
        }
        Err(io::Error::other("the download starts anew"))
    }
}
