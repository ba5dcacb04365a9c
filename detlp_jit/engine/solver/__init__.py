"""The `Solver`: its `memory`, one `step`, its `edits`, and what follows from its optimal `vertex`."""
