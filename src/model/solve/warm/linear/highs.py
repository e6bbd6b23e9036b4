"""Calls of HiGHS, with every return code checked."""

import highspy
import numpy as np
from numpy.typing import NDArray

from model.errors import SolverError
from model.solve.warm.linear.lp import Lp

Status = highspy.HighsModelStatus
Options = dict[str, str | int | float | bool]

INFEASIBLE = (Status.kInfeasible, Status.kUnboundedOrInfeasible)

COMMON_OPTIONS: Options = {"output_flag": False, "threads": 1}


def check(status: highspy.HighsStatus, action: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS refused to {action}")


def release_threads() -> None:
    """Lets the next solve choose its number of threads. HiGHS has one scheduler for the whole process."""
    highspy.Highs.resetGlobalScheduler(True)


def run(highs: highspy.Highs) -> None:
    """Solves. How that ended is in the model's status, unless HiGHS would not even begin."""
    if highs.run() == highspy.HighsStatus.kError and highs.getModelStatus() == Status.kNotset:
        # A user's own code may have started the scheduler with other threads.
        release_threads()
        highs.run()


def set_options(highs: highspy.Highs, options: Options) -> None:
    for name, value in options.items():
        check(highs.setOptionValue(name, value), f"set {name}={value}")


def load(lp: Lp, options: Options, integers: NDArray[np.int32] | None = None) -> highspy.Highs:
    """A new HiGHS that holds the LP, with the columns in `integers` whole."""
    highs = highspy.Highs()
    set_options(highs, COMMON_OPTIONS | options)
    matrix = lp.matrix
    integrality = np.zeros(len(lp.cost), dtype=np.int32)
    if integers is not None:
        integrality[integers] = 1
    sizes = len(lp.cost), matrix.shape[0], matrix.nnz
    form = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)
    bounds = lp.of_columns(lp.lower), lp.of_columns(lp.upper)
    row_limits = lp.of_rows(lp.lower), lp.of_rows(lp.upper)
    entries = matrix.indptr, matrix.indices, matrix.data
    status = highs.passModel(
        *sizes, *form, lp.constant_eur, lp.cost, *bounds, *row_limits, *entries, integrality
    )
    check(status, "load the model")
    if highs.getNumNz() != np.count_nonzero(matrix.data):
        raise SolverError("HiGHS dropped coefficients: the plant's parameters differ by too many decades")
    return highs
