//! Hands each event, message and call to the tile or the scheme that it is for.

use super::Simulation;
use crate::config::Tile;
use crate::cpu::timing::Budget;
use crate::machine::checkpoint::Trigger;
use crate::machine::counters::Counter;
use crate::machine::fabric::observation::Observation;
use crate::machine::fabric::{Call, Event};
use crate::machine::noc::interface;
use crate::machine::noc::message::{Kind, Message};
use crate::machine::question::Request;
use crate::machine::tile::{KEPT_REGISTERS, Shared};
use crate::rtl::control::registers::Register;
use crate::units::{Cycle, LineAddr};

impl Simulation {
    pub(super) fn handle(&mut self, event: Event) {
        let machine = &mut self.machine;
        match event {
            Event::Run(core) => self.run_core(core),
            Event::Access(core) => machine.core_tiles[core].l2.access(&mut machine.fabric),
            Event::Served(core) => self.resume_core(core),
            Event::Scout(core) => machine.core_tiles[core].scout(&mut machine.fabric),
            Event::Wish(core) => machine.core_tiles[core].l2.wish_is_due(&mut machine.fabric),
            Event::Interrupt(core) => machine.core_tiles[core].interrupt(&mut machine.fabric),
            Event::Send(message) => machine.fabric.send(message),
            Event::Deliver(message) => self.deliver(&message),
            Event::LookedUp(message, left) => self.look_up(message, left),
            Event::Alarm(token) => {
                self.driver_due = Cycle(0);
                self.scheme.alarm(token, machine);
            }
            Event::Remote => {
                // Requests that came faster than the network takes them would starve the cores.
                if !std::mem::replace(&mut self.remote_is_under_way, true) {
                    let (from, to) = (Tile::Core(0), Tile::Memory);
                    (machine.fabric).send(Message::new(Kind::Remote, from, to, LineAddr(0)));
                }
                self.plan_remote();
            }
        }
        self.make_calls();
    }

    pub(super) fn plan_remote(&mut self) {
        if let Some(period) = self.machine.config.checkpoint.remote {
            let time = &mut self.machine.fabric.time;
            time.plan(time.now() + period, Event::Remote);
        }
    }

    /// Takes what the network has brought in this cycle.
    #[inline]
    pub(super) fn take_arrivals(&mut self) {
        while let Some(event) = self
            .machine
            .fabric
            .network
            .interface
            .next_event(&self.machine.engine)
        {
            match event {
                interface::Event::Flipped(node) => self.flip(node),
                interface::Event::Arrived(node) => self.arrive(node),
            }
            self.make_calls();
        }
    }

    /// Lets the scheme hear what the tiles have to say.
    #[inline(always)]
    pub(super) fn make_calls(&mut self) {
        if !self.machine.fabric.calls.is_empty() {
            self.make_waiting_calls();
        }
    }

    fn make_waiting_calls(&mut self) {
        self.driver_due = Cycle(0);
        let machine = &mut self.machine;
        while let Some(call) = machine.fabric.calls.pop_front() {
            match call {
                Call::Ask(ask) => self.scheme.ask(ask, machine),
                Call::Acknowledged(cache, tag) => self.scheme.acknowledged(cache, tag, machine),
                Call::Filled(core, line) => self.scheme.filled(core, line, machine),
                Call::StoresSpent(core) => {
                    machine
                        .fabric
                        .show(Observation::Triggered(Trigger::Stores, machine.now()));
                    self.scheme.stores_spent(core, machine);
                }
            }
        }
    }

    /// Tells the endpoint of each node that has flipped whether its cores have older work under way.
    pub(super) fn settle_nodes(&mut self) {
        let machine = &mut self.machine;
        self.unsettled.retain(|node| {
            let settled = self.cores_at[*node]
                .iter()
                .all(|core| machine.is_settled(*core));
            machine
                .fabric
                .network
                .interface
                .set_busy(&mut machine.engine, *node, !settled);
            !settled
        });
    }

    fn run_core(&mut self, core: usize) {
        let machine = &mut self.machine;
        let budget = Budget {
            cycles: machine.config.core.quantum,
            instructions: self.progress.budget(u64::MAX),
        };
        let before = machine.fabric.observer.cores()[core][Counter::Instructions];
        machine.core_tiles[core].uncached.admitted = self.scheme.admits_writes();
        let end = machine.core_tiles[core].run(
            Shared {
                config: &machine.config,
                fabric: &mut machine.fabric,
                write_bound: &mut machine.write_bound,
                host: &mut self.host,
                settings_made: &mut self.settings_made,
            },
            budget,
        );
        machine
            .fabric
            .observer
            .pause_if(self.host.ending().is_some());
        let retired = machine.fabric.observer.cores()[core][Counter::Instructions] - before;
        self.retire(retired);
        if self.host.exiting() && self.exit_cycle.is_none() {
            self.exit_cycle = end;
            self.counts_at_exit = Some(self.counts());
        }
    }

    fn resume_core(&mut self, core: usize) {
        self.machine.core_tiles[core].served(&mut self.machine.fabric);
        self.run_core(core);
    }

    /// The token has reached a node. Its cores, with their caches, flip together.
    fn flip(&mut self, node: usize) {
        let epoch = self.machine.fabric.network.flip(node);
        self.cores_at[node]
            .iter()
            .for_each(|core| self.machine.advance(*core, epoch));
        self.unsettled.push(node);
    }

