"""From the Pyomo equations of one step to a proved plan over a horizon."""
