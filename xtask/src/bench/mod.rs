//! Times the release binary beside other tools, each pair in turn, on a warm page cache.

mod inputs;

use std::{
    fs,
    path::{Path, PathBuf},
    process::{Command, Stdio},
    thread,
    time::Instant,
};

use anyhow::{Result, ensure};

use crate::{
    registry::{self, Registry},
    shell::{Binary, require, target_folder},
};

const PROGRAMS: [(&str, &str); 4] = [
    ("openssl", "apt-get install openssl"),
    ("igzip", "apt-get install isal"),
    ("time", "apt-get install time"),
    ("crane", "micromamba install -c conda-forge crane"),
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
}

/// Two shell commands, and the most that the first may take of the second's time.
struct Pair {
    name: &'static str,
    ours: String,
    other: String,
    goal: Option<f64>,
}

pub fn run(args: &Args) -> Result<()> {
    require(&[&PROGRAMS[..], &registry::PROGRAMS].concat())?;
    let (binary, folder) = (Binary::build("release")?, target_folder()?.join("bench"));
    inputs::prepare(&folder, &args.files, args.corpus.as_deref())?;
    let registry = Registry::open()?;
    registry.push(&folder.join("layout"), "bench:1")?;

    println!(
        "| Work | digestry | Beside it | Ratio | Goal | Peak memory |\n|---|---|---|---|---|---|"
    );
    for pair in pairs(&folder, &registry.host)?.iter().filter(|pair| pair.name.contains(&args.only))
    {
        if pair.ours.contains(" cases ") && args.corpus.is_none() {
            println!("| {} | not run: name a corpus | | | | |", pair.name);
            continue;
        }
        let run = |script: &str| time(script, &binary, &folder);
        run(&format!("command time --quiet --format %M --output peak {}", pair.ours))?;
        run(&pair.other)?;
        let times = (0..args.runs.get())
            .map(|_| Ok((run(&pair.ours)?, run(&pair.other)?)))
            .collect::<Result<Vec<_>>>()?;
        let [ours, other, ratio] =
            [|t: &(f64, f64)| t.0, |t: &(f64, f64)| t.1, |t: &(f64, f64)| t.0 / t.1]
                .map(|pick| median(times.iter().map(pick)));
        let peak = fs::read_to_string(folder.join("peak"))?.trim().parse::<f64>()? / 1024.0;
        let goal = pair.goal.map_or("none".into(), |goal| {
            format!("{goal}{}", if ratio > goal { " (missed)" } else { "" })
        });
        println!(
            "| {} | {ours:.3} s | {other:.3} s | {ratio:.3} | {goal} | {peak:.0} MiB |",
            pair.name
        );
    }
    Ok(())
}

fn pairs(folder: &Path, host: &str) -> Result<Vec<Pair>> {
    let (layers, digest) = inputs::describe(&folder.join("layout"))?;
    let (layers, cores) = (layers.join(" "), thread::available_parallelism()?);
    // The other tools get the largest blob first too, as anyone who cared would give it to them.
    let each =
        |list: &str, script: &str| format!("{list} | xargs -P {cores} -n 1 sh -c '{script}'");
    // Some of the corpus's archives rightly fail.
    let audit = |folder| format!("digestry check {folder} || [ $? = 1 ]");
    let pair = |name, ours: &str, other: &str, goal| Pair {
        name,
        ours: ours.into(),
        other: other.into(),
        goal: Some(goal),
    };
    let tenfold = |name, input| {
        pair(
            name,
            &format!("digestry check {input}"),
            &format!("digestry check {input}-tenth"),
            12.0,
        )
    };
    Ok(vec![
        pair(
            "A layout, all checks",
            "digestry check layout",
            &each(
                &format!("cd layout; ls -S {layers}"),
                "igzip -dc <$0 | openssl dgst -sha256; openssl dgst -sha256 $0",
            ),
            1.0,
        ),
        pair(
            "The same image from a registry",
            &format!("digestry check docker://{host}/bench@{digest}"),
            &format!("crane validate --remote {host}/bench@{digest}"),
            0.125,
        ),
        pair(
            "A layout, `--level blobs`",
            "digestry check layout --level blobs",
            &format!("ls -S layout/blobs/sha256/* | xargs -P {cores} -n 1 openssl dgst -sha256"),
            0.8,
        ),
        pair("`digest` of 1 GiB", "digestry digest 1gib", "openssl dgst -sha256 1gib", 1.0),
        pair(
            "A thick bundle, `--level blobs`",
            "digestry check thick.tgz --level blobs",
            "tar -xzOf thick.tgz | sha256sum",
            0.4,
        ),
        pair(
            "750 CASE archives",
            &audit("cases"),
            &each("ls cases/*/*.tgz", "gzip -dc $0 | sha256sum"),
            0.6,
        ),
        Pair {
            name: "A thick bundle, all checks, beside its layout",
            ours: "digestry check thick.tgz".into(),
            other: "digestry check layout".into(),
            goal: None,
        },
        tenfold("Ten times the bytes", "layout"),
        tenfold("Ten times the blobs", "blobs"),
        tenfold("Ten times the files", "files"),
        pair("Ten times the targets", &audit("cases"), &audit("cases-tenth"), 12.0),
    ])
}

fn time(script: &str, binary: &Binary, folder: &Path) -> Result<f64> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let path = std::env::join_paths(
        binary.0.parent().map(Path::to_owned).into_iter().chain(std::env::split_paths(&path)),
    )?;
    let start = Instant::now();
    let status = Command::new("sh")
        .args(["-c", script])
        .current_dir(folder)
        .env("PATH", path)
        .stdout(Stdio::null())
        .status()?;
    ensure!(status.success(), "{script} failed");
    Ok(start.elapsed().as_secs_f64())
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}
