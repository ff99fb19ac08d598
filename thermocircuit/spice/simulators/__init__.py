"""Say what each simulator can be given, and run it as a child process."""
