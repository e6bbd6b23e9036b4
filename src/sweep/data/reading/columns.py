"""Which column of a table holds a signal, in which unit, and for a price of which market."""

import re
from dataclasses import replace

from model.conventions import EURO, in_currency
from model.parameters import near_miss
from sweep.data.files import patterns
from sweep.data.files.table import Table
from sweep.data.files.units import MODEL_UNITS, UnitOfMeasure, find_unit, unit_names
from sweep.data.signal import Signal
from sweep.data.spec import SignalSpec
from sweep.errors import InputError

# Tells apart the columns that share a quantity.
KEYWORDS = {
    "day_ahead": r"ahead",
    "price": r"ahead|spot|intraday|strom|electric|power.?price",
    "ambient": r"ambient|air|außen|aussen|luft|^t2m$|^temperature_2m|^tt_",
    "irradiance": r"global|ghi|shortwave|irradiance|^g\(h\)$|^gs_10$|^fg_lberg$|^allsky_sfc_sw_dwn",
    "heat": r"heat|wärme|waerme",
    "load": r"(?<![a-z])(load|last)|strom|electric",
    "pv": r"(?<![a-z])pv|photovolt",
    "ground": r"ground|soil|boden",
}
# Words that make a column another series than the signal, or only an estimate of it.
FOREIGN = {
    "price": r"gas|co2|co₂|carbon|oil|coal|heat|wärme|export|feed|einspeis|imbalance",
    "load": r"heat|wärme|waerme|cool|kälte|gas|pv|solar|residual|erzeug|generat|produ[ck]t|reactive|blind",
    "pv": r"self|eigen|(?<![a-z])(voltage|current)|spannung",
    "heat": r"pump|index|cool",
    "ambient": r"dew|taupunkt|soil|boden|ground|apparent|room|raum|indoor|[za][ub]luft|supply|humid|feucht",
    "irradiance": r"diffus|direct|direkt|clear",
}
# Beside a column with such a word, a price may be only a part of what is paid.
PRICE_WORDS = r"pri[cs]|preis|total|gesamt|brutto|gross|(?<![a-z])(tax|vat|fee)|tarif|entgelt"
UNIT_WORDS = r"einheit|unit|enhe[dt]|eenheid|(?<![a-z])uom"
# What a meter sends to the grid is neither the site's demand nor all that it makes.
FED_IN = r"export|feed.?in|einspeis|injection"
MOST_LISTED = 20
DAY_AHEAD = re.compile(r"day\W?ahead|elspot|\b(da ?lmp|lmp da|dam|da prices?|prices? da)\b")
LATER_MARKETS = re.compile(
    r"intra\W?day|elbas|balanc|ausgleich|regel|regulat|reserve|real\W?time|continuous|kontinuierlich"
    r"|\b(id ?(a?[123]|full)?|ida|aep|rebap|rt[md]?|[am]frr|fcr)\b"
    # Beside something else, it does not tell which of the two a column is.
    r"|day\W?ahead\W+(and|und|vs)\b|\b(and|und|vs)\W+day\W?ahead"
)


def _simplified(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold().replace("€", "eur").replace("²", "2"))


def _is_numeric(table: Table, key: str) -> bool:
    return table.share(key, patterns.NUMBER.replace("$", " ?€?$")) > 0.2


def _is_identifier(table: Table, key: str) -> bool:
    """Whether it repeats one long number, such as that of the meter."""
    return table.share(key, r"^\d{8,}$") == 1 and table.body[key].drop_nulls().n_unique() == 1


def _value_keys(table: Table, time_keys: list[str]) -> list[str]:
    numeric = [key for key in table.names if key not in time_keys and _is_numeric(table, key)]
    return [key for key in numeric if not _is_identifier(table, key)] or numeric


def _is_fed_in(name: str, signal: Signal) -> bool:
    return signal.name in ("load", "pv") and bool(re.search(FED_IN, name.lower()))


def _is_foreign(name: str, signal: Signal) -> bool:
    words = FOREIGN.get("price" if signal.name == "day_ahead" else signal.name)
    return _is_fed_in(name, signal) or bool(
        words
        and re.search(f"{words}|{patterns.ESTIMATE}", re.sub(r"\(eur/mwh, eur/tco2\)", "", name.lower()))
    )


def standard_column(table: Table, signal: Signal) -> str | None:
    """The column under the signal's standard name, or under the signal's own name with any unit."""
    exact = [key for key, name in table.names.items() if name == signal.column]
    if len(exact) == 1:
        return exact[0]
    # `cop` must not be taken for `cop_old`, whereas `load` may be `load_mw`.
    unit_follows = r"[\s_\[(]" if signal.is_standard else r"\s*[\[(]"
    for wanted, cut in ((signal.column, r"\s\["), (signal.name, unit_follows)):
        keys = [
            key
            for key, name in table.names.items()
            if _simplified(wanted) in (_simplified(name), _simplified(re.split(cut, name)[0]))
            and _is_numeric(table, key)
            and not _is_foreign(name, signal)
        ]
        if len(keys) > 1:
            raise InputError(f"{table.path} has {_listed(table, keys)}. Set {signal.key}.column to a number.")
        if keys:
            return keys[0]
    return None


