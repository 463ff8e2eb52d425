//! Long division.

use crate::hdl::prelude::*;

/// Divides, one bit a cycle. A quotient that does not fit, as for a divisor of zero, is all ones.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Divider {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// Starts a division, and abandons any other.
    pub start: Signal<In, Bit>,
    /// Read with `start`.
    pub dividend: Signal<In, Bits<50>>,
    /// Read with `start`.
    pub divisor: Signal<In, Bits<32>>,
    /// High for the 50 cycles after `start`.
    pub busy: Signal<Out, Bit>,
    /// The result, unless `busy`.
    pub quotient: Signal<Out, Bits<32>>,
    /// The dividend leaves at the top as the quotient enters at the bottom.
    digits: Reg<Bits<50>>,
    by: Reg<Bits<32>>,
    remainder: Reg<Bits<32>>,
    steps_left: Reg<Bits<6>>,
    widened: Signal<Local, Bits<34>>,
    difference: Signal<Local, Bits<34>>,
}

impl Logic for Divider {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, digits, by, remainder, steps_left);
        self.widened.next = (bit_cast::<34, 32>(self.remainder.q.val()) << 1)
            .replace_bit(0, self.digits.q.val().get_bit(49));
        self.difference.next = self.widened.val() - bit_cast::<34, 32>(self.by.q.val());
        if self.start.val() {
            self.digits.d.next = self.dividend.val();
            self.by.d.next = self.divisor.val();
            self.remainder.d.next = 0.into();
            self.steps_left.d.next = 50.into();
        } else if self.steps_left.q.val().any() {
            self.steps_left.d.next = self.steps_left.q.val() - 1;
            self.digits.d.next =
                (self.digits.q.val() << 1).replace_bit(0, !self.difference.val().get_bit(33));
            self.remainder.d.next = self.difference.val().get_bits::<32>(0);
            if self.difference.val().get_bit(33) {
                self.remainder.d.next = self.widened.val().get_bits::<32>(0);
            }
        }
        self.busy.next = self.steps_left.q.val().any();
        self.quotient.next = self.digits.q.val().get_bits::<32>(0);
        if self.digits.q.val().get_bits::<18>(32).any() {
            self.quotient.next = !bits::<32>(0);
        }
    }
}
