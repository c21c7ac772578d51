//! The `scanloft` program.

fn main() -> std::process::ExitCode {
    scanloft::main()
}
