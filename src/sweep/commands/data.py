"""Says how each input was read, and writes the inputs as the model sees them."""

from metrics.figures.inputs import inputs_figure
from metrics.figures.style import house_style
from sweep.common.terminal import say, warn
from sweep.config.compose import Request
from sweep.config.grid import Grid
from sweep.config.run import PlantConfig
from sweep.data.inputs import Inputs, Reader
from sweep.planning.review.review import Review
from sweep.runs.loading import located, resolved
from sweep.storage.exports import replace_files
from sweep.storage.store import ResultStore

INPUT_LIST = ".input-tables"


def describe_inputs(request: Request) -> None:
    """Shows the series that a sweep would read, and writes them out.

    A sweep over several weeks or data gives inputs.csv, inputs_2.csv and so on.
    """
    reader = Reader()
    review = Review()
    distinct = {}
    trees = (resolved(reader, request, overrides)[0] for _, overrides in Grid(request))
    parts = ({key: value for key, value in tree.items() if key in PlantConfig.model_fields} for tree in trees)
    for part in {repr(part): part for part in parts}.values():
        with request.code.blamed():
            config = located(reader, PlantConfig, part)
        inputs = reader.read(config, config.model_plant(), config.reference_steps)
        review.add_inputs(config, inputs)
        distinct[config.model_dump_json(exclude={"plant", "co2_eur_t"}), *inputs.series] = config, inputs
    store = ResultStore(request.out, request.inputs)
    store.inputs.add(*request.code.files())
    stems = ["inputs", *(f"inputs_{number}" for number in range(2, len(distinct) + 1))]
    store.refuse_replacing_inputs(f"{stem}.{kind}" for stem in stems for kind in ("csv", "png"))
    for line in review.lines:
        say(line)
    for clause in review.clauses:
        warn(clause)
    files = {}
    for stem, (config, inputs) in zip(stems, distinct.values(), strict=True):
        say(f"{config.reference_days:g} days from {config.week}, midnight in {config.timezone}")
        _print(inputs)
        frame = inputs.frame()
        files[f"{stem}.csv"] = frame.write_csv(datetime_format="%Y-%m-%dT%H:%M:%SZ").encode()
        sources = dict(
            zip(frame.columns[1:], (origin.source for origin in inputs.origins.values()), strict=True)
        )
        if not sources:
            say("The plant reads no series.")
            continue
        with house_style():
            files[f"{stem}.png"] = inputs_figure(frame, sources).in_currency(config.currency).render("png")
        say(f"\nTable: {store.out / stem}.csv\nPlot:  {store.out / stem}.png\n")
    replace_files(store, INPUT_LIST, files)


def _print(inputs: Inputs) -> None:
    for signal in inputs.signals:
        column = signal.column
        origin = inputs.origins[signal.name]
        values = inputs.series[column]
        facts = [
            ("column", origin.column),
            ("unit", origin.unit),
            ("zone", origin.zone),
            ("resolution", origin.resolution and f"{origin.resolution}, stamped at the {origin.stamp}"),
            ("coverage", origin.coverage),
            ("range", f"{column} {values.min():z,.2f} to {values.max():z,.2f}, mean {values.mean():z,.2f}"),
            ("repairs", "none" if origin.column and not origin.notes else ""),
            *(("assumed", assumption) for assumption in origin.assumptions),
            *(("note", note) for note in origin.notes),
        ]
        say(f"\n{signal}: {origin.source}")
        for name, fact in facts:
            if fact:
                say(f"  {name:11}{fact}")
