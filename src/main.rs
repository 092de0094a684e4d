fn main() -> std::process::ExitCode {
    ssi2v::command_line()
}
