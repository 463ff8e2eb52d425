//! Serves one GDB, and runs the machine as it says.

mod registers;
mod target;

use crate::sim::Simulation;
use crate::units::Cycle;
use anyhow::{Context, Result, anyhow};
use gdbstub::common::Signal;
use gdbstub::stub::state_machine::GdbStubStateMachine as Stub;
use gdbstub::stub::{DisconnectReason, GdbStub, GdbStubError};
use std::convert::Infallible;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::time::Duration;
use target::Debugged;

/// The host's time between looks at Ctrl-C while nothing runs.
const PATIENCE: Duration = Duration::from_millis(50);

/// A port on which no debugger has called yet.
pub struct Listener(TcpListener);

/// How a debugger has left the machine.
#[derive(Debug)]
pub enum Left {
    /// It has detached or gone away, or the run is over.
    Running,
    /// The connection broke down, and the run goes on without it.
    Lost(anyhow::Error),
    Killed,
}

impl Listener {
    /// The protocol has no authentication, so it listens on loopback alone.
    pub fn bind(port: u16) -> Result<Listener> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port))
            .with_context(|| format!("--gdb: cannot listen on 127.0.0.1:{port}"))?;
        listener.set_nonblocking(true)?;
        Ok(Listener(listener))
    }

    pub fn address(&self) -> Result<SocketAddr> {
        Ok(self.0.local_addr()?)
    }

    /// Runs to the first instruction outside machine mode, waits there for a debugger, and then
    /// obeys it until it leaves, the program ends or cycle `stop` comes.
    pub fn serve(self, simulation: &mut Simulation, stop: Cycle) -> Result<Left> {
        let file = simulation.host.executable().unwrap_or_default();
        let mut target = Debugged::new(simulation, stop, &file);
        while target.run()?.is_none() {}
        let left = match self.accept(&target)? {
            Some(stream) => converse(stream, &mut target),
            None => Ok(Left::Running),
        };
        target.release();
        left
    }

    fn accept(self, target: &Debugged) -> Result<Option<TcpStream>> {
        while !target.is_interrupted() {
            match self.0.accept() {
                Ok((stream, _)) => return Ok(Some(stream)),
                Err(error) if error.kind() == ErrorKind::WouldBlock => std::thread::sleep(PATIENCE),
                Err(error) => return Err(error).context("--gdb: cannot accept a debugger"),
            }
        }
        Ok(None)
    }
}

/// The debugger's next byte, if it comes at once or, if `waits`, soon.
fn next_byte(stream: &mut TcpStream, waits: bool) -> io::Result<Option<u8>> {
    let mut byte = [0];
    stream.set_read_timeout(Some(PATIENCE))?;
    stream.set_nonblocking(!waits)?;
    let read = stream.read(&mut byte);
    stream.set_nonblocking(false)?;
    match read.map_err(|error| error.kind()) {
        Ok(0) => Err(ErrorKind::UnexpectedEof.into()),
        Ok(_) => Ok(Some(byte[0])),
        Err(ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted) => Ok(None),
        Err(kind) => Err(kind.into()),
    }
}

/// An error is the machine's. The debugger's own only end the conversation.
fn converse(stream: TcpStream, target: &mut Debugged) -> Result<Left> {
    let lost = |error: GdbStubError<Infallible, io::Error>| Left::Lost(anyhow!("{error}"));
    let mut next = GdbStub::new(stream).run_state_machine(target);
    while !target.is_interrupted() {
        next = match next {
            Ok(Stub::Idle(mut stub)) => match next_byte(stub.borrow_conn(), true) {
                Ok(Some(byte)) => stub.incoming_data(target, byte),
                Ok(None) => Ok(stub.into()),
                Err(error) => return Ok(Left::Lost(error.into())),
            },
            Ok(Stub::Running(mut stub)) => match next_byte(stub.borrow_conn(), false) {
                Ok(Some(byte)) => stub.incoming_data(target, byte),
                Ok(None) => match target.run()? {
                    Some(reason) => stub.report_stop(target, reason),
                    None => Ok(stub.into()),
                },
                Err(error) => return Ok(Left::Lost(error.into())),
            },
            Ok(Stub::CtrlCInterrupt(stub)) => {
                let reason = target.signal_in_program(Signal::SIGINT);
                stub.interrupt_handled(target, Some(reason))
            }
            Ok(Stub::Disconnected(mut stub)) if stub.get_reason() == DisconnectReason::Kill => {
                // GDB waits for this answer, and gdbstub does not send it.
                _ = stub.borrow_conn().write_all(b"$OK#9a");
                return Ok(Left::Killed);
            }
            Ok(Stub::Disconnected(_)) => break,
            Err(error) => return Ok(lost(error)),
        };
    }
    Ok(Left::Running)
}
