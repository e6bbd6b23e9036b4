"""The process behind `sweep.run`. It reads its order from one file, and answers in another."""

import json
import sys
from pathlib import Path
from typing import Any

from sweep.common import terminal
from sweep.common.processes import collect_garbage_seldom, end_with_the_parent, interrupt_on_signals
from sweep.errors import InputError, SweepError


def answer(words: list[str], config_dir: str | None) -> dict[str, Any]:
    from sweep.commands.run import run_sweep
    from sweep.studies import chosen_study, read_request

    try:
        request = read_request(words, Path(config_dir) if config_dir else None)
        run_sweep(request, chosen_study(request))
    except (InputError, SweepError) as error:
        return {"error": str(error), "is_input": isinstance(error, InputError)}
    return {"out": None if request.execution.dry_run else str(request.out.resolve())}


if __name__ == "__main__":
    order_file, answer_file = map(Path, sys.argv[1:])
    terminal.ProgressLine.rewrites_itself = True
    collect_garbage_seldom()
    try:
        interrupt_on_signals()
        end_with_the_parent()
        answer_file.write_text(json.dumps(answer(**json.loads(order_file.read_text()))))
    except KeyboardInterrupt:
        sys.exit(130)
