"""One description of the circuit, which feeds the netlist, the linear engine, the parts list and the schematic."""
