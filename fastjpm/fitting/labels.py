"""What the rows of records say happened, from the usual words and the user's own."""

from collections import Counter
from collections.abc import Mapping, Sequence

from fastjpm.errors import InputError, shown, suggest
from fastjpm.files.sheet import Column, Sheet, plain_name
from fastjpm.fitting.columns import filled, hints_at, words_of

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
    "overhaul": ("overhaul",),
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
_YES, _NO = ("1", "true", "yes", "y"), ("0", "false", "no", "n")
# What a yes means depends on the header. Under `cens` or `censor`, some programs write 1 for a failure and some 0.
_YES_IS_SURVIVAL = {"censored", "suspended", "suspension", "survived", "running", "alive", "working", "runout"}
_YES_IS_FAILURE = {
    "failed",
    "failure",
    "fail",
    "event",
    "status",
    "state",
    "observed",
    "dead",
    "died",
    "death",
    "delta",
}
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


def _yes_and_no(header: str, vocabulary: Vocabulary, own: Mapping[str, str]) -> dict[str, str]:
    """The kinds of 1 and 0, and of their like, if the header or the user's own label for one of them says."""
    survival = "suspension" if "suspension" in vocabulary else "end"
    opposite = {"failure": survival, survival: "failure"}
    said = set(words_of(header))
    given = [own[word] for word in _YES if own.get(word) in opposite]
    given += [opposite[own[word]] for word in _NO if own.get(word) in opposite]
    if given:
        yes = given[0]
    elif said & _UNCLEAR or said & {"0", "1"} or (said & _YES_IS_SURVIVAL and said & {"failed", "failure"}):
        return {}
    elif said & _YES_IS_SURVIVAL:
        yes = survival
    elif said & _YES_IS_FAILURE:
        yes = "failure"
    else:
        return {}
    return dict.fromkeys(_YES, yes) | dict.fromkeys(_NO, opposite[yes])


def find_events(sheet: Sheet, vocabulary: Vocabulary, labels: Names | None, machines: Sequence[str] | None) -> None:
    """Take a column with a vague header, such as `Type`, for the events if its cells bear that out."""
    known = _usual_labels(vocabulary) | own_labels(labels, vocabulary)

    def evidence(column: Column) -> tuple[bool, bool]:
        texts = [str(cell) for cell in sheet.cells(column)]
        seen = {_plain_label(str(cell)) for cell in filled(sheet, column)}
        if not hints_at(column, "event"):
            # Single letters could be grades or batches, and a remark may happen to be a known word.
            return bool(seen) and seen <= known.keys() and (max(map(len, seen)) > 1 or {"f", "s"} == seen), False
        owners = machines or [""] * len(texts)
        varies = len(set(zip(owners, texts, strict=True))) > len(set(owners))  # a machine's own type does not
        is_flag = len(seen) > 1 and seen <= {*_YES, *_NO}
        return bool(seen & known.keys()) or is_flag, varies and machines is not None

    if "event" not in sheet and sheet.unread:
        best = max(sheet.unread, key=evidence)
        if any(evidence(best)):
            sheet.claim(best, "event")


def read_kinds(sheet: Sheet, vocabulary: Vocabulary, labels: Names | None) -> list[str]:
    """The kind of each row. The account says how each label was taken."""
    own = own_labels(labels, vocabulary)
    if "event" not in sheet:
        if own:
            sheet.account.warn("The labels are not used, since no column is read as the event.")
        sheet.account.note("No column gives an event or a status, so every row is a failure.")
        return ["failure"] * len(sheet)
    texts = sheet.texts("event")
    plain = {text: _plain_label(text) for text in texts}
    known = _usual_labels(vocabulary) | own
    if set(plain.values()) - known.keys() <= {*_YES, *_NO}:  # beside a 2 or a -1, they belong to another code
        column = sheet.column("event")
        known = _yes_and_no(f"{column.title} {column.unit or ''}", vocabulary, own) | known
    tally = Counter(texts)
    if unknown := [text for text in tally if plain[text] not in known]:
        listed = ", ".join(f"{text[:60]!r}" for text in unknown[:_MOST_LISTED]) + ", ..." * (
            len(unknown) > _MOST_LISTED
        )
        raise sheet.fault(
            texts.index(unknown[0]),
            "event",
            f"unknown event{'s' * (len(unknown) > 1)} {listed}; say what each is with --label KIND=LABEL or labels=, "
            f"where KIND is {', '.join(vocabulary)}",
        )
    taken = (f"{text[:60]!r} as {known[plain[text]]} ({rows:,})" for text, rows in tally.items())
    sheet.account.note(f"Labels, with their rows: {', '.join(taken)}.")
    return [known[plain[text]] for text in texts]
