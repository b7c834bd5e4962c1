"""How one run is made and timed, in a process of its own."""
