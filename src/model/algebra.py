"""Pyomo expressions read back as arrays of coefficients."""

from collections.abc import Iterable, Sequence

import numpy as np
from pyomo.repn import generate_standard_repn

from model.signals import Array, Expr


def coefficients(expressions: Iterable[Expr], decisions: Sequence[Expr], series: Sequence[Expr]) -> Array:
    """For each expression the matrix M for which it equals [series, 1] @ M @ [decisions, series, 1]."""
    position = {id(variable): index for index, variable in enumerate([*decisions, *series])}
    representations = [generate_standard_repn(expression, quadratic=True) for expression in expressions]
    matrices = np.zeros((len(representations), len(series) + 1, len(position) + 1))
    for matrix, terms in zip(matrices, representations, strict=True):
        if terms.nonlinear_expr is not None:
            raise TypeError(f"a unit's equation is not affine: {terms.nonlinear_expr}")
        matrix[-1, [position[id(variable)] for variable in terms.linear_vars]] = terms.linear_coefs
        matrix[-1, -1] = terms.constant
        for pair, coefficient in zip(terms.quadratic_vars, terms.quadratic_coefs, strict=True):
            other, factor = sorted(position[id(variable)] for variable in pair)
            if factor < len(decisions):
                raise TypeError(f"a unit's equation multiplies two decisions: {pair[0]} and {pair[1]}")
            matrix[factor - len(decisions), other] += coefficient
    return matrices
