//! `digest`, `canon`, `explain`, `completions` and `man`.

use digestry_testkit::{Files, sha256, sha512};

use crate::support::Sandbox;

#[test]
fn digest_prints_a_line_for_each_file_and_goes_on_after_an_error() {
    // Large enough to be hashed on a thread of its own.
    let large: Vec<u8> = (0..5_000_003_u32).map(|n| (n % 251) as u8).collect();
    let sandbox = Sandbox::new(&Files::one("a", "abc").with("large", &large));
    let ran = sandbox
        .pipe("digest a absent - --jobs 4", &large)
        .exits(2)
        .says("absent: there is no such file");
    assert_eq!(ran.out, format!("{}  a\n{}  -\n", sha256("abc"), sha256(&large)));
    assert_eq!(
        sandbox.run("digest --algorithm sha512 large --jobs 2").exits(0).out,
        format!("{}  large\n", sha512(&large))
    );
    sandbox.run(&format!("digest a --expect {}", sha512("abc").to_uppercase())).exits(0);
    sandbox.run(&format!("digest a --expect {}", sha256("abd"))).exits(1).says(&sha256("abd"));
    // The example of FIPS 180.
    sandbox
        .run("digest a --algorithm sha1")
        .exits(0)
        .says("a9993e364706816aba3e25717850c26c9cd0d89d");
    sandbox.run("digest a --algorithm sha3-256").exits(2).says("not supported");
}

#[test]
fn canon_says_when_it_had_to_choose_a_form() {
    let sandbox = Sandbox::new(
        &Files::one("same.json", "{ \"b\": 1, \"a\": [] }\n").with("differs.json", r#"["a\nb"]"#),
    );
    let same = sandbox.run("canon same.json").exits(0);
    assert_eq!((same.out.as_str(), same.err.as_str()), (r#"{"a":[],"b":1}"#, ""));
    sandbox
        .run("digest --canonical differs.json")
        .exits(0)
        .says(&sha256(r#"["a\nb"]"#))
        .says("forms differ");
    let olpc = sandbox.run("canon --form olpc differs.json").exits(0);
    assert_eq!((olpc.out.as_str(), olpc.err.as_str()), ("[\"a\nb\"]", ""));
}

#[test]
fn canon_never_rounds_in_silence_and_write_refuses_to() {
    let files = Files::one("a.json", "[ 9007199254740993 ]").with("twice.json", r#"{"a":1,"a":1}"#);
    let sandbox = Sandbox::new(&files);
    assert_eq!(
        sandbox.run("canon --form jcs a.json").exits(0).says("rounds").out,
        "[9007199254740992]"
    );
    sandbox.run("canon --write a.json").exits(1).says("left as it is");
    sandbox.run("canon --write twice.json").exits(1);
    assert_eq!(sandbox.files(), files);
}

#[cfg(unix)]
#[test]
fn write_keeps_the_mode_and_the_link() {
    let sandbox = Sandbox::new(&Files::one("real.json", "[ 1 ]"));
    let ran = sandbox.shell("chmod 640 real.json && ln -s real.json link.json && digestry canon --write link.json && test -L link.json && ls -l real.json && cat real.json");
    assert!(ran.out.starts_with("-rw-r-----") && ran.out.ends_with("[1]"), "{ran:?}");
}

#[cfg(unix)]
#[test]
fn a_write_that_runs_out_of_room_leaves_nothing_behind() {
    let files = Files::one("a.json", format!("[ \"{}\" ]", "a".repeat(9000)));
    let sandbox = Sandbox::new(&files);
    sandbox
        .shell("trap '' XFSZ; ulimit -f 1; digestry canon --write a.json")
        .exits(2)
        .says("cannot write");
    assert_eq!(sandbox.files(), files);
}

#[test]
fn explain_and_the_flags_suggest_a_mistyped_code() {
    let sandbox = Sandbox::new(&Files::default());
    sandbox.run("explain digest-mismatch").exits(0).says("Why this matters").says("What to do");
    assert_eq!(sandbox.run("explain").exits(0).out.lines().count(), digestry::Code::ALL.len());
    sandbox.run("explain digest-mismach").exits(2).says("did you mean `digest-mismatch`");
    sandbox.run("check . --allow non-canonical").exits(2).says("did you mean `not-canonical`");
}

#[test]
fn help_completions_and_man_pages_know_the_flags() {
    let sandbox = Sandbox::new(&Files::default());
    sandbox.run("check --help").exits(0).says("Examples:");
    sandbox.run("completions zsh").exits(0).says("--relocation-map");
    sandbox.run("man pages").exits(0);
    assert!(sandbox.files().text("pages/digestry-check.1").contains("relocation"));
}

#[test]
fn the_short_help_fits_one_screen_and_the_long_one_has_every_flag_that_bears() {
    let sandbox = Sandbox::new(&Files::default()).with_variable("COLUMNS", "80");
    for command in ["check", "diff", "pin", "images"] {
        let help = sandbox.run(&format!("{command} -h")).exits(0).out;
        assert!(help.lines().count() <= 40, "{help}");
    }
    assert!(!sandbox.run("check -h").out.contains("--journal"));
    sandbox.run("check --help").says("Keyless signers").says("--journal").says("markdown");
    assert!(!sandbox.run("pin --help").out.contains("--journal"));
    assert!(!sandbox.run("diff --help").out.contains("--require"));
    // A flag that is not shown is still accepted.
    let files = Files::one("a", "a").with_sums();
    sandbox.put(files).run("diff . . --strict --require coverage").exits(0);
}
