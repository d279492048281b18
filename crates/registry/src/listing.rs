//! Lists that come in pages: the catalog, a repository's tags, and an image's referrers.

use std::collections::{BTreeSet, HashSet};

use digestry_digest::Limit;
use digestry_report::Finding;
use serde_json::Value;

use crate::{
    auth::Access,
    host::{describe, unreachable},
    transport::{HttpRequest, Response},
};

/// Gives each page to `take`, and whether the list exists at all. `not_offered` has the other statuses that say it does not.
pub(crate) fn pages(
    access: &Access,
    first: &str,
    accept: &str,
    not_offered: &[u16],
    mut take: impl FnMut(&[u8]) -> Result<(), Finding>,
) -> Result<bool, Finding> {
    let (limits, mut seen, mut next) =
        (access.host.shared.context.limits(), HashSet::new(), Some(first.to_owned()));
    while let Some(page) = next {
        if !seen.insert(page.clone()) {
            return Err(unreachable("the pages of a list go in a circle").about(&access.host.name));
        }
        limits.check(Limit::ListingPages, seen.len() as u64)?;
        let _turn = access.host.throttle.enter();
        let response = access.send(
            &page,
            &HttpRequest { headers: vec![("accept", accept.into())], ..HttpRequest::default() },
        )?;
        match response.status() {
            200 => {}
            404 if seen.len() == 1 => return access.host.explain_absence(response).map(|_| false),
            status if seen.len() == 1 && not_offered.contains(&status) => return Ok(false),
            _ => {
                return Err(unreachable(format!(
                    "a request for a list got {}",
                    describe(response)
                ))
                .about(&access.host.name));
            }
        }
        next = next_page(&response)?;
        take(&response.bytes(limits, Limit::DocumentBytes)?)?;
    }
    Ok(true)
}

/// The path and query of the next page. A login must not follow a link to another host.
fn next_page(response: &Response) -> Result<Option<String>, Finding> {
    let values = response.inner.headers().get_all("link").iter();
    let values: Vec<_> = values.map(|value| String::from_utf8_lossy(value.as_bytes())).collect();
    let Some(value) = values.iter().find(|value| says_next(value)) else { return Ok(None) };
    // Ending the list here would leave its other pages unread, in silence.
    let link = next_link(value)
        .ok_or_else(|| unreachable("the link to the next page of a list cannot be read"))?;
    let is_same_host =
        |url: &url::Url| (url.host(), url.port()) == (response.url.host(), response.url.port());
    let url = response
        .url
        .join(link)
        .ok()
        .filter(|url| is_same_host(url) && url.path().starts_with("/v2/"));
    let url = url.ok_or_else(|| unreachable("the next page of a list is on another host"))?;
    Ok(Some(url.query().map_or(url.path().to_owned(), |query| format!("{}?{query}", url.path()))))
}

fn says_next(text: &str) -> bool {
    text.replace([' ', '"', '\''], "").to_ascii_lowercase().contains("rel=next")
}

/// The URL in a `Link` header. Some registries leave out the angle brackets around it.
fn next_link(value: &str) -> Option<&str> {
    let mut bracketed = value.split('<').skip(1).filter_map(|link| link.split_once('>'));
    let mut bare = value
        .split(',')
        .filter(|_| !value.contains(['<', '>']))
        .filter_map(|link| link.split_once(';'));
    let is_next = |(_, parameters): &(&str, &str)| says_next(parameters);
    let (link, _) = bracketed.find(is_next).or_else(|| bare.find(is_next))?;
    Some(link.trim())
}

/// The strings under `key` on all pages, sorted.
pub(crate) fn names(
    access: &Access,
    first: &str,
    key: &str,
) -> Result<Option<Vec<String>>, Finding> {
    let mut names = BTreeSet::new();
    let exists = pages(access, first, "application/json", &[], |page| {
        let list = serde_json::from_slice::<Value>(page)
            .ok()
            .and_then(|mut page| Some(page.get_mut(key)?.take()));
        let list =
            list.and_then(|list| serde_json::from_value::<Option<Vec<Option<String>>>>(list).ok());
        let list = list
            .ok_or_else(|| {
                unreachable(format!("the server's answer has no list of {key}"))
                    .about(&access.host.name)
            })?
            .unwrap_or_default();
        // Nexus puts `null` among its tags.
        let list: Vec<_> = list.into_iter().flatten().collect();
        let limits = access.host.shared.context.limits();
        list.iter().try_for_each(|name| limits.check(Limit::NameBytes, name.len() as u64))?;
        names.extend(list);
        Ok(limits.check(Limit::Entries, names.len() as u64)?)
    })?;
    Ok(exists.then(|| names.into_iter().collect()))
}
