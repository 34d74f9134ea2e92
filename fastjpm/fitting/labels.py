"""What the rows of records say happened, from the usual words and the user's own."""

from collections import Counter
from collections.abc import Mapping, Sequence

from fastjpm.errors import InputError, shown, suggest
from fastjpm.fitting.columns import hints_at, varies
from fastjpm.tables import dates
from fastjpm.tables.headers import Column, plain_name, words_of
from fastjpm.tables.sheet import Sheet
from fastjpm.tables.unread import NO, YES, is_aside

Names = Mapping[str, str | Sequence[str]]  # the user's own word, or words, for each of ours
Vocabulary = Mapping[str, Sequence[str]]

_FAILED = ("failure", "failures", "failed", "fail", "f", "breakdown", "broken")
_SURVIVED = (
    *("suspension", "suspended", "susp", "s", "censored", "censor", "c", "right", "right censored", "rc"),
    *("survived", "survivor", "running", "still running", "in service", "unfailed", "not failed", "runout"),
)
IN_LOGS: Vocabulary = {
    "failure": (*_FAILED, "repair", "corrective", "corrective maintenance", "cm"),
    "hard": ("hard", "hard failure"),
    "soft": ("soft", "soft failure"),
    "inspection": ("inspection", "pm", "preventive", "preventive maintenance", "preventative maintenance"),
    "overhaul": ("overhaul", "oh"),
    "start": ("start",),
    "entry": ("entry",),
    "end": ("end", *(word for word in _SURVIVED if word not in ("running", "in service"))),
    "ignore": (),
}
IN_LIFETIMES: Vocabulary = {
    "failure": (*_FAILED, "exact", "dead", "died", "death", "uncensored"),
    "suspension": (*_SURVIVED, "end", "alive", "working", "operating", "ok"),
    "left": ("left", "left censored", "lc"),
    "interval": ("interval", "interval censored", "ic"),
    "ignore": (),
}
# What a yes means depends on the header. Under `cens` or `censor`, some programs write 1 for a failure and some 0.
_YES_IS_SURVIVAL = {"censored", "suspended", "suspension", "survived", "running", "alive", "working", "runout"}
_YES_IS_FAILURE = {"failed", "failure", "fail", "event", "e", "status", "state", "observed", "dead", "died", "death"}
_YES_IS_FAILURE |= {"delta"}
# In a log, work is planned or it is not.
_YES_IS_PLANNED = {"pm", "preventive", "preventative", "planned", "scheduled", "inspection"}
_YES_IS_UNPLANNED = {"cm", "corrective", "unplanned", "unscheduled", "breakdown"}
_UNCLEAR = {"cens", "censor", "censoring", "not", "non"}
_MOST_LISTED = 30  # unknown labels; more than this is a column of free text


def _plain_label(text: str) -> str:
    """A sign or a point matters in a code: -1 is not 1, and 1.0 is."""
    try:
        return f"{float(text):g}"
    except ValueError:
        return plain_name(text) or text


def own_labels(labels: Names | None, vocabulary: Vocabulary) -> dict[str, str]:
    """The kind of each label that the user gives."""
    if not isinstance(labels, Mapping | None):
        raise InputError(f"labels = {shown(labels)}: must map {', '.join(vocabulary)} to names")
    kinds: dict[str, str] = {}
    for kind, names in (labels or {}).items():
        if kind not in vocabulary:
            raise InputError(f"labels: unknown key {shown(kind)}; {suggest(kind, vocabulary)}")
        for name in names if isinstance(names, list | tuple | set) else [names]:
            if (other := kinds.setdefault(_plain_label(str(name)), kind)) != kind:
                raise InputError(f"labels: {shown(name)} is given both as {other} and as {kind}")
    return kinds


def _usual_labels(vocabulary: Vocabulary) -> dict[str, str]:
    return {plain_name(name): kind for kind, names in vocabulary.items() for name in names}


def _flag_by_header(header: str, vocabulary: Vocabulary) -> tuple[str, str] | None:
    """The kinds of a yes and of a no."""
    said, survival = set(words_of(header)), "suspension" if "suspension" in vocabulary else "end"
    planned = "inspection" if "inspection" in vocabulary else survival  # a part that is changed by plan has survived
    if said & _UNCLEAR or said & {"0", "1"} or (said & _YES_IS_SURVIVAL and said & {"failed", "failure"}):
        return None
    if said & _YES_IS_PLANNED or said & _YES_IS_UNPLANNED:
        rest = said - {"is", "was", "flag", "maintenance", "work", "job", "stop", "replacement", "y", "n", "yes", "no"}
        if rest <= _YES_IS_PLANNED:
            return planned, "failure"
        return ("failure", planned) if rest <= _YES_IS_UNPLANNED | {"failure"} else None  # as in "PM overdue"
    if said & _YES_IS_SURVIVAL:
        return survival, "failure"
    return ("failure", survival) if said & _YES_IS_FAILURE else None


def _flag_words(seen: set[str]) -> tuple[set[str], set[str]]:
    """Those for yes and for no. An F is a failure, unless it stands beside a T. A blank is a no if nothing else is."""
    if seen == {"t", "f"}:
        return {"t"}, {"f"}
    return set(YES), set(NO) if seen & set(NO) or not seen & set(YES) else {""}


