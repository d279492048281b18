//! The `digestry` command.

/// glibc's allocator keeps what one thread has freed from all others, so each thread would hold the memory of the
/// largest target that it ever checked.
#[cfg(feature = "cli")]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    digestry::cli::main()
}
