//! Times the release binary beside other tools, each pair in turn, on a warm page cache.

mod counts;
mod growth;
mod inputs;
mod pairs;

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
    time::Instant,
};

use anyhow::{Result, ensure};

use self::pairs::Clock;
use crate::{
    platform::Platform,
    registry::{self, Registry},
    shell::{Binary, require, target_folder},
};

const PROGRAMS: [(&str, &str); 9] = [
    ("zip", "apt-get install zip"),
    ("unzip", "apt-get install unzip"),
    ("xz", "apt-get install xz-utils"),
    ("gpg", "apt-get install gpg gpg-agent"),
    ("openssl", "apt-get install openssl"),
    ("igzip", "apt-get install isal"),
    ("time", "apt-get install time"),
    ("crane", "micromamba install -c conda-forge crane"),
    ("cosign", "micromamba install -c conda-forge cosign"),
];

#[derive(clap::Args)]
pub struct Args {
    /// A corpus whose case/archives are repeated for the rows on CASEs
    corpus: Option<PathBuf>,
    /// How often each command is timed
    #[arg(long, default_value = "7")]
    runs: std::num::NonZero<usize>,
    /// A folder with 600 MB of real files to make layers from
    #[arg(long, default_value = "/usr/lib", value_name = "FOLDER")]
    files: PathBuf,
    /// Only the rows with this in their name
    #[arg(long, default_value = "", value_name = "TEXT")]
    only: String,
    /// A binary to time, in place of building one
    #[arg(long, value_name = "FILE")]
    binary: Option<PathBuf>,
}

pub fn run(args: &Args) -> Result<()> {
    require(&[&PROGRAMS[..], &registry::PROGRAMS].concat())?;
    let (binary, folder) = (
        Binary::given_or(args.binary.as_deref(), || Platform::own()?.build("release"))?,
        target_folder()?.join("bench"),
    );
    inputs::prepare(&folder, &args.files, args.corpus.as_deref())?;
    let registry = Registry::open()?;
    registry.push(&folder.join("layout"), "bench:1")?;

    println!(
        "| Work | digestry | Beside it | Ratio | Goal | Peak memory |\n|---|---|---|---|---|---|"
    );
    for pair in
        pairs::all(&folder, &registry.host)?.iter().filter(|pair| pair.name.contains(&args.only))
    {
        if pair.ours.contains(" cases ") && args.corpus.is_none() {
            println!("| {} | not run: name a corpus | | | | |", pair.name);
            continue;
        }
        let run = |script: &str| time(script, pair.clock, &binary, &folder);
        run(&format!("command time --quiet --format %M --output peak {}", pair.ours))?;
        run(&pair.other)?;
        let times = (0..args.runs.get())
            .map(|_| Ok((run(&pair.ours)?, run(&pair.other)?)))
            .collect::<Result<Vec<_>>>()?;
        let [ours, other, ratio] =
            [|t: &(f64, f64)| t.0, |t: &(f64, f64)| t.1, |t: &(f64, f64)| t.0 / t.1]
                .map(|pick| median(times.iter().map(pick)));
        let peak = fs::read_to_string(folder.join("peak"))?.trim().parse::<f64>()? / 1024.0;
        let goal = format!("{}{}", pair.goal, if ratio > pair.goal { " (missed)" } else { "" });
        println!(
            "| {} | {ours:.3} s | {other:.3} s | {ratio:.3} | {goal} | {peak:.0} MiB |",
            pair.name
        );
    }
    if args.only.is_empty() { counts::print(&binary, &folder) } else { Ok(()) }
}

fn time(script: &str, clock: Clock, binary: &Binary, folder: &Path) -> Result<f64> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let path = std::env::join_paths(
        binary.0.parent().map(Path::to_owned).into_iter().chain(std::env::split_paths(&path)),
    )?;
    let start = Instant::now();
    // Bash gives processor time to the millisecond, and GNU time only to the hundredth.
    let script = format!("TIMEFORMAT='%3U %3S'; {{ time {{ {script}; }} 2>/dev/null; }} 2>&1");
    let timed = match clock {
        Clock::Wall => "exec >/dev/null; ",
        Clock::Processor => "",
    };
    let ran = Command::new("bash")
        .args(["-c", &format!("{timed}{script}")])
        .current_dir(folder)
        .env("PATH", path)
        .output()?;
    let elapsed = start.elapsed().as_secs_f64();
    ensure!(ran.status.success(), "{script} failed");
    let printed = String::from_utf8_lossy(&ran.stdout);
    Ok(if clock == Clock::Wall {
        elapsed
    } else {
        printed
            .lines()
            .last()
            .unwrap_or_default()
            .split(' ')
            .map(str::parse::<f64>)
            .sum::<Result<_, _>>()?
    })
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}
