//! The `scanloft` program.

// The pipelines allocate and free large buffers many times a job, and the system's allocator returns each to the kernel.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    scanloft::main()
}
