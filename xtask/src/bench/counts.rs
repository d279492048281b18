//! The rows that count something other than time.

use std::{
    path::Path,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
    thread,
    time::Duration,
};

use anyhow::Result;
use digestry::{Options, Progress};
use digestry_testkit::{Files, case, server::Server};

use super::growth::many_images;
use crate::shell::{Binary, output};

pub fn print(binary: &Binary, folder: &Path) -> Result<()> {
    println!("\n| Work | Measured | Goal |\n|---|---|---|");
    let (progress, listed) = (Progress::default(), folder.join("listed"));
    digestry::check(
        [listed.join("SHA512SUMS")],
        &Options::default().level(digestry::Level::Blobs).progress(progress.clone()),
    )?
    .ensure_pass()?;
    let times = progress.done() as f64 / listed.join("image.tgz").metadata()?.len() as f64;
    println!(
        "| Bytes read of a compressed archive that a list covers | {times:.2} times its size | once |"
    );
    println!(
        "| Requests in flight for 300 images, 50 ms away | {} | 20 or more |",
        in_flight(binary)?
    );
    Ok(())
}

fn in_flight(binary: &Binary) -> Result<usize> {
    let ((layout, roots), counts) =
        (many_images(300, 1), Arc::new([AtomicUsize::new(0), AtomicUsize::new(0)]));
    let seen = counts.clone();
    let server = Server::tampering(&layout, move |_, reply| {
        let [now, most] = &*seen;
        most.fetch_max(now.fetch_add(1, SeqCst) + 1, SeqCst);
        thread::sleep(Duration::from_millis(50));
        now.fetch_sub(1, SeqCst);
        reply
    });
    let listed = (0..).zip(&roots).map(|(n, root)| {
        case::image(
            server.host(),
            &format!("image-{n}"),
            root["digest"].as_str().unwrap_or_default(),
        )
    });
    let folder = tempfile::tempdir()?;
    Files::one("case.tgz", case::with_images(listed.collect()).below("hello").tgz())
        .write(folder.path());
    output(binary.command("check case.tgz --online --require images").current_dir(&folder))?;
    Ok(counts[1].load(SeqCst))
}
