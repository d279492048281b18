//! The body of one manifest or blob, as a stream that goes on where a broken connection left off.

use std::io::{self, Read};

use digestry_report::{Code, Finding};
use ureq::BodyReader;

use crate::{
    auth::Access,
    host::{describe, unreachable},
    transport::{Request, Response},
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
    request: &Request<'_>,
    consume: impl Fn(&mut dyn Read, &Labels) -> io::Result<T>,
) -> Result<(T, Labels), Finding> {
    let mut breaks = Breaks::default();
    let mut response = access.send(resource, request)?;
    loop {
        let labels = labels(&response);
        let body = content(response)?;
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

fn content(response: Response) -> Result<BodyReader<'static>, Finding> {
    match response.status() {
        200 => Ok(response.inner.into_body().into_reader()),
        404 => {
            let finding = Finding::new(
                Code::ContentMissing,
                format!("the registry does not have it: {}", describe(response)),
            );
            Err(finding.with_help("Check the name. If it is right, push or mirror the image again, with all its platforms."))
        }
        _ => Err(unreachable(format!("it answers {}", describe(response)))),
    }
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
    request: &'a Request<'a>,
    body: BodyReader<'static>,
    position: u64,
    breaks: &'a mut Breaks,
    /// The whole content again, when that is what the registry gave in place of the rest.
    anew: Option<Response>,
}

impl Stream<'_> {
    fn resume(&mut self, error: io::Error) -> Result<(), Finding> {
        let is_stall = matches!(ureq::Error::from(error), ureq::Error::Timeout(_));
        if !self.breaks.allow(self.position, is_stall) {
            return Err(match is_stall {
                true => self.access.host.give_up(unreachable("its downloads stall; see --timeout")),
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
