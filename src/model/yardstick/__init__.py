"""What perfect foresight achieves over a run of any length, and a bill that nothing can beat."""

from model.yardstick.chain import solve_yardstick

__all__ = ["solve_yardstick"]
