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
    /// The miss that is being served.
    serving: Option<Request>,
    /// Invalidations and forwards that could still come back as gone.
    awaited: u32,
}

#[derive(Clone, Copy)]
struct Request {
    core: u16,
    exclusive: bool,
    upgrade: bool,
    scouted: bool,
}

#[derive(Default)]
pub struct Directory {
    /// Lines that some L2 holds or wants.
    entries: FxHashMap<LineAddr, Entry>,
    /// Misses whose line is busy, in order of arrival.
    queue: Vec<(LineAddr, Request)>,
}

impl Directory {
    pub fn receive(&mut self, message: &Message, fabric: &mut Fabric) {
        let Message {
            kind,
            line,
            exclusive,
            scouted,
            ..
        } = *message;
        let Tile::Core(core) = message.from else {
            return fabric.stray(message);
        };
        if kind == Kind::Unblock && scouted {
            return self.forget(core, message.dropped);
        }
        let entry = self.entries.entry(line).or_default();
        match (kind, entry.serving) {
            (Kind::Get | Kind::Upgrade, serving) => {
                let request = Request {
                    core: core as u16,
                    exclusive,
                    upgrade: kind == Kind::Upgrade,
                    scouted,
                };
                match serving {
                    Some(_) => self.queue.push((line, request)),
                    None => entry.serve(line, request, fabric),
                }
            }
            (Kind::Gone, Some(request)) if entry.awaited > 0 => {
                entry.holders.set(core, false);
                entry.owned = false;
                entry.awaited -= 1;
                if entry.awaited == 0 {
                    entry.serve(line, request, fabric);
                }
            }
            (Kind::Unblock, Some(request)) if usize::from(request.core) == core => {
                if exclusive {
                    entry.holders = Cores::default();
                }
                entry.holders.set(core, true);
                (entry.owned, entry.serving, entry.awaited) = (exclusive, None, 0);
                while entry.serving.is_none()
                    && let Some(next) = self.queue.iter().position(|queued| queued.0 == line)
                {
                    entry.serve(line, self.queue.remove(next).1, fabric);
                }
                self.forget(core, message.dropped);
            }
            _ => fabric.stray(message),
        }
    }

    /// A core's L2 has been warmed with a line, before the machine has run.
    pub(super) fn add_holder(&mut self, core: usize, line: LineAddr, owned: bool) {
        let entry = self.entries.entry(line).or_default();
        entry.holders.set(core, true);
        entry.owned = owned;
    }

    /// What the directory waits for, in words.
    pub fn waits(&self) -> Vec<String> {
        let served = |(line, entry): (&LineAddr, &Entry)| Some((entry.serving?.core, *line));
        let mut served = Vec::from_iter(self.entries.iter().filter_map(served));
        served.sort_unstable();
        let words = |(core, line)| format!("the end of core {core}'s miss on {line}");
        served.into_iter().map(words).collect()
    }

    fn forget(&mut self, core: usize, line: Option<LineAddr>) {
        if let Some(line) = line
            && let Some(entry) = self.entries.get_mut(&line)
        {
            entry.holders.set(core, false);
            if entry.holders == Cores::default() && entry.serving.is_none() {
                self.entries.remove(&line);
            }
        }
    }
}

impl Entry {
    /// Takes the next step of a miss, or refuses it.
    fn serve(&mut self, line: LineAddr, request: Request, fabric: &mut Fabric) {
        let Request {
            core,
            exclusive,
            upgrade,
            scouted,
        } = request;
        let requester = usize::from(core);
        let message = |kind, to, exclusive| Message {
            requester,
            exclusive,
            ..Message::new(kind, Tile::Directory, to, line)
        };
        let mut others = self.holders;
        others.set(requester, false);
        let alone = others == Cores::default();
        // The line may be dirty, and the hard bound allows for one such line on its way to a core.
        if scouted && exclusive && self.owned && !alone {
            return fabric.send(message(Kind::Refused, Tile::Core(requester), false));
        }
        self.serving = Some(request);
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
