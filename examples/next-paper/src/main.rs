//! The whole `jass` command, with two more values for `--scheme`.

mod halt;
mod stream;

use jass::scheme::{JassDesign, Schemes};

fn main() -> std::process::ExitCode {
    let streaming = JassDesign::with_predictor("jass-stream", |_| stream::Stream::default());
    jass::cli::main(Schemes::default().with(halt::Halt).with(streaming))
}
