//! The library's ways into the pipeline.

use std::{
    io::Read,
    path::{Path, PathBuf},
};

use crate::{
    error::Error,
    job::registry_name,
    options::Options,
    pipeline::{self, start, stream},
    report::Report,
};

/// Checks files, folders, `-` for standard input, and `docker://` or `oci://` references.
///
/// A folder that is not itself a CASE, layout or thick bundle is searched. Whatever is wrong with a
/// target, or keeps it from being read, is in the report: an error means that the options cannot be used.
pub fn check(
    targets: impl IntoIterator<Item = impl AsRef<Path>>,
    options: &Options,
) -> Result<Report, Error> {
    let mut targets: Vec<PathBuf> =
        targets.into_iter().map(|target| target.as_ref().to_owned()).collect();
    targets.dedup();
    let remote: Vec<_> = targets.iter().filter_map(|target| registry_name(target)).collect();
    remote.iter().try_for_each(|name| refuse_bare_host(name))?;
    let run = pipeline::prepare(options, !remote.is_empty())?;
    pipeline::check(targets.iter().map(|target| start::job(target, &run)).collect(), &run)
}

/// Checks a document or archive that is in memory or comes from a stream. The report calls it `name`,
/// which is only a label and never leads to a file on the disk.
///
/// ```
/// use digestry::{Algorithm, Options};
///
/// let options = Options::default().expect(Algorithm::Sha256.digest(b"hello"));
/// digestry::check_reader("greeting", &b"hello"[..], &options)?.ensure_pass()?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn check_reader(name: &str, content: impl Read, options: &Options) -> Result<Report, Error> {
    let run = pipeline::prepare(options, false)?;
    pipeline::check(vec![stream::job(name.as_ref(), content, None, &run)], &run)
}

/// A host with no path would be read as the name of an image on Docker Hub, and cause a request there.
fn refuse_bare_host(name: &str) -> Result<(), Error> {
    let name = name.trim_end_matches('/');
    let (host, port) = name
        .rsplit_once(':')
        .filter(|(_, port)| port.parse::<u16>().is_ok())
        .map_or((name, None), |(host, port)| (host, Some(port)));
    let is_address = host.trim_matches(['[', ']']).parse::<std::net::IpAddr>().is_ok();
    if !name.contains(['/', '@'])
        && (is_address || port.is_some() && (host == "localhost" || host.contains('.')))
    {
        return Err(Error::new(format!(
            "`{name}` is a registry and not an image. Write docker://{name}/PATH:TAG for one image, or 'docker://{name}/*' for all of them"
        )));
    }
    Ok(())
}
