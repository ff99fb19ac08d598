"""A compiled design as files: the netlist, its manifest, the parts list and the schematic."""
