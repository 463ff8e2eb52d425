//! Tests of the `jass` command as a whole, in one binary so that they link once.

mod bad_input;
mod baselines;
mod bound;
mod campaign;
mod cores;
mod debugging;
mod devices;
mod hardware;
mod images;
mod input;
mod layers;
mod library;
mod linux;
mod log;
mod losses;
mod manual;
mod power_cut;
mod programs;
mod release;
mod sampling;
mod starts;
mod support;
mod sweep;
mod traces;