    fn arrive(&mut self, node: usize) {
        let (config, fabric) = (&self.machine.config, &mut self.machine.fabric);
        let exists = |tile| match tile {
            Tile::Core(core) => core < config.cores,
            Tile::Llc(tile) => tile < config.llc_tiles,
            Tile::Directory | Tile::Memory => true,
        };
        let sound = |(message, _): &(Message, u16)| {
            exists(message.from)
                && exists(message.to)
                && message.requester < config.cores
                && fabric.network.node(message.to) == node
        };
        let Some((message, sender)) =
            Message::decode(fabric.network.interface.message()).filter(sound)
        else {
            return fabric.observer.fail(format!(
                "node {node} got a message that is damaged, or is not for it"
            ));
        };
        let epoch = fabric.network.epochs()[node];
        fabric.show(Observation::Consumed {
            at: message.to,
            epoch,
            behind: (epoch.0 as u16).wrapping_sub(sender) as i16,
        });
        // A cache knows a line's way after at most half of its latency, and can ask from then on.
        let overlap = |latency: u64| self.verdict_cycles.min(latency / 2);
        let latency = match (message.to, message.kind) {
            (Tile::Directory, _) => config.directory_latency,
            (Tile::Llc(_), Kind::Read) => config.llc.latency,
            (Tile::Llc(_), Kind::Push) => config.llc.latency - overlap(config.llc.latency),
            (Tile::Core(_), Kind::Forward) if let left @ 1.. = overlap(config.l2.latency) => {
                let at = fabric.time.now() + (config.l2.latency - left);
                return fabric.time.plan(at, Event::LookedUp(message, left));
            }
            (Tile::Core(_), Kind::Forward | Kind::Invalidate) => config.l2.latency,
            _ => return self.deliver(&message),
        };
        fabric
            .time
            .plan(fabric.time.now() + latency, Event::Deliver(message));
    }

    /// A forward of a dirty line spends the rest of its L2's latency on its question.
    fn look_up(&mut self, message: Message, left: u64) {
        let array = &self.machine.bank(message.to).array;
        match array
            .find(message.line)
            .and_then(|slot| array[slot].dirty())
        {
            Some(_) => self.deliver(&message),
            None => {
                let time = &mut self.machine.fabric.time;
                time.plan(time.now() + left, Event::Deliver(message));
            }
        }
    }

    fn deliver(&mut self, message: &Message) {
        if message.to == Tile::Memory {
            self.driver_due = Cycle(0);
        }
        let machine = &mut self.machine;
        let request = Request {
            from: message.from,
            line: message.line,
        };
        match (message.to, message.kind, message.from) {
            (Tile::Core(core), Kind::PushAck | Kind::Data, Tile::Memory)
                if machine.core_tiles[core].uncached.awaits(message.line) =>
            {
                if machine.core_tiles[core].uncached.finish(message.line) {
                    machine.fabric.time.plan(machine.now(), Event::Served(core));
                }
            }
            (Tile::Core(core), Kind::PushAck, Tile::Memory) => {
                match machine.core_tiles[core].record_lines.checked_sub(1) {
                    Some(lines) => machine.core_tiles[core].record_lines = lines,
                    None => machine.fabric.stray(message),
                }
            }
            (Tile::Core(core), Kind::Register, _) => {
                machine.core_tiles[core].register = message.register_access().1;
                self.resume_core(core);
            }
            (Tile::Core(core), ..) => machine.core_tiles[core]
                .l2
                .receive(message, &mut machine.fabric),
            (Tile::Llc(tile), ..) => machine.llc[tile].receive(message, &mut machine.fabric),
            (Tile::Directory, ..) => machine.directory.receive(message, &mut machine.fabric),
            (Tile::Memory, Kind::Read, _) => self.scheme.read(request, machine),
            (Tile::Memory, Kind::Push, from) if let Some(tag) = message.tag => {
                machine.fabric.show(Observation::Arrived {
                    at: Tile::Memory,
                    from,
                    line: message.line,
                    tag,
                });
                self.scheme.write(request, tag, &message.data, machine);
            }
            (Tile::Memory, Kind::Register, Tile::Core(core)) => {
                let (index, value) = message.register_access();
                if let Some((kept, value)) = KEPT_REGISTERS
                    .iter()
                    .position(|kept| *kept as u8 == index)
                    .zip(value)
                {
                    machine.checkpoints.settings[kept] = value;
                    let (register, at) = (KEPT_REGISTERS[kept], machine.now());
                    machine.fabric.show(Observation::Set {
                        register,
                        value,
                        at,
                    });
                } else if index == Register::Trigger as u8
                    && let Some(cause) = value.filter(|cause| cause & 0xf != 0)
                {
                    machine.fabric.show(Observation::Triggered(
                        Trigger::from_cause(cause),
                        machine.now(),
                    ));
                }
                match self.scheme.driver() {
                    Some(driver) => driver.register(core, index, value),
                    None => {
                        if let Some(trigger) = machine.plain_register(core, index, value) {
                            self.scheme.trigger(trigger, machine);
                        }
                    }
                }
            }
            (Tile::Memory, Kind::Remote, _) => {
                self.remote_is_under_way = false;
                machine
                    .fabric
                    .show(Observation::Triggered(Trigger::Remote, machine.now()));
                self.scheme.trigger(Trigger::Remote, machine);
            }
            (Tile::Memory, ..) => machine.fabric.stray(message),
        }
    }
}
