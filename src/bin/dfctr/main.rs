//! The `dfctr` program.

// Planning a statement is mostly allocation.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    datafusion_ctr::cli::run(std::env::args_os().collect()).into()
}
