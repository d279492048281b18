//! The files of `--output`: none may replace what is checked, and none may keep an earlier run's verdict.

use std::{
    ffi::OsString,
    fs,
    io::{self, Read, Seek, SeekFrom, Write},
    path::{Path, PathBuf},
    sync::Mutex,
};

use digestry_render::{Style, earlier};
use digestry_report::{Code, Finding, Kind, TargetReport};

use digestry_source::lock;
use tempfile::SpooledTempFile;

use super::stop::Stop;
use crate::{
    config::values,
    error::Error,
    format::Format,
    options::Options,
    outside::UNREAD,
    place::path_label,
    report::Report,
    save::{folder_of, identity, is_device, save_streams},
};

pub(super) struct Outputs {
    files: Vec<(Format, PathBuf)>,
    /// A copy of each earlier report. One that turns out to be a part of the delivery is put back.
    earlier: Vec<(PathBuf, Mutex<SpooledTempFile>)>,
}

impl Outputs {
    /// Refuses what can be known to be wrong before an audit of hours, and voids the earlier reports.
    pub(super) fn claim(targets: &[PathBuf], options: &mut Options) -> Result<Self, Stop> {
        let files = options.output.files.clone();
        let inputs: Vec<_> =
            targets.iter().chain(options.inputs()).map(|path| identity(path)).collect();
        let mut outputs = Self { files: files.to_vec(), earlier: Vec::new() };
        let mut with_report = Vec::new();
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
                if id.metadata().is_ok_and(|found| found.len() > 0) {
                    with_report.push((*format, file.clone()));
                }
                outputs.earlier.extend(copy_of(&id).ok().map(|copy| (file.clone(), copy.into())));
                options.hidden.push(id.clone());
            }
            options.outputs.push(id);
        }
        void(&with_report, &unfinished(targets, options))?;
        Ok(outputs)
    }

    /// Fails if a list or a document turned out to name one of the files.
    pub(super) fn confirm(&self, report: &Report) -> Result<(), Stop> {
        let Some((_, file)) =
            self.files.iter().find(|(_, file)| report.contested.contains(&identity(file)))
        else {
            return Ok(());
        };
        let contested =
            self.earlier.iter().filter(|(file, _)| report.contested.contains(&identity(file)));
        save_streams(contested.map(|(file, copy)| {
            (file.as_path(), |out: &mut dyn Write| io::copy(&mut *lock(copy), out).map(drop))
        }))?;
        Err(overwrites_input(file))
    }

    pub(super) fn write(&self, report: &Report, style: &Style) -> Result<(), Stop> {
        Ok(write_all(&self.files, report, style)?)
    }
}

/// The report of a large run is larger than the run's own memory, so its copy goes to a temporary file.
fn copy_of(file: &Path) -> io::Result<SpooledTempFile> {
    let mut copy = tempfile::spooled_tempfile(4 << 20);
    io::copy(&mut fs::File::open(file)?, &mut copy)?;
    copy.rewind()?;
    Ok(copy)
}

fn write_all(files: &[(Format, PathBuf)], report: &Report, style: &Style) -> Result<(), Error> {
    save_streams(files.iter().map(|(format, file)| {
        (file.as_path(), move |out: &mut dyn Write| report.write(*format, style, out))
    }))
}

/// Replaces earlier reports with that of an unfinished run. Where that cannot be written, as on a full disk, they are removed.
fn void(files: &[(Format, PathBuf)], unfinished: &Report) -> Result<(), Error> {
    write_all(files, unfinished, &Style::default()).inspect_err(|_| {
        for (_, file) in files {
            // The run ends with the first error in any case.
            _ = fs::remove_file(identity(file)).or_else(|_| fs::write(file, ""));
        }
    })
}

