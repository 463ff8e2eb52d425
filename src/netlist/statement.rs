//! Statements: each becomes assignments, under conditions.

use anyhow::{Context, Result, bail, ensure};
use rust_hdl::prelude::ast::{
    VerilogBlockOrConditional, VerilogCase, VerilogExpression, VerilogLink, VerilogStatement,
};

use super::expression::Value;
use super::graph::Binary;
use super::lower::Lowering;

impl Lowering<'_> {
    pub fn run(&mut self, block: &[VerilogStatement]) -> Result<()> {
        block
            .iter()
            .try_for_each(|statement| self.statement(statement))
    }

    fn statement(&mut self, statement: &VerilogStatement) -> Result<()> {
        match statement {
            VerilogStatement::Assignment(target, value) => self.assign(target, None, value),
            VerilogStatement::SliceAssignment {
                base,
                width,
                offset,
                replacement,
            } => {
                let Value::Number(offset) = self.expression(offset)? else {
                    bail!("a field's offset must be a constant");
                };
                self.assign(base, Some((offset as usize, *width)), replacement)
            }
            VerilogStatement::If(branch) => {
                let test = self
                    .expression(&branch.test)
                    .and_then(|test| self.word(test, 1));
                self.branch(
                    test.context("in the test of an `if`")?,
                    |this| this.run(&branch.then),
                    |this| match &branch.otherwise {
                        VerilogBlockOrConditional::Block(block) => this.run(block),
                        VerilogBlockOrConditional::Conditional(next) => this.statement(next),
                        VerilogBlockOrConditional::None => Ok(()),
                    },
                )
            }
            VerilogStatement::Match(choice) => {
                let subject = self.expression(&choice.test)?;
                self.arms(subject, &choice.cases)
            }
            VerilogStatement::Loop(repeat) => {
                // rust-hdl records `self.i` and `i` alike.
                let is_taken = self.signals.contains_key(&repeat.index)
                    || self.constants.contains_key(&repeat.index);
                ensure!(
                    !is_taken,
                    "the loop variable `{}` has the name of a field or of an outer one",
                    repeat.index
                );
                for index in repeat.from.as_usize()..repeat.to.as_usize() {
                    self.constants
                        .insert(repeat.index.clone(), Value::Number(index as u64));
                    self.run(&repeat.block)?;
                }
                self.constants.remove(&repeat.index);
                Ok(())
            }
            VerilogStatement::Link(links) => links.iter().try_for_each(|link| self.link(link)),
            VerilogStatement::Macro(block) => block.iter().try_for_each(|inner| {
                self.statement(inner)?;
                // Our `clock!` and `dff_setup!` wire the reset too, which rust-hdl does not record.
                match inner {
                    VerilogStatement::Assignment(VerilogExpression::Signal(target), _) => {
                        target.strip_suffix("$clock$next").map_or(Ok(()), |child| {
                            self.copy(format!("{child}$reset"), "reset".into())
                        })
                    }
                    _ => Ok(()),
                }
            }),
            VerilogStatement::Comment(_) => Ok(()),
        }
    }

    fn link(&mut self, link: &VerilogLink) -> Result<()> {
        let (ends, sink, source) = match link {
            VerilogLink::Forward(ends) => (ends, &ends.other_name, &ends.owner_name),
            VerilogLink::Backward(ends) => (ends, &ends.owner_name, &ends.other_name),
            VerilogLink::Bidirectional(ends) => bail!("`{}` is bidirectional", ends.owner_name),
        };
        self.copy(sink.clone() + &ends.my_name, source.clone() + &ends.my_name)
    }

    fn copy(&mut self, sink: String, source: String) -> Result<()> {
        self.assign(
            &VerilogExpression::Signal(sink),
            None,
            &VerilogExpression::Signal(source),
        )
    }

    /// Rust has checked that the arms cover every value, so the last needs no test.
    fn arms(&mut self, subject: Value, arms: &[VerilogCase]) -> Result<()> {
        match arms {
            [] => Ok(()),
            [arm, rest @ ..] if rest.is_empty() || arm.condition == "default" => {
                self.run(&arm.block)
            }
            [arm, rest @ ..] => {
                let label = self.read(&arm.condition)?;
                let test = self.compare(Binary::Eq, subject, label);
                self.branch(
                    test,
                    |this| this.run(&arm.block),
                    |this| this.arms(subject, rest),
                )
            }
        }
    }
}
