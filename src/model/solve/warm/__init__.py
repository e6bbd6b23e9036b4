"""The fast solver method. docs/performance.md says what it does; read it in this order.

step/      One step of the Pyomo model, compiled to matrices: the template.
linear/    The template repeated over a horizon as one LP, which HiGHS keeps warm.
integer/   From that LP's solution to a plan with whole binaries, and the proof of its gap.
ledger     The last plan, step by step, with each step's share of the gap.
tail       A new plan and its proof from the ledger, solving only the last steps again.
solver     Tries the tail, and then the whole horizon.

Throughout, `x` holds a value for each column of an LP, and `y` a multiplier for each row.
"""