def _listed(table: Table, keys: list[str]) -> str:
    listed = ", ".join(f"{int(key) + 1}: {table.names[key]!r}" for key in keys[:MOST_LISTED])
    return f"the columns {listed}" + (", and more" if len(keys) > MOST_LISTED else "")


def choose_column(table: Table, time_keys: list[str], signal: Signal, spec: SignalSpec) -> str:
    option = f"{signal.key}.column"
    if isinstance(spec.column, str | int):
        return named_column(table, spec.column, option)
    if key := standard_column(table, signal):
        return key
    numeric = _value_keys(table, time_keys)
    if len(numeric) == 1:
        if _is_fed_in(name := table.names[numeric[0]], signal):
            raise InputError(
                f"{table.path}: its only values, {name!r}, seem to be what is fed into the grid. If they are "
                f"{signal}, set {option}={int(numeric[0]) + 1}."
            )
        return numeric[0]
    units = {key: _own_unit(table, key) for key in numeric}
    fitting = [key for key, unit in units.items() if unit and unit.quantity == signal.quantity]
    keywords = KEYWORDS.get(signal.name) or re.escape(signal.name.lower())
    likely = [key for key in fitting or numeric if not _is_foreign(table.names[key], signal)]
    named = [key for key in likely if re.search(keywords, table.names[key].lower())]
    if signal.quantity == "price" and not fitting:
        named = named or [key for key in likely if re.search("price|preis", table.names[key].lower())]
    # Of two prices for electricity, a word in one name does not say which is paid.
    prices = fitting or [*named, *(key for key in likely if re.search(PRICE_WORDS, table.names[key].lower()))]
    if signal.name == "price" and len(set(prices) & set(likely)) > 1:
        named = []
    if len(named) == 1 or len(fitting) == len(likely) == 1:
        return (named or likely)[0]
    if not numeric:
        rows = ("; ".join(filter(None, row)) for row in table.body.drop("line").iter_rows())
        raise InputError(
            f"{table.path}: no column holds numbers. Its first row is {next(rows, '')[:100]!r}. "
            "A value has to stand alone in its cell, with its unit in the header."
        )
    raise InputError(
        f"{table.path}: {signal} could be in {_listed(table, fitting or numeric)}. Set {option}."
    )


def check_no_rival(table: Table, key: str, signal: Signal, spec: SignalSpec, option: str) -> None:
    """Of several tables in a file, the longest is meant only if it alone has the column of that name."""
    if table.rivals is None:
        return
    is_numbered = isinstance(spec.column, int) or str(spec.column).isdecimal()
    is_named = standard_column(table, signal) == key if spec.column is None else not is_numbered
    if not is_named or table.names[key] in table.rivals.names:
        raise InputError(
            f"{table.path} holds several tables: {table.rivals.listed}. Choose one, as with {option}.block=1."
        )


def column_assumption(
    table: Table, time_keys: list[str], key: str, signal: Signal, spec: SignalSpec
) -> list[str]:
    """A note for the user if the column was picked from several by a part of its name, or by its unit."""
    own = "|".join(map(re.escape, (signal.column, signal.name)))
    is_plain = re.fullmatch(
        rf"({own})(_\w{{1,3}}(_\w{{2,3}})?)? ?([\[(].*)?", table.names[key], re.IGNORECASE
    )
    others = set(_value_keys(table, time_keys)) - {key}
    if spec.column is not None or is_plain or not others:
        return []
    return [f"{signal} is the column {table.names[key]!r}. If not, set {signal.key}.column"]


def named_column(table: Table, wanted: str | int, option: str) -> str:
    is_position = str(wanted).isdecimal() and str(wanted) not in table.names.values()
    if is_position and str(int(wanted) - 1) in table.names:
        return str(int(wanted) - 1)
    text = str(wanted).casefold().strip()
    names = {key: name.casefold() for key, name in table.names.items()}
    for keys in (
        [key for key, name in names.items() if text in (name, re.split(r" [\[(]", name)[0])],
        [key for key, name in names.items() if _simplified(text) and _simplified(text) in _simplified(name)],
    ):
        if len(keys) == 1:
            return keys[0]
        if keys:
            raise InputError(
                f"{table.path}: {option}={wanted} fits {_listed(table, keys)}. Give more, or its number."
            )
    raise InputError(
        f"{table.path} has no column {wanted!r} ({option}). {near_miss(text, table.names.values())}"
    )


def _own_unit(table: Table, key: str, currency: str = EURO) -> UnitOfMeasure | None:
    """A column's unit, from the header, the publisher, or a line that explains the column."""
    name = table.names[key]
    explained = re.compile(
        rf"(?:^{re.escape(name)}(?::|\s\s)|(?<!\w){re.escape(name)} in )([^;]*(?:;(?! \w+ in ).*)?)"
    )
    legends = [match[1] for note in table.notes if (match := explained.search(note))]
    texts = table.conventions.units.get(name.lower(), ""), name, *legends
    return next(filter(None, (find_unit(text, currency) for text in texts)), None)


