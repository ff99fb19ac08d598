"""The simulators: what each can be given, and running it as a process of our own."""