def _yes_and_no(header: str, seen: set[str], vocabulary: Vocabulary, own: Mapping[str, str]) -> dict[str, str]:
    """The kinds of 1 and 0, and of their like, if the header or the user's own label for one of them says."""
    yes, no = _flag_words(seen)
    given = [next((own[word] for word in sorted(words) if word in own), None) for words in (yes, no)]
    kinds = _flag_by_header(header, vocabulary)
    if any(given):
        survival = "suspension" if "suspension" in vocabulary else "end"
        not_failure = next(kind for kind in kinds or (survival,) if kind != "failure")
        other = not_failure if "failure" in given else "failure"
        kinds = given[0] or other, given[1] or other
    return dict.fromkeys(yes, kinds[0]) | dict.fromkeys(no, kinds[1]) if kinds else {}


def names_other_work(sheet: Sheet, column: Column) -> bool:
    """Whether some cells, but not all, speak of work that is no failure, as the description `Monthly PM` does."""
    texts = [text for text in set(map(str, sheet.cells(column))) if not dates.meanings(text)]  # 8:30 PM is no work
    speaks = {bool({"overhaul", *_YES_IS_PLANNED} & set(words_of(text))) for text in texts}
    return speaks == {True, False}


def find_events(sheet: Sheet, vocabulary: Vocabulary, labels: Names | None, machines: Sequence[str] | None) -> None:
    """Take a column with a vague header, such as `Type`, for the events if its cells bear that out."""
    known = _usual_labels(vocabulary) | own_labels(labels, vocabulary)

    def evidence(column: Column) -> tuple[bool, bool]:
        seen = set(map(_plain_label, sheet.distinct(column)))
        is_flag = len(seen) > 1 and seen <= set.union(*_flag_words(seen))
        seen -= {""}
        if not hints_at(column, "event"):
            if is_flag and not is_aside(column) and _flag_by_header(column.title, vocabulary):
                return True, False
            # Single letters could be grades or batches, and a remark may happen to be a known word.
            return bool(seen) and seen <= known.keys() and (max(map(len, seen)) > 1 or {"f", "s"} == seen), False
        # A machine's own type does not vary.
        return bool(seen & known.keys()) or is_flag, machines is not None and varies(sheet, column, machines)

    if "event" not in sheet and sheet.unread:
        found = [(evidence(column), column) for column in sheet.unread]
        strength, best = max(found, key=lambda each: each[0])
        if any(strength):
            sheet.claim(best, "event")


def _kinds_by_text(sheet: Sheet, texts: set[str], vocabulary: Vocabulary, own: Mapping[str, str]) -> dict[str, str]:
    """Without the labels that are unknown."""
    plain = {text: _plain_label(text) for text in texts}
    seen, usual = set(plain.values()), _usual_labels(vocabulary)
    known = usual | dict(own)
    if seen - known.keys() <= set.union(*_flag_words(seen)):  # beside a 2 or a -1, they belong to another code
        column = sheet.column("event")
        usual = {} if seen == {"t", "f"} else usual
        known = usual | _yes_and_no(f"{column.title} {column.unit}", seen, vocabulary, own) | dict(own)
    return {text: known[label] for text, label in plain.items() if label in known}


def likely_kinds(sheet: Sheet, vocabulary: Vocabulary, labels: Names | None) -> list[str]:
    """The kind of each row, with no word in the import log. What is unknown may be a failure."""
    if "event" not in sheet:
        return ["failure"] * len(sheet)
    texts = sheet.texts("event")
    kinds = _kinds_by_text(sheet, set(texts), vocabulary, own_labels(labels, vocabulary))
    return [kinds.get(text, "failure") for text in texts]


def read_kinds(sheet: Sheet, vocabulary: Vocabulary, labels: Names | None) -> list[str]:
    """The kind of each row. The import log says how each label was taken."""
    own = own_labels(labels, vocabulary)
    if "event" not in sheet:
        if own:
            sheet.warn("The labels are not used, since no column is read as the event.")
        sheet.note("No column gives an event or a status, so every row is a failure.")
        return ["failure"] * len(sheet)
    texts = sheet.texts("event")
    tally = Counter(texts)
    kinds = _kinds_by_text(sheet, set(tally), vocabulary, own)
    if unknown := [text for text in tally if text not in kinds]:
        listed = ", ".join(repr(text[:60]) for text in unknown[:_MOST_LISTED]) + ", ..." * (len(unknown) > _MOST_LISTED)
        raise sheet.fault(
            texts.index(unknown[0]),
            "event",
            f"unknown event{'s' * (len(unknown) > 1)} {listed}; say what each is with --label KIND=LABEL or labels=, "
            f"where KIND is {', '.join(vocabulary)}",
        )
    taken = (f"{text[:60]!r} as {kinds[text]} ({rows:,})" for text, rows in tally.items())
    sheet.note(f"Labels, with their rows: {', '.join(taken)}.")
    return [kinds[text] for text in texts]
