//! The `jass` command.

fn main() -> std::process::ExitCode {
    jass::cli::main(jass::scheme::Schemes::default())
}