def _unit_advice(signal: Signal) -> str:
    if signal.quantity == "number":
        return f"It is read as a plain number, and a factor on it goes into {signal.key}.scale."
    advice = f"Set {signal.key}.unit to one of {', '.join(unit_names(signal.quantity))}."
    return advice + f" Any other factor, such as an exchange rate or a rating, goes into {signal.key}.scale."


def named_unit(signal: Signal, name: str, currency: str) -> UnitOfMeasure:
    """A unit that the user gives. It may be in euros, since a scale may be the exchange rate."""
    unit = find_unit(name, currency)
    if unit and unit.quantity == "foreign price":
        unit = find_unit(name)
    if unit is None or unit.quantity != signal.quantity:
        raise InputError(f"{name!r} is no unit of {signal}. {_unit_advice(signal)}")
    return unit


def _refuse_mixed_units(table: Table, key: str, cells: list[str], signal: Signal, currency: str) -> None:
    """No one `unit` is right for such rows, so the usual advice would mislead."""
    units = (find_unit(cell, currency) for cell in cells)
    names = sorted({unit.name for unit in units if unit and unit.quantity == signal.quantity})
    if len(names) > 1:
        raise InputError(
            f"{table.path}: its rows are in {' and '.join(names)}. Choose the rows of one, as with "
            f"{signal.key}.where.{int(key) + 1}={names[0]}, or add them up with a list like [A,B]."
        )


def choose_unit(table: Table, key: str, signal: Signal, spec: SignalSpec, currency: str) -> UnitOfMeasure:
    if spec.unit is not None:
        return named_unit(signal, spec.unit, currency)
    quantity = signal.quantity
    if quantity == "number":
        return MODEL_UNITS[quantity]
    # A unit in brackets outranks one in the name, as in the inputs.csv of `sweep data`.
    stated = None if signal.is_standard else re.search(r"\[(.+)\]$", table.names[key])
    unit = (find_unit(stated[1], currency) if stated else None) or _own_unit(table, key, currency)
    if unit is None:
        # A title row or a column of its own may give the unit for the whole table.
        texts = [
            note
            for note in table.notes
            if re.search(r"einheit|unit|werte in|(values|prices?|preise) in", note, re.IGNORECASE)
        ]
        # Where each value has a column of units, it is the next one.
        columns = [other for other, name in table.names.items() if re.search(UNIT_WORDS, name.lower())]
        for other in [str(int(key) + 1)] if str(int(key) + 1) in columns else columns:
            own_texts = table.body[other].drop_nulls().unique().to_list()
            _refuse_mixed_units(table, other, own_texts, signal, currency)
            texts += own_texts
        # So may the cell by which `where` has chosen the rows.
        for column in spec.where:
            texts += table.body[named_column(table, column, f"{signal.key}.where")].unique().to_list()
        units = (find_unit(text, currency) for text in texts)
        found = {unit for unit in units if unit and unit.quantity == quantity}
        unit = found.pop() if len(found) == 1 else None
    if not signal.is_standard and signal.is_scaled and (unit is None or unit.quantity == "share"):
        return MODEL_UNITS["number"]
    # A column that was named for the plant follows its units. Any other may as well be in kWh or in cents.
    is_plants_own = not signal.is_standard and _simplified(table.names[key]) == _simplified(signal.column)
    if unit is None and is_plants_own:
        unit = MODEL_UNITS[quantity]
        return replace(unit, name=in_currency(unit.name, currency), is_assumed=True)
    if unit is None or unit.quantity != quantity:
        says = f"is in {unit.name}, which does not fit {signal}" if unit else "has no clear unit"
        advice = in_currency(_unit_advice(signal), currency)
        if unit and unit.quantity == "foreign price":
            advice = f"If all money is in that one, set currency, which is {currency}. Otherwise: {advice}"
        raise InputError(f"{table.path}: column {table.names[key]!r} {says}. {advice}")
    return unit


def is_day_ahead(table: Table, column: str) -> bool:
    """The column's header decides, or else the label of its rows, or else the title or the publisher."""
    headers = _words(" ".join(table.names.values()))
    # The notes include the header, which may speak of another column.
    title = "" if DAY_AHEAD.search(headers) else " ".join(_titles(table))
    labels = (table.body[key] for key in table.names)
    label = " ".join(cells[0] or "" for cells in labels if cells.head(2).n_unique() == 1 == cells.n_unique())
    for text in map(_words, (column, label, title)):
        if LATER_MARKETS.search(text):
            return False
        if DAY_AHEAD.search(text):
            return True
    prices = table.conventions.day_ahead_columns
    return bool(prices and re.search(prices, column.lower()))


def _titles(table: Table) -> list[str]:
    names = {name.partition(" [")[0] for name in table.names.values()}
    return [note for note in table.notes if not {c.partition(" [")[0] for c in note.split("; ")} <= names]


def _words(text: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text).lower()
