//! The coherence directory: a full map of the L2s, with one transaction at a time for each line.
//!
//! Pushes go past it, straight from an L2 to the LLC.

use crate::config::Tile;
use crate::machine::fabric::Fabric;
use crate::machine::noc::message::{Kind, Message};
use crate::units::LineAddr;
use rustc_hash::FxHashMap;

/// A set of cores.
#[derive(Clone, Copy, Default, PartialEq)]
struct Cores([u64; 4]);

impl Cores {
    fn set(&mut self, core: usize, member: bool) {
        self.0[core / 64] =
            self.0[core / 64] & !(1 << (core % 64)) | u64::from(member) << (core % 64);
    }

    fn take_first(&mut self) -> Option<usize> {
        let word = self.0.iter().position(|word| *word != 0)?;
        let core = word * 64 + self.0[word].trailing_zeros() as usize;
        self.set(core, false);
        Some(core)
    }
}

#[derive(Default)]
struct Entry {
    holders: Cores,
    /// The one holder may have written the line.
    owned: bool,
    /// The core whose miss is being served.
    serving: Option<usize>,
    /// Invalidations and forwards that could still come back as gone.
    awaited: usize,
}

#[derive(Clone, Copy, Default)]
struct Request {
    line: LineAddr,
    exclusive: bool,
    upgrade: bool,
}

pub struct Directory {
    /// Lines that some L2 holds or wants.
    entries: FxHashMap<LineAddr, Entry>,
    /// Each core's latest miss.
    requests: Vec<Request>,
    /// Cores whose line is busy, in order of arrival.
    queue: Vec<usize>,
}

impl Directory {
    pub fn new(cores: usize) -> Directory {
        Directory {
            entries: FxHashMap::default(),
            requests: vec![Request::default(); cores],
            queue: Vec::new(),
        }
    }

    pub fn receive(&mut self, message: &Message, fabric: &mut Fabric) {
        let Message {
            kind,
            line,
            exclusive,
            ..
        } = *message;
        let Tile::Core(core) = message.from else {
            return fabric.stray(message);
        };
        let entry = self.entries.entry(line).or_default();
        match (kind, entry.serving) {
            (Kind::Get | Kind::Upgrade, serving) => {
                self.requests[core] = Request {
                    line,
                    exclusive,
                    upgrade: kind == Kind::Upgrade,
                };
                match serving {
                    Some(_) => self.queue.push(core),
                    None => entry.serve(core, self.requests[core], fabric),
                }
            }
            (Kind::Gone, Some(requester)) if entry.awaited > 0 => {
                entry.holders.set(core, false);
                entry.owned = false;
                entry.awaited -= 1;
                if entry.awaited == 0 {
                    entry.serve(requester, self.requests[requester], fabric);
                }
            }
            (Kind::Unblock, Some(requester)) if requester == core => {
                if exclusive {
                    entry.holders = Cores::default();
                }
                entry.holders.set(core, true);
                (entry.owned, entry.serving, entry.awaited) = (exclusive, None, 0);
                if let Some(next) = self
                    .queue
                    .iter()
                    .position(|core| self.requests[*core].line == line)
                {
                    let next = self.queue.remove(next);
                    entry.serve(next, self.requests[next], fabric);
                }
                if let Some(dropped) = message.dropped {
                    self.forget(core, dropped);
                }
            }
            _ => fabric.stray(message),
        }
    }

    /// What the directory waits for, in words.
    pub fn waits(&self) -> Vec<String> {
        let waits = self
            .requests
            .iter()
            .enumerate()
            .filter_map(|(core, request)| {
                let serving = self.entries.get(&request.line)?.serving?;
                (serving == core)
                    .then(|| format!("the end of core {core}'s miss on {}", request.line))
            });
        waits.collect()
    }

    fn forget(&mut self, core: usize, line: LineAddr) {
        if let Some(entry) = self.entries.get_mut(&line) {
            entry.holders.set(core, false);
            if entry.holders == Cores::default() && entry.serving.is_none() {
                self.entries.remove(&line);
            }
        }
    }
}

impl Entry {
    /// Takes the next step of a core's miss.
    fn serve(&mut self, requester: usize, request: Request, fabric: &mut Fabric) {
        let Request {
            line,
            exclusive,
            upgrade,
        } = request;
        let message = |kind, to, exclusive| Message {
            requester,
            exclusive,
            ..Message::new(kind, Tile::Directory, to, line)
        };
        self.serving = Some(requester);
        let mut others = self.holders;
        others.set(requester, false);
        let alone = others == Cores::default();
        if !alone && (self.owned || exclusive) {
            let kind = if self.owned {
                Kind::Forward
            } else {
                Kind::Invalidate
            };
            while let Some(core) = others.take_first() {
                self.awaited += 1;
                fabric.send(message(kind, Tile::Core(core), exclusive));
            }
        } else if upgrade && self.holders != others {
            fabric.send(message(Kind::Grant, Tile::Core(requester), true));
        } else {
            fabric.send(message(Kind::Read, fabric.network.home(line), alone));
        }
    }
}
