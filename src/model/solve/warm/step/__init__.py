"""One step of the Pyomo model, compiled to scaled matrices."""
