//! The code of one case: what it checks, writes, logs and wakes.

use cranelift_codegen::ir::{InstBuilder, Value};
use rustc_hash::{FxHashMap, FxHashSet};
use std::mem::offset_of;

use super::{Emitter, Entry, Logs, Setting};
use crate::engine::compiled::tree::{Commit, Leaf};
use crate::engine::compiled::wakes::Readings;
use crate::netlist::{NodeId, Op};

const ENTRY: i32 = size_of::<Entry>() as i32;

/// The bits that a write changes: a number if that is known.
type Changed = Result<u64, Value>;

/// A write whose operands have been computed.
#[derive(Clone, Copy)]
struct Update {
    /// With the net's offset, where its word is.
    base: Value,
    new: Value,
    changed: Changed,
}

/// A log that a case appends to.
struct Log {
    field: usize,
    /// Its end, once that has been loaded, and the bytes to add to it.
    end: Option<(Value, i32)>,
}

impl Emitter<'_> {
    pub fn leaf(&mut self, leaf: &Leaf) {
        let Setting { nets, wakes, place } = self.setting;
        let is_own = |net: usize| leaf.readings.iter().any(|read| read.0 == net);
        // A part that surely changes something runs again, and need not know what else it changed.
        let is_watched = |net: usize| leaf.witness.is_none() && is_own(net);
        let is_heard = |net: usize| wakes.others(net, place).0 || nets[net].is_exported;
        let (checked, unheard): (Vec<&Commit>, Vec<_>) = leaf.steady.iter().partition(|commit| {
            let net = commit.write.net;
            is_watched(net) || is_heard(net) || !self.is_sure(commit)
        });
        self.require_steady(&checked);
        let witness = leaf.witness.map(|at| self.require_change(&leaf.writes[at]));
        let commits = Vec::from_iter(leaf.writes.iter().chain(unheard));
        let last_readers = self.last_readers(&commits);

        let mut known = if self.rests(leaf) {
            0
        } else {
            place.straying()
        };
        known |= witness.map_or(0, |_| place.waking());
        let (mut woken, mut own, mut pending) = (None, None, Vec::new());
        let [mut deferred, mut exported] = [offset_of!(Logs, deferred), offset_of!(Logs, exported)]
            .map(|field| Log { field, end: None });
        for (index, commit) in commits.iter().enumerate() {
            let number = commit.write.net;
            let (net, offset) = (nets[number], 8 * nets[number].slot as i32);
            let (is_read, is_shared) = wakes.others(number, place);
            let witnessed = witness.filter(|_| leaf.witness == Some(index));
            // Waking a reader for nothing is harmless, as long as something does change.
            let is_presumed = witness.is_some() && commit.is_usual;
            let is_presumed = is_presumed && wakes.entries[number].bits == 0;
            let compared = is_watched(number) || is_read && !is_presumed || net.is_exported;
            let update = witnessed.unwrap_or_else(|| self.update(commit, compared));
            match update.changed {
                changed if is_read => {
                    let wakes = self.look_up(number, if is_presumed { Ok(1) } else { changed });
                    woken = Some(self.join(woken, wakes));
                }
                Ok(1..) if is_watched(number) => known |= place.waking(),
                Err(changed) if is_watched(number) => own = Some(self.join(own, changed)),
                _ => {}
            }
            if net.is_exported {
                let sink = self.load(self.frame, offset + 8);
                let changed = witnessed.map_or(update.changed, |_| Ok(1));
                self.append(&mut exported, [sink, update.new], changed);
            }
            if is_shared {
                let address = self.builder.ins().iadd_imm(update.base, i64::from(offset));
                self.append(&mut deferred, [address, update.new], Ok(1));
            } else {
                pending.push((number, update, offset));
            }
            // A word is overwritten as soon as nothing has yet to load it, which frees a register.
            for (net, update, offset) in std::mem::take(&mut pending) {
                match last_readers.get(&net) {
                    Some(&(last, node)) if last > index && !self.has_signal(node) => {
                        pending.push((net, update, offset));
                    }
                    _ => self.store(update.new, update.base, offset),
                }
            }
        }
        for log in [deferred, exported] {
            if let Some(end) = log.end {
                let end = self.moved(end);
                self.store(end, self.logs, log.field as i32);
            }
        }
        let mut result = self.constant(known);
        if let Some(own) = own.filter(|_| known & place.waking() == 0) {
            let again = self.constant(known | place.waking());
            result = self.builder.ins().select(own, again, result);
        }
        let result = match woken {
            Some(woken) if known == 0 && own.is_none() => woken,
            _ => self.join(woken, result),
        };
        self.builder.ins().return_(&[result]);
    }

    /// Whether a case reads no more than the resting case does.
    fn rests(&self, leaf: &Leaf) -> bool {
        let within = |&(net, bits): &(usize, u64), resting: &Readings| {
            resting.iter().any(|own| own.0 == net && bits & !own.1 == 0)
        };
        (self.resting).is_some_and(|resting| leaf.readings.iter().all(|read| within(read, resting)))
    }

    fn is_sure(&self, commit: &Commit) -> bool {
        (self.graph.value(commit.write.enable)).is_some_and(|on| on != 0)
    }

    fn has_signal(&self, node: NodeId) -> bool {
        matches!(self.graph.op(node), Op::Signal(_)) && self.values[node.index()].is_some()
    }

    /// For each net that some commits read: the last of them to, and a node by which it does.
    fn last_readers(&self, commits: &[&Commit]) -> FxHashMap<usize, (usize, NodeId)> {
        let (mut readers, mut seen) = (FxHashMap::default(), FxHashSet::default());
        for (index, commit) in commits.iter().enumerate().rev() {
            let mut open = Vec::from_iter(commit.write.roots());
            while let Some(node) = open.pop() {
                let op = self.graph.op(node);
                if let Op::Signal(net) | Op::Read(net, _) = op {
                    readers.entry(net).or_insert((index, node));
                }
                open.extend(op.operands().filter(|operand| seen.insert(*operand)));
            }
        }
        readers
    }

    /// Declines the run if one of these commits would change its net.
    fn require_steady(&mut self, commits: &[&Commit]) {
        let mut unsteady = None;
        for commit in commits {
            let changed = self.update(commit, true).changed;
            let changed = changed.map_or_else(|bits| bits, |bits| self.constant(bits));
            unsteady = Some(self.join(unsteady, changed));
        }
        if let Some(unsteady) = unsteady {
            self.decline_if(unsteady, true);
        }
    }

    /// Declines the run unless this commit changes its net.
    fn require_change(&mut self, commit: &Commit) -> Update {
        let update = self.update(commit, true);
        if !matches!(update.changed, Ok(1..)) {
            let changed = (update.changed).map_or_else(|bits| bits, |bits| self.constant(bits));
            self.decline_if(changed, false);
        }
        update
    }

    /// Computes a write. What it changes is left out unless it is `compared`.
    fn update(&mut self, commit: &Commit, compared: bool) -> Update {
        let (write, is_sure) = (&commit.write, self.is_sure(commit));
        let gate = Some(write.enable).filter(|_| !is_sure && !compared);
        let base = match write.address {
            Some(address) => self.row(write.net, address, gate),
            None => self.frame,
        };
        let value = self.value(write.value);
        let (new, changed) = match (commit.current, self.graph.value(write.value)) {
            _ if !compared && (is_sure || write.address.is_some()) => (value, Ok(0)),
            (Some(old), Some(new)) if is_sure => (value, Ok(old ^ new)),
            (Some(0), _) if is_sure => (value, Err(value)),
            (_, constant) => {
                let old = self.load(base, 8 * self.setting.nets[write.net].slot as i32);
                let new = if is_sure {
                    value
                } else {
                    let (enable, [a, b]) = self.condition(write.enable, [value, old]);
                    self.builder.ins().select(enable, a, b)
                };
                match constant {
                    Some(0) if is_sure => (new, Err(old)),
                    _ => (new, Err(self.builder.ins().bxor(old, new))),
                }
            }
        };
        Update { base, new, changed }
    }

    /// The parts that a change to a net wakes.
    fn look_up(&mut self, net: usize, changed: Changed) -> Value {
        let entries = self.setting.wakes.entries[net];
        match changed {
            Ok(changed) => self.load(self.table, 8 * entries.of(changed) as i32),
            Err(changed) if entries.bits == 0 => {
                let any = self.load(self.table, 8 * entries.of(1) as i32);
                self.builder.ins().select(changed, any, changed)
            }
            Err(changed) => {
                let bytes = self.builder.ins().ishl_imm(changed, 3);
                let entry = self.builder.ins().iadd(self.table, bytes);
                self.load(entry, 8 * entries.first as i32)
            }
        }
    }

    /// Always fills the next entry of a log, and keeps it only if something `changed`: no branch to
    /// mispredict.
    fn append(&mut self, log: &mut Log, [target, value]: [Value; 2], changed: Changed) {
        if changed == Ok(0) {
            return;
        }
        let (base, at) = (log.end).unwrap_or_else(|| (self.load(self.logs, log.field as i32), 0));
        self.store(target, base, at + offset_of!(Entry, target) as i32);
        self.store(value, base, at + offset_of!(Entry, value) as i32);
        log.end = Some(match changed {
            Ok(_) => (base, at + ENTRY),
            Err(changed) => {
                let next = self.moved((base, ENTRY));
                (self.builder.ins().select(changed, next, base), at)
            }
        });
    }
}
