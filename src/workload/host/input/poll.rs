//! Standard input for a guest that must not wait for it: Linux, whose other processes run on.

use super::{Input, is_redirected};
use anyhow::{Context, Result};
use rustix::termios::{
    InputModes, LocalModes, OptionalActions, SpecialCodeIndex, Termios, tcgetattr, tcsetattr,
};
use std::io::{BufRead, IsTerminal};
use std::sync::atomic::AtomicBool;
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

/// As long as the guest pauses between its questions, so that an idle guest keeps to real time.
const WAIT: Duration = Duration::from_millis(10);
/// A pipe that has been flowing gets longer, so that a run seldom depends on how fast it is fed.
const WAIT_FOR_FLOW: Duration = Duration::from_millis(250);
/// Ctrl-], which cuts the power while Ctrl-C belongs to the guest.
const ESCAPE: u8 = 0x1d;

/// What polling keeps between two questions.
#[derive(Default)]
pub struct Watch {
    /// Hears when standard input has bytes (true) or has ended. The thread behind it takes none.
    pending: Option<Receiver<bool>>,
    has_stalled: bool,
    raw: Option<RawTerminal>,
}

impl Watch {
    fn wait(&mut self, most: Duration) -> Result<Option<bool>> {
        if self.pending.is_none() {
            let (sender, receiver) = channel();
            let has_bytes = || {
                std::io::stdin()
                    .lock()
                    .fill_buf()
                    .is_ok_and(|bytes| !bytes.is_empty())
            };
            std::thread::Builder::new().spawn(move || sender.send(has_bytes()))?;
            self.pending = Some(receiver);
        }
        let news = self
            .pending
            .as_ref()
            .and_then(|pending| pending.recv_timeout(most).ok());
        self.pending.take_if(|_| news.is_some());
        self.has_stalled = news.is_none();
        Ok(news)
    }
}

/// The user's terminal, which passes every key on until this is dropped.
struct RawTerminal(Termios);

impl RawTerminal {
    fn new() -> Option<RawTerminal> {
        let before = tcgetattr(std::io::stdin()).ok()?;
        let mut modes = before.clone();
        modes.local_modes -= LocalModes::ICANON | LocalModes::ECHO | LocalModes::IEXTEN;
        modes.input_modes -= InputModes::ICRNL | InputModes::IXON;
        for (key, code) in [
            (SpecialCodeIndex::VINTR, ESCAPE),
            (SpecialCodeIndex::VQUIT, 0),
            (SpecialCodeIndex::VSUSP, 0),
            (SpecialCodeIndex::VMIN, 1),
            (SpecialCodeIndex::VTIME, 0),
        ] {
            modes.special_codes[key] = code;
        }
        tcsetattr(std::io::stdin(), OptionalActions::Now, &modes).ok()?;
        Some(RawTerminal(before))
    }
}

impl Drop for RawTerminal {
    fn drop(&mut self) {
        _ = tcsetattr(std::io::stdin(), OptionalActions::Now, &self.0);
    }
}

/// Whether the terminal is another job's, so that reading it would stop this process.
fn is_in_background() -> bool {
    let Ok(foreground) = rustix::termios::tcgetpgrp(std::io::stdin()) else {
        return false;
    };
    let status = std::fs::read_to_string("/proc/self/stat").unwrap_or_default();
    let group = status
        .rsplit(')')
        .next()
        .and_then(|fields| fields.split_whitespace().nth(2));
    group.is_some_and(|group| group != foreground.as_raw_nonzero().to_string())
}

impl Input {
    /// Up to `most` bytes, which are none at the end. `None` if nothing has come within a moment.
    /// With `raw`, a terminal gives each key as it is pressed.
    pub fn poll(
        &self,
        offset: usize,
        most: usize,
        raw: bool,
        interrupted: &AtomicBool,
    ) -> Result<Option<Vec<u8>>> {
        let mut stream = self.stream();
        // A pipe that never gave anything need not be there again for a resume.
        stream.redirected &= !stream.bytes.is_empty() || is_redirected();
        while offset >= stream.bytes.len() && !stream.ended {
            if stream.length.is_none() && stream.opened {
                let is_typed = std::io::stdin().is_terminal();
                if is_typed && is_in_background() {
                    return Ok(None);
                }
                if raw && is_typed && stream.watch.raw.is_none() {
                    stream.watch.raw = RawTerminal::new();
                }
                let flows = !is_typed && !stream.watch.has_stalled;
                match stream
                    .watch
                    .wait(if flows { WAIT_FOR_FLOW } else { WAIT })?
                {
                    None => return Ok(None),
                    // A terminal tells of its end only once.
                    Some(false) if is_typed => stream.ended = true,
                    Some(_) => {}
                }
            }
            if !stream.ended {
                stream
                    .fill(interrupted)
                    .context("cannot read standard input")?;
            }
        }
        let ready = stream.bytes.get(offset..).unwrap_or_default();
        Ok(Some(ready[..ready.len().min(most)].into()))
    }
}