/// Voids the earlier reports that a command line which cannot be used still names.
pub(super) fn void_after_usage_error(words: &[OsString]) {
    let words: Vec<_> = words.iter().map(|word| word.to_string_lossy().into_owned()).collect();
    let mut files: Vec<_> =
        values_of("--output", &words).filter_map(|value| values::output(value).ok()).collect();
    files.extend(
        values_of("--config", &words).flat_map(|config| outputs_in_config(config.as_ref())),
    );

    let is_also_an_input =
        |file: &Path| words.iter().any(|word| identity(word.as_ref()) == identity(file));
    files.retain(|(format, file)| {
        !is_device(file) && !is_also_an_input(file) && is_earlier_output(*format, file)
    });
    // The usage error is what the user needs to hear of.
    _ = void(&files, &unfinished(&[], &Options::default()));
}

fn values_of<'a>(flag: &'a str, words: &'a [String]) -> impl Iterator<Item = &'a str> {
    let apart = words
        .iter()
        .zip(words.iter().skip(1))
        .filter(move |(word, _)| *word == flag)
        .map(|(_, value)| value.as_str());
    apart.chain(words.iter().filter_map(move |word| word.strip_prefix(flag)?.strip_prefix('=')))
}

/// Each string of a configuration file that reads as an output. The file itself may be what is wrong.
fn outputs_in_config(config: &Path) -> Vec<(Format, PathBuf)> {
    let bytes = if config.is_file() { fs::read(config).unwrap_or_default() } else { Vec::new() };
    let text = digestry_canonical::decode_text("", &bytes).unwrap_or_default();
    let lines = text.lines().filter(|line| !line.trim_start().starts_with('#'));
    let outputs = lines
        .flat_map(|line| line.split(['"', '\'']))
        .filter_map(|string| values::output(string).ok());
    outputs.map(|(format, file)| (format, folder_of(config).join(file))).collect()
}

/// The report of a run that has settled nothing, which is what a crash or a kill leaves behind.
pub(super) fn unfinished(targets: &[PathBuf], options: &Options) -> Report {
    let mut report = Report::new(options);
    // A name in a registry may hold a password.
    let label = |target: &PathBuf| {
        Some(path_label(target)).filter(|label| !label.contains("://") || !label.contains('@'))
    };
    let mut target = TargetReport::new(
        targets.iter().find_map(label).unwrap_or_else(|| "the run".into()),
        Kind::Unknown,
    );
    target.add(Finding::new(Code::Interrupted, "the run has not come to its end"));
    report.run.targets.push(target);
    report
}

fn is_earlier_output(format: Format, file: &Path) -> bool {
    match format {
        // ibm-pak's own mapping files look like a repair list.
        Format::Repair if crate::place::file_name(file).contains("mapping") => false,
        Format::Repair | Format::Waivers => {
            digestry_source::read_document(file, &Default::default()).is_ok_and(|bytes| {
                str::from_utf8(&bytes).is_ok_and(|text| is_unedited_list(format, text))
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
        && earlier::is_report(&String::from_utf8_lossy(&start), &String::from_utf8_lossy(&end))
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

/// Whether a file is a list that `--output` wrote in this format, with nothing in it that a person added.
fn is_unedited_list(format: Format, text: &str) -> bool {
    let mut lines = text.lines().filter(|line| !line.is_empty() && !line.starts_with('#'));
    match format {
        Format::Repair => {
            let is_name = |name: &str| {
                name.contains('/')
                    && name.trim_start_matches("file://").parse::<digestry_oci::Reference>().is_ok()
            };
            let is_own = |line: &str| {
                line.starts_with("# No mirror map")
                    || line.starts_with("# The run of digestry")
                    || line.starts_with(UNREAD)
            };
            text.lines().all(|line| {
                is_own(line)
                    || line.split_once('=').is_some_and(|(from, to)| is_name(from) && is_name(to))
            })
        }
        _ => {
            text.contains("# Drafted by digestry")
                && lines.all(|line| {
                    ["[[waive]]", "reason = \"\""].contains(&line)
                        || ["code = ", "target = ", "subject = ", "actual = "]
                            .iter()
                            .any(|key| line.starts_with(key))
                })
        }
    }
}
