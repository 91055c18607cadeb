"""What makes GNU Radio safe to use from Python: base classes, messages, and running a graph."""
