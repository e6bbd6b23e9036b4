# @package _global_
# What could make the heat store inert in the reference and drift in the closed loop?
# A move weight of 12 is the paper's term without its factor h.
axes:
  w_term: [0, 1e3]
blocks:
  gap:
    axes:
      N: [72, 288]
      solver:
        mip_gap: [1e-6, 1e-4, 1e-3, 1e-2]
  # A large move weight makes the MILP hard, and so the horizon is short.
  move_weight:
    axes:
      N: [72]
      regularisation:
        move_weight: [0, 1, 12, 100, 1000]
  # The MILP solver stops at its first plan within the gap. The warm method tends to be well inside it.
  plain_gap:
    axes:
      N: [72]
      solver:
        method: [plain]
        mip_gap: [1e-4, 1e-2]
