"""Controllers of a field whose loops have no valves. Their flows are those of one loop, in m3/s."""
