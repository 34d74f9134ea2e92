"""Scenario tables: one row a scenario, one column a parameter path."""

import difflib
import os
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from fastjpm.case import Case, require_case
from fastjpm.errors import InputError, collected_warnings, nearest, shown, suggest, warn_of_input
from fastjpm.files.conversion import Converter, Wanted
from fastjpm.parameters import paths
from fastjpm.parameters.choices import DIST, NAME, choice_paths
from fastjpm.parameters.declarations import keys_of
from fastjpm.parameters.dimensions import NUMBER
from fastjpm.parameters.laws import SPELLINGS
from fastjpm.parameters.paths import FACTOR
from fastjpm.parameters.units import dimension_at
from fastjpm.sweeps.choices import FAMILY_KEYS
from fastjpm.tables.cells import ReadOptions, TableSource, is_value
from fastjpm.tables.formats import name_of
from fastjpm.tables.headers import Column, Recogniser, split_unit, without_unit
from fastjpm.tables.import_log import Receiver, as_text_to
from fastjpm.tables.parquet import with_parquet_read
from fastjpm.tables.plain_csv import plain_sheet
from fastjpm.tables.sheet import Sheet
from fastjpm.tables.shifts import check_for_shifted_rows
from fastjpm.tables.unit_words import is_unit
from fastjpm.tables.unread import MONEY_WORDS, Use, holds_numbers, is_aside, warn_of_unread
from fastjpm.text import words

_SLIP_LIKENESS = 0.85  # a header this like a parameter's name has a letter or two wrong
_INSIDE_A_LAW = re.compile(r"^[a-z_0-9.:]+\.(laws|weights|args)\.[0-9]")
_PANDAS_INDEX = "__index_level_0__"  # the name under which pandas stores an index that has none


class ScenarioColumns(dict[str, np.ndarray]):
    """A dict that remembers what its read warned of, so that a sweep can repeat it."""

    warnings: Sequence[str] = ()


def _squeezed(header: str) -> str:
    """Without case, and with no separators but those between two positions."""
    return re.sub(r"(?<![0-9*]) | (?![0-9*])", "", " ".join(re.findall(r"[^\W_]+|\*", header.casefold())))


def _with_name(case: Case, path: str) -> str:
    """The path with its product's name for the position, if the product has one."""
    owner, _, rest = path.partition(".")
    position, _, key = rest.partition(".")
    name = getattr(getattr(case, owner)[int(position)], "name", None) if position.isdecimal() else None
    return f"{owner}.{name}.{key}" if name else path


def _known_paths(case: Case) -> dict[str, str]:
    names = set(paths.groups(case))
    for number in [*(leaf.path for leaf in paths.leaves(case)), *paths.optional_numbers(case)]:
        for path in (number, number[:-1]) if isinstance(number[-1], int) else (number,):
            starred = tuple("*" if position == 1 and isinstance(key, int) else key for position, key in enumerate(path))
            names |= {paths.dotted(path), paths.dotted(starred)}
    names |= {f"{name}.{key}" for name in paths.laws_and_parts(case) for key in FAMILY_KEYS}
    by_name = {_with_name(case, path) for path in names} - names
    columns = [*by_name, *names]  # a position wins over a name that looks the same
    columns += [FACTOR + path for path in columns] + choice_paths(case)
    return {_squeezed(column): column for column in columns}


def _recogniser(known: dict[str, str]) -> Recogniser:
    return lambda header: known.get(_squeezed(header)) or known.get(_squeezed(without_unit(header)))


def parameter_named(case: Case, header: str) -> str | None:
    """The path that a header of a table would stand for."""
    return _recogniser(_known_paths(case))(header)


def _check_unknown(source: object, unknown: Sequence[str], known: dict[str, str]) -> None:
    """A column that nearly names a parameter is a slip."""
    for header in unknown:
        near = difflib.get_close_matches(_squeezed(header), known, n=1, cutoff=_SLIP_LIKENESS)
        if _INSIDE_A_LAW.search(header):  # the number of another part is no likelier to be meant
            near = []
        if near or re.fullmatch(r"(factor:)?[a-z_]+(\.[a-z_0-9*]+)+", header):
            advice = f"did you mean '{known[near[0]]}'?" if near else "check the case's laws and products"
            raise InputError(f"{source}: the column {shown(header)} is not a parameter of this case; {advice}")


