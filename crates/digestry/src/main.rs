//! The `digestry` command.

fn main() -> std::process::ExitCode {
    digestry::cli::main()
}
