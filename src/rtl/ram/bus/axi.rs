//! AXI4's fields. As structs and enums they keep their widths, whatever values they take.

use crate::hdl::prelude::*;

/// AxADDR.
#[describe(hardware)]
#[derive(LogicStruct, Copy, Clone, Debug, Default, PartialEq)]
pub struct Address {
    pub byte: Bits<32>,
}

/// AxLEN.
#[describe(hardware)]
#[derive(LogicStruct, Copy, Clone, Debug, Default, PartialEq)]
pub struct Length {
    pub more_beats: Bits<8>,
}

/// AxSIZE.
#[describe(hardware)]
#[derive(LogicStruct, Copy, Clone, Debug, Default, PartialEq)]
pub struct Size {
    pub log_bytes: Bits<3>,
}

/// AxBURST.
#[describe(hardware)]
#[derive(LogicState, Copy, Clone, Debug, PartialEq)]
pub enum Burst {
    /// Every beat has the same address.
    Fixed,
    /// Each beat follows the last.
    Incr,
    /// The same, within a window as long as the burst.
    Wrap,
    /// Taken as `Incr`.
    Reserved,
}