def _no_parameter(source: object, headers: Sequence[str]) -> InputError:
    return InputError(f"{source}: none of its columns names a parameter of this case; they are {shown(list(headers))}")


def _is_note(column: Column) -> bool:
    """A cost is no aside here, since most parameters are costs."""
    return is_aside(column) and not MONEY_WORDS & column.title_words


def usable_columns(case: Case, path: Path, headers: Sequence[str]) -> dict[str, str]:
    """The header of each parameter's column, in a table whose numbers are taken as they stand."""
    known = _known_paths(case)
    names = {header: _recogniser(known)(header) for header in headers if header}
    unknown = [header for header, name in names.items() if name is None]
    _check_unknown(path, unknown, known)
    found = [(name, header) for header, name in names.items() if name]
    if not found:
        raise _no_parameter(path, headers)
    if len(dict(found)) < len(found) or len(names) < sum(map(bool, headers)):
        raise InputError(f"{path}: must name each parameter only once; its columns are {shown(list(headers))}")
    if unread := [shown(header) for header in unknown if not _is_note(Column(0, header)) and header != _PANDAS_INDEX]:
        advice = "To vary a parameter, name its column by that parameter's path."
        warn_of_input(f"{path}: left out {words.listed(unread)}, which name no parameter. {advice}", stacklevel=3)
    for header in (header for _, header in found if is_unit(split_unit(header)[1])):
        message = f"{path}: the unit of {shown(header)} is not converted. Its numbers must be in the case's units."
        warn_of_input(message, stacklevel=3)
    return dict(found)


def _sheet_of(source: TableSource, recognise: Recogniser, options: ReadOptions, choices: Sequence[str]) -> Sheet:
    opened = with_parquet_read(source)
    if (plain := plain_sheet(opened, recognise, options, choices)) is not None:
        return plain
    table = Sheet(opened, recognise, options, choices, lambda columns: any(each.key for each in columns))
    if opened is not source:  # messages name a Parquet file, though it is in memory by then
        table.source = table.import_log.source = name_of(source)
    if not isinstance(opened, str | os.PathLike):  # a blank line of a file is layout, but a row of nulls is a scenario
        rows = len(next(iter(opened.values())) if isinstance(opened, Mapping) else opened)
        if len(table) < rows and not table.is_turned:
            table.warn(f"only {len(table):,} of its {rows:,} rows are read. A row of nulls is left out.")
    return table


def is_own_family(case: Case, path: str, dists: Iterable[object]) -> bool:
    """Whether a column such as `delay.dist` or `delay.name` only repeats what the case says."""
    owner, _, key = path.rpartition(".")
    own = paths.laws_and_parts(case).get(owner)
    return own is not None and all(str(dist).casefold() == getattr(own, key) for dist in dists)


def _choices(case: Case, table: Sheet) -> dict[str, np.ndarray]:
    found = {}
    for path in filter(choice_paths(case).__contains__, table.columns):
        texts = table.texts(path)
        table.refuse([not text for text in texts], path, "is empty")
        if not (path.endswith((DIST, NAME)) and is_own_family(case, path, set(texts))):
            found[path] = np.array([text.casefold() for text in texts])
    return found


def _numbers(case: Case, table: Sheet, names: Sequence[str], families: Collection[str]) -> dict[str, np.ndarray]:
    """A law whose family varies has blanks under the keys of the other families."""
    converter = Converter(case.time_unit, case.currency)
    advice = "Give the numbers in the case's own units, under a header without a unit."
    dimensions = {name: NUMBER if name.startswith(FACTOR) else dimension_at(case, name) for name in names}
    converter.add(table, {name: Wanted(dimension, advice=advice) for name, dimension in dimensions.items()})
    converter.question_currencies()
    varied = tuple(f"{path.removesuffix(DIST)}." for path in families if path.endswith(DIST))
    return {name: converter.converted(table, name, table.numbers(name, name.startswith(varied))) for name in names}


def _advice(column: Column) -> str:
    if not column.title:
        return "To vary a parameter with it, give it that parameter's path as its header."
    return f"To vary one with it, give --column PATH={shown(column.title)}, or columns= in Python."


