"""What turns a netlist into sums, one segment at a time."""
