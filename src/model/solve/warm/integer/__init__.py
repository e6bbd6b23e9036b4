"""From the solution of an LP to a plan with whole binaries, and the proof of its gap."""