def _is_index(values: np.ndarray) -> bool:
    """Whether they count from 0 or 1, as the column without a title does that pandas and R write first."""
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _warn_of_unread(case: Case, table: Sheet) -> None:
    """Any column of numbers may be meant as a parameter, even a constant one, since little else stands here."""
    options = {word for key in keys_of(type(case)) if key.is_choice for word in re.findall(r'"(\w+)"', key.values)}

    def is_parameter(column: Column) -> bool:
        if _is_note(column) or not holds_numbers(table, column):
            return False
        return bool(column.title) or not _is_index(table.rough_numbers(column, min))

    def is_choice(column: Column) -> bool:
        cells = {str(cell).casefold() for cell in table.cells(column)} - {""}
        return bool(cells) and cells <= {*options, *SPELLINGS}

    uses = [Use("a parameter", _advice, proof=is_parameter), Use("a choice", _advice, proof=is_choice)]
    warn_of_unread(table, uses, [column for column in table.unread if not column.rival_for])


def _read(case: Case, source: TableSource, options: ReadOptions, with_labels: bool) -> ScenarioColumns:
    with collected_warnings() as warned:
        found = ScenarioColumns(_columns_of(case, source, options, with_labels))
    found.warnings = warned
    return found


def _columns_of(case: Case, source: TableSource, options: ReadOptions, with_labels: bool) -> dict[str, np.ndarray]:
    known, choices = _known_paths(case), choice_paths(case)
    for name in (name for name in options.columns or () if name not in known.values()):
        raise InputError(f"columns: {shown(name)} is not a parameter of this case; {suggest(name, known.values())}")
    table = _sheet_of(source, _recogniser(known), options, choices)
    unknown = [column for column in table.unread if column.title and not column.rival_for]
    _check_unknown(table.source, [column.title for column in unknown], known)
    chosen = _choices(case, table)
    names = [name for name in table.columns if name not in choices]
    if not names and not chosen:
        raise _no_parameter(table.source, table.header)
    check_for_shifted_rows(table)
    found = _numbers(case, table, names, chosen) | chosen
    found = {name: found[name] for name in table.columns if name in found}
    _warn_of_unread(case, table)
    for column in unknown if with_labels else ():
        if not all(map(is_value, filter(None, table.cells(column)))) and is_free_for_a_label(case, column.title):
            table.claim(column, column.title)
            found[column.title] = np.array(table.texts(column.title), object)
    table.finish()
    table.import_log.issue_warnings()
    return found


def is_free_for_a_label(case: Case, name: str) -> bool:
    """Whether the name is neither a key of the case nor close to one, nor that of a result's column."""
    keys = [key.path for key in keys_of(type(case))]
    decisions = [each.name for model in case.__model__.of_all_policies(case) for each in model.decisions]
    is_taken = name.partition(".")[0] in (*type(case).model_fields, *decisions, "value", "gap", "status", "reason")
    return name == "name" or not (is_taken or name.startswith(FACTOR) or nearest(name, keys))


def scenarios_with_labels(case: Case, source: TableSource, options: ReadOptions) -> ScenarioColumns:
    """Like `read_scenarios`, and with any other column of text, which a sweep gives back with its results."""
    return _read(case, source, options, with_labels=True)


def read_scenarios(
    case: Case,
    path: TableSource,
    *,
    columns: Mapping[str, str] | None = None,
    account: Receiver | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> dict[str, np.ndarray]:
    """A table of scenarios as the `values` of a sweep.

    Args:
        case: The case whose parameters the columns name.
        path: A CSV or Parquet file, a workbook or a DataFrame, with a row for each scenario. A column named
            `factor:PATH` multiplies its parameter. A unit in a header is converted into the case's.
        columns: The header of each parameter whose column does not bear its path.
        account: A function such as `print`. It is told how the table was read.
        decimal: "." or ",", if the file's numbers can be read both ways.
        date_order: "dmy" or "mdy", as for the other tables. It has no effect, since scenarios hold no dates.
        delimiter: ",", ";", "|" or "tab". By default it is found from the header.
        encoding: The encoding of a CSV file. By default UTF-8, UTF-16 and Windows-1252 are told apart.
        sheet: The sheet of a workbook, if several hold such a table.

    >>> from pathlib import Path
    >>> _ = Path("scenarios.csv").write_text("Defect rate;Failure cost\\n0,03;450\\n0,05;600\\n")
    >>> fastjpm.read_scenarios(fastjpm.example("reserve"), "scenarios.csv")
    {'defect_rate': array([0.03, 0.05]), 'failure_cost': array([450., 600.])}
    """
    options = ReadOptions(decimal, date_order, delimiter, encoding, sheet, columns)
    with as_text_to(account):
        return _read(require_case(case), path, options, with_labels=False)
