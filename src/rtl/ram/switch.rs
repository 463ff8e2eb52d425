//! The words of a transfer.

use super::ports::{Sink, Source};
use crate::hdl::prelude::*;

/// Joins the transfer to the part that makes or takes its words: the mover for a page, the
/// directory for a map block, and the sequencer, which never waits, for a root.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Switch {
    /// From the sequencer.
    pub is_root: Signal<In, Bit>,
    /// From the sequencer.
    pub is_map: Signal<In, Bit>,
    /// From the sequencer.
    pub root_word: Signal<In, Bits<32>>,
    pub from_page: Sink,
    pub from_map: Sink,
    pub to_nvm: Source,
    pub from_nvm: Sink,
    pub to_page: Source,
    pub to_map: Source,
}

impl Logic for Switch {
    #[hdl_gen]
    fn update(&mut self) {
        self.to_page.data.next = self.from_nvm.data.val();
        self.to_map.data.next = self.from_nvm.data.val();
        self.to_page.valid.next = false;
        self.to_map.valid.next = false;
        self.from_page.ready.next = false;
        self.from_map.ready.next = false;
        if self.is_root.val() {
            self.to_nvm.valid.next = true;
            self.to_nvm.data.next = self.root_word.val();
            self.from_nvm.ready.next = true;
        } else if self.is_map.val() {
            self.to_nvm.valid.next = self.from_map.valid.val();
            self.to_nvm.data.next = self.from_map.data.val();
            self.from_map.ready.next = self.to_nvm.ready.val();
            self.to_map.valid.next = self.from_nvm.valid.val();
            self.from_nvm.ready.next = self.to_map.ready.val();
        } else {
            self.to_nvm.valid.next = self.from_page.valid.val();
            self.to_nvm.data.next = self.from_page.data.val();
            self.from_page.ready.next = self.to_nvm.ready.val();
            self.to_page.valid.next = self.from_nvm.valid.val();
            self.from_nvm.ready.next = self.to_page.ready.val();
        }
    }
}
