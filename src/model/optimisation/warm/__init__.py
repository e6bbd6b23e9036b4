"""The fast solver method: one step compiled to matrices, repeated, and kept warm in HiGHS."""
