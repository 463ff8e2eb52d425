//! Serves the kernel's host calls.

use super::abi::{Entry, Errno, FORGOTTEN, INPUT_FILE, Kind, PIECE, call, question};
use super::{Ending, Host};
use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};
use std::io::IsTerminal;

/// What the host holds between the calls of one exchange. A power cut loses it.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Conversation {
    text: Vec<u8>,
    reply: Option<Vec<u8>>,
    /// The start of the entry that is being shown.
    pub shown: Vec<u8>,
    pub progress: super::replay::Progress,
}

fn append(bytes: &mut Vec<u8>, words: &[u64]) {
    bytes.extend(words.iter().flat_map(|word| word.to_le_bytes()));
}

impl Host {
    /// Serves the host-call instruction. True if the machine should look at the host at once: the
    /// program is exiting, or has marked its region of interest.
    pub fn call(&mut self, registers: &mut [u64; 8]) -> bool {
        let news = |host: &Host| {
            let stops = host.ending.is_some() || host.backlog.is_urgent;
            (host.exiting, stops, host.region, host.has_started)
        };
        let before = news(self);
        match self.serve(registers) {
            Ok(result) => registers[0] = result as u64,
            Err(error) => {
                registers[0] = -(Errno::Io as i64) as u64;
                self.stop(Ending {
                    status: 2,
                    fault: Some(format!("{error:#}")),
                    pc: None,
                });
                self.failure = Some(format!("{error:#}"));
            }
        }
        before != news(self)
    }

    fn serve(&mut self, registers: &mut [u64; 8]) -> Result<i64> {
        let talk = &mut self.conversation;
        let offset = registers[1] as usize;
        match registers[0] {
            call::SEND => {
                if offset == 0 {
                    talk.text.clear();
                }
                if offset == talk.text.len() {
                    append(&mut talk.text, &registers[2..]);
                }
            }
            call::ASK => {
                let [_, question, a, b, c, length, ..] = *registers;
                let text = std::mem::take(&mut talk.text);
                let Some(text) = text.get(..length as usize) else {
                    return Ok(FORGOTTEN);
                };
                // Whoever types must first see the prompt. The kernel asks again.
                if question == question::INPUT
                    && self.has_backlog()
                    && self.input.waits_for_terminal(b as usize)
                {
                    self.backlog.is_urgent = true;
                    return Ok(FORGOTTEN);
                }
                let answer = self.answer(question, [a, b, c], text)?;
                self.files.take_objection()?;
                let (result, reply) = match answer {
                    Ok((result, reply)) => (result as i64, reply),
                    Err(errno) => (-(errno as i64), Vec::new()),
                };
                registers[1] = reply.len() as u64;
                self.conversation.reply = Some(reply);
                return Ok(result);
            }
            call::RECEIVE => {
                let Some(rest) = talk.reply.as_ref().and_then(|reply| reply.get(offset..)) else {
                    return Ok(FORGOTTEN);
                };
                let mut words = [[0; 8]; 7];
                let length = rest.len().min(size_of_val(&words));
                words.as_flattened_mut()[..length].copy_from_slice(&rest[..length]);
                registers[1..].copy_from_slice(&words.map(u64::from_le_bytes));
            }
            call::SHOW => return Ok(self.show(registers[1], &registers[2..])? as i64),
            call::DELIVERED if self.backlog.is_open => return Ok(self.seen as i64),
            call::DELIVERED => return Ok(self.delivered as i64),
            call::EXITING => self.exiting = true,
            call::STARTED => self.has_started = true,
            call::REGION => self.region = Some(offset != 0),
            call::REPLAY => return Ok(self.hear(*registers)?.into()),
            _ => return Ok(-(Errno::Invalid as i64)),
        }
        Ok(0)
    }

    /// Takes more of the queue, and gives the position of what it lacks.
    fn show(&mut self, position: u64, words: &[u64]) -> Result<u64> {
        let shown = &mut self.conversation.shown;
        if position == self.seen + shown.len() as u64 {
            append(shown, words);
            let size = Entry::queued_size(shown);
            ensure!(size <= Entry::HEADER + PIECE, "the output queue is damaged");
            if shown.len() >= size {
                let entry = Entry::decode(shown)?;
                self.see(&entry, size);
                self.transcribe(&entry);
                self.exiting |= entry.kind == Kind::End;
                if self.backlog.is_open {
                    self.backlog.push(entry, self.seen);
                } else if self.direct && self.ending.is_none() {
                    self.deliver_directly(&entry)?;
                }
            }
        }
        Ok(self.seen + self.conversation.shown.len() as u64)
    }

    fn answer(
        &mut self,
        question: u64,
        [a, b, c]: [u64; 3],
        text: &[u8],
    ) -> Result<Result<(u64, Vec<u8>), Errno>> {
        let counted = |bytes: Vec<u8>| (bytes.len() as u64, bytes);
        let change = |entry: Option<Entry>| entry.map_or(Vec::new(), |entry| entry.encode());
        let status = |words: [u64; 3]| (0, words.map(u64::to_le_bytes).concat());
        self.has_read_input |= match question {
            question::STATUS | question::READ => a == INPUT_FILE,
            _ => matches!(question, question::INPUT | question::POLL_INPUT),
        };
        let (files, most) = (&mut self.files, PIECE.min(c as usize));
        Ok(match question {
            question::OPEN => (files.open(a, text, c, self.seen)).map(|(id, e)| (id, change(e))),
            question::STATUS if a == INPUT_FILE => {
                let length = self.input.file_length().ok_or(Errno::NoEntry);
                length.map(|length| status([0o100_444, length, 1]))
            }
            question::STATUS => files.status(a).map(status),
            question::READ if a != INPUT_FILE => files.read(a, b, most).map(counted),
            question::LINK => (files.link([a, b], text, self.seen)).map(|e| (0, e.encode())),
            question::LIST => files.list(a, b, most),
            question::PATH => files.path(a).map(|path| (0, path)),
            question::MAKE_FOLDER => {
                (files.make_folder(a, text, self.seen)).map(|e| (0, e.encode()))
            }
            question::REMOVE => files.remove(a, text, c != 0).map(|e| (0, e.encode())),
            question::RENAME => files.rename([a, b], text, c).map(|e| (0, change(e))),
            question::INPUT | question::READ => Ok(counted(self.input.read(
                b as usize,
                most,
                &self.interrupted,
            )?)),
            question::POLL_INPUT => {
                let raw = self.is_interactive() && self.captured.is_none();
                let bytes = self.input.poll(b as usize, most, raw, &self.interrupted)?;
                bytes.map(counted).ok_or(Errno::Again)
            }
            question::TERMINAL => {
                let real = self.captured.is_none();
                let both = std::io::stdin().is_terminal() && std::io::stdout().is_terminal();
                let waits = self.input.waits_for_terminal(a as usize);
                Ok((
                    u64::from(real && both) | u64::from(real && waits) << 1,
                    Vec::new(),
                ))
            }
            _ => Err(Errno::Invalid),
        })
    }
}
