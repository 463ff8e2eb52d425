//! A block has more ports than a device has pins, so it is measured beside a shift register, which
//! drives its inputs and takes in its outputs.

use anyhow::{Context, Result};
use serde_json::Value;

pub const NAME: &str = "measured_harness";

/// The harness of the module `top`, given its ports as Yosys lists them. The module keeps its
/// boundary, so that its cells can be counted and none is optimised away.
pub fn wrap(top: &str, ports: &Value) -> Result<String> {
    // Bit 0 takes the serial input.
    let (mut inputs, mut outputs, mut connections) = (1, 1, Vec::new());
    for (name, port) in ports
        .as_object()
        .with_context(|| format!("{top} has no ports"))?
    {
        let width = port["bits"].as_array().map_or(1, Vec::len);
        let (bus, used) = if port["direction"] == "input" {
            ("chain", &mut inputs)
        } else {
            ("results", &mut outputs)
        };
        if matches!(name.as_str(), "clock" | "clk") {
            connections.push(format!(".{name}(clock)"));
        } else {
            connections.push(format!(".\\{name} ({bus}[{used} +: {width}])"));
            *used += width;
        }
    }
    let (connections, length) = (connections.join(",\n    "), inputs.max(outputs));
    Ok(format!(
        "module {NAME} (input wire clock, input wire serial_in, output wire serial_out);
  reg [{length}-1:0] chain;
  wire [{outputs}-1:0] results;
  assign results[0] = serial_in;
  always @(posedge clock) chain <= (chain << 1) ^ results;
  assign serial_out = chain[{length}-1];
  (* keep_hierarchy *) {top} measured (
    {connections}
  );
endmodule
"
    ))
}
