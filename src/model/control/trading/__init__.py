"""How any controller trades: its book of positions, and the schedules from which it fixes them."""
