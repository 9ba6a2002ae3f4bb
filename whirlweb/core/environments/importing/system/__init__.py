"""From runs of `reset` and `step` to a system: its state, equations, observation and endings."""
