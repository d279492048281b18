//! The `digestry` command.

/// glibc's allocator keeps what one thread has freed from all others, so each thread would hold the memory of the
/// largest target that it ever checked.
#[cfg(all(feature = "cli", not(target_os = "macos")))]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    // mimalloc would keep freed buffers of up to 32 MiB for a second, which adds a fifth to the peak of a large run.
    #[cfg(all(feature = "cli", not(target_os = "macos")))]
    {
        const RETURN_AT_ONCE_FROM_KIB: std::ffi::c_long = 4096;
        let option = mimalloc::sys::mi_option_arena_purge_immediate_size;
        mimalloc::option_set(option, RETURN_AT_ONCE_FROM_KIB);
    }
    digestry::cli::main()
}
