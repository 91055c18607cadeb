"""The transmitter turns the users' data and reports into bursts. `transmit_chain` wires it up.

The `scheduler` block asks one of the `planners` for each burst's symbols, and the rate `policy`
decides who is served, and how. The precoder comes next, and then the `framer` and the pulse shaper.
Under a `max_delay` or the pulse "compact", `whole_planner` and `whole_precoder` do that work.
"""
