//! The files of `--output`: none may replace what is checked, and none may keep an earlier run's verdict.

use std::{
    fs,
    io::{Read, Seek, SeekFrom},
    path::{Path, PathBuf},
};

use digestry_report::{Code, Finding, Kind, TargetReport};

use super::Stop;
use crate::{
    Format, Options, Report,
    place::{folder_of, identity},
    save::{is_device, save},
};

pub(super) struct Outputs {
    files: Vec<(Format, PathBuf)>,
    /// The earlier reports, to be put back if the run turns out to be a usage error.
    earlier: Vec<(PathBuf, Vec<u8>)>,
}

impl Outputs {
    /// Refuses what can be known to be wrong before an audit of hours, and voids the earlier reports.
    pub(super) fn claim(targets: &[PathBuf], options: &mut Options) -> Result<Self, Stop> {
        let files = options.output.files.clone();
        let inputs: Vec<_> =
            targets.iter().chain(options.inputs()).map(|path| identity(path)).collect();
        let mut outputs = Self { files: files.to_vec(), earlier: Vec::new() };
        for (format, file) in files.iter().filter(|(_, file)| file.is_dir() || !is_device(file)) {
            let id = identity(file);
            let is_free = !id.exists()
                || id.metadata().is_ok_and(|found| found.len() == 0)
                || is_earlier_output(*format, &id);
            if !folder_of(file).is_dir() || file.is_dir() {
                return Err(refusal(file, "the path must name a file in a folder that exists"));
            } else if file == Path::new("-") {
                return Err(refusal(file, "use --format to write to standard output"));
            } else if options.outputs.contains(&id) {
                return Err(refusal(file, "two reports cannot go to one file"));
            } else if inputs.iter().any(|input| *input == id || !is_free && id.starts_with(input)) {
                return Err(overwrites_input(file));
            } else if *format == Format::Waivers && !is_free {
                return Err(refusal(
                    file,
                    "the file holds more than a draft, which would be lost. Choose another path, and pass both files with --config",
                ));
            }
            if is_free {
                outputs.earlier.extend(fs::read(&id).ok().map(|bytes| (file.clone(), bytes)));
                options.hidden.push(id.clone());
            }
            options.outputs.push(id);
        }
        let unfinished = unfinished(targets, options);
        let voided = outputs.files.iter().filter(|(_, file)| {
            outputs.earlier.iter().any(|(earlier, bytes)| earlier == file && !bytes.is_empty())
        });
        let voided: Vec<_> =
            voided.map(|(format, file)| (file, unfinished.render(*format))).collect();
        save(voided.iter().map(|(file, text)| (file.as_path(), text.as_bytes())))?;
        Ok(outputs)
    }

    /// Fails if a list or a document turned out to name one of the files.
    pub(super) fn confirm(&self, report: &Report) -> Result<(), Stop> {
        let Some((_, file)) =
            self.files.iter().find(|(_, file)| report.contested.contains(&identity(file)))
        else {
            return Ok(());
        };
        save(self.earlier.iter().map(|(file, bytes)| (file.as_path(), bytes.as_slice())))?;
        Err(overwrites_input(file))
    }

    pub(super) fn write(&self, render: impl Fn(Format) -> String) -> Result<(), Stop> {
        let texts: Vec<_> =
            self.files.iter().map(|(format, file)| (file, render(*format))).collect();
        Ok(save(texts.iter().map(|(file, text)| (file.as_path(), text.as_bytes())))?)
    }
}

/// The report of a run that has settled nothing, which is what a crash or a kill leaves behind.
pub(super) fn unfinished(targets: &[PathBuf], options: &Options) -> Report {
    let mut report = Report::new(options);
    // A name in a registry may hold a password.
    let label = |target: &PathBuf| {
        Some(target.display().to_string())
            .filter(|label| !label.contains("://") || !label.contains('@'))
    };
    let mut target = TargetReport::new(
        targets.iter().find_map(label).unwrap_or_else(|| "the run".into()),
        Kind::Unknown,
    );
    target.add(Finding::new(Code::Interrupted, "the run has not come to its end"));
    report.targets.push(target);
    report
}

fn is_earlier_output(format: Format, file: &Path) -> bool {
    match format {
        // ibm-pak's own mapping files look like a repair list.
        Format::Repair if crate::place::file_name(file).contains("mapping") => false,
        Format::Repair | Format::Waivers => {
            digestry_source::read_document(file, &Default::default()).is_ok_and(|bytes| {
                str::from_utf8(&bytes)
                    .is_ok_and(|text| crate::render::is_unedited_list(format, text))
            })
        }
        _ => is_report(file),
    }
}

/// Whether a file is a report that digestry wrote, in any format.
fn is_report(file: &Path) -> bool {
    let (mut start, mut end) = (Vec::new(), Vec::new());
    let read = fs::File::open(file).and_then(|mut file| {
        (&mut file).take(8192).read_to_end(&mut start)?;
        file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(8192)))?;
        file.take(8192).read_to_end(&mut end)
    });
    read.is_ok()
        && crate::render::is_report(
            &String::from_utf8_lossy(&start),
            &String::from_utf8_lossy(&end),
        )
}

fn refusal(file: &Path, why: &str) -> Stop {
    Stop::Usage(format!("--output {}: {why}", file.display()))
}

fn overwrites_input(file: &Path) -> Stop {
    refusal(
        file,
        "this file is a target, or a part of what is checked, so nothing was written. Choose another path",
    )
}
