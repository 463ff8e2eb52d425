//! The host's part of a start file.
//!
//! A run from a start must do all that its fast-forward did, perhaps in another folder. So the start
//! keeps a transcript: the files that the program found, and all its output, as if none had left.

use super::abi::{Entry, Kind};
use super::calls::Conversation;
use super::input::Input;
use super::{Host, Origin};
use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};
use std::path::Path;

const DAMAGED: &str = "its record of input and output is damaged";

/// What a power cut would lose, but a fast-forward hands on.
#[derive(Serialize, Deserialize)]
struct Moment {
    origin: Origin,
    conversation: Conversation,
    region: Option<bool>,
    has_started: bool,
    has_read_input: bool,
    inputs: Vec<(String, String)>,
}

impl Host {
    /// From now on, keeps what [`Host::end_transcript`] needs.
    pub fn keep_transcript(&mut self) {
        self.transcript.get_or_insert_default();
    }

    /// Takes what the program's questions have shown of its files.
    pub(super) fn take_found(&mut self) -> Vec<Entry> {
        let found = self.files.take_records();
        if let Some(transcript) = &mut self.transcript {
            transcript.extend(found.iter().map(Entry::encode));
        }
        found
    }

    /// Notes the entry that has just been seen.
    pub(super) fn transcribe(&mut self, entry: &Entry) {
        if let Some(transcript) = &mut self.transcript {
            transcript.push(Entry::new(Kind::Queued, 0, self.seen, entry.encode()).encode());
        }
    }

    /// Its state, for a start file. The transcript ends here.
    pub fn end_transcript(&mut self) -> Result<Vec<Vec<u8>>> {
        for record in self.take_found() {
            self.unflushed.push(&record);
        }
        let mut parts = vec![serde_json::to_vec(&Moment {
            origin: self.origin.clone(),
            conversation: self.conversation.clone(),
            region: self.region,
            has_started: self.has_started,
            has_read_input: self.has_read_input,
            inputs: self.files.inputs(),
        })?];
        parts.append(&mut self.transcript.take().unwrap_or_default());
        if self.has_read_input {
            let mut input = self.input.rewound();
            parts.extend(std::iter::from_fn(|| Some(input.next_record()?.encode())));
        }
        Ok(parts)
    }

    /// The host that a start describes, in `dir`, with all the output so far as its backlog. Refuses
    /// if a file that the program has read has changed. It changes no file.
    pub fn from_start(parts: &[Vec<u8>], dir: &Path, keeps_transcript: bool) -> Result<Host> {
        let (moment, records) = parts.split_first().context(DAMAGED)?;
        let moment: Moment = serde_json::from_slice(moment).context(DAMAGED)?;
        let mut origin = Origin {
            dir: super::absolute(dir),
            ..moment.origin
        };
        if !moment.has_read_input {
            origin.redirected = super::input::is_redirected();
        }
        let mut input = Input::new(origin.redirected);
        let mut host = Host::begin_at(origin, dir)?;
        host.transcript = keeps_transcript.then(Vec::new);
        for bytes in records {
            let record = Entry::decode(bytes).context(DAMAGED)?;
            match record.kind {
                Kind::Input => {
                    input.replay(&record);
                    continue;
                }
                Kind::Found | Kind::Read => host.files.replay(&record).context(DAMAGED)?,
                Kind::Queued => {
                    let entry = Entry::decode(&record.bytes).context(DAMAGED)?;
                    let length = record.number.checked_sub(host.seen).context(DAMAGED)?;
                    host.see(&entry, length as usize);
                    host.backlog.replay(&record)?;
                }
                _ => bail!(DAMAGED),
            }
            host.unflushed.push(&record);
            host.transcript
                .iter_mut()
                .for_each(|t| t.push(bytes.clone()));
        }
        host.files.check()?;
        host.trace().map(|trace| trace.check()).transpose()?;
        if moment.has_read_input {
            ensure!(
                !host.input.contradicts(&input),
                "the program had begun to read standard input, and this is another"
            );
            host.input = input.rewound();
        }
        host.files.set_inputs(moment.inputs);
        Ok(Host {
            conversation: moment.conversation,
            region: moment.region,
            has_started: moment.has_started,
            has_read_input: moment.has_read_input,
            ..host
        })
    }
}
