mod allocator;

fn main() -> std::process::ExitCode {
    wavefocus::main()
}
