"""The data of a case: the keys that every model has, and the caveats that go with them."""

from collections.abc import Iterable
from typing import Annotated, Any, TypeVar

from pydantic import Field

from fastjpm.parameters import caveats
from fastjpm.parameters.caveats import Caveats
from fastjpm.parameters.declarations import About
from fastjpm.parameters.schema import Plain, Record, plain
from fastjpm.registry import model_of_type

_CAVEATS = "_caveats"  # beside the fields of a case, where pydantic copies it but does not compare it
_UnitName = Annotated[str | None, Field(min_length=1, max_length=40)]


class CaseData(Record):
    """The keys that every case has. `Case` adds what can be asked of it."""

    # A slot is left out of copies and comparisons, so no copy can keep the flat arrays of other numbers.
    __slots__ = ("__packed__",)

    model: Annotated[str, About("the name of the model")]
    plant: Annotated[str | None, Field(min_length=1, max_length=200), About("the name of the plant or line")] = None
    time_unit: Annotated[_UnitName, About("the name of the unit of time")] = None
    currency: Annotated[_UnitName, About("the name of the unit of money, such as EUR")] = None
    quantity_unit: Annotated[_UnitName, About("the name of the unit of quantity, such as kg")] = None

    @property
    def __model__(self) -> Any:
        """`model_of` gives it with its type, which lies above this module."""
        return model_of_type(type(self)).for_case(self)

    @property
    def caveats(self) -> list[str]:
        """What the reads and fits behind this case warned of. Every result repeats it among its warnings.

        Caveats are saved and pickled with a case, but are no part of `to_dict` or of a comparison of two cases.

        >>> fastjpm.example("cyclic").caveats
        []
        """
        return list(dict.fromkeys(caveat.text for caveat in caveats_of(self)))

    @property
    def product_names(self) -> list[str]:
        """The products as results name them.

        >>> len(fastjpm.example("cyclic").product_names)
        6
        """
        products = getattr(self, "products", ())
        return [product.name or f"product {position}" for position, product in enumerate(products, 1)]

    def to_dict(self) -> Plain:
        """Plain data that `fastjpm.load` accepts.

        >>> fastjpm.example("cyclic").to_dict()["delay"]
        {'dist': 'exponential', 'rate': 0.042}
        """
        return plain(self)


CaseType = TypeVar("CaseType", bound=CaseData)


def caveats_of(case: CaseData) -> Caveats:
    found: Caveats = vars(case).get(_CAVEATS, ())
    return found


def set_caveats(new_case: CaseType, new: Caveats) -> CaseType:
    """For a case that nobody else holds yet."""
    vars(new_case).pop(_CAVEATS, None)
    if new:
        vars(new_case)[_CAVEATS] = tuple(dict.fromkeys(new))
    return new_case


def add_caveats(new_case: CaseType, texts: Iterable[str], keys: Iterable[str]) -> CaseType:
    """Give a case that was just made the warnings of the read or the fit that its `keys` come from."""
    about = tuple(keys)
    older = caveats.outliving(caveats_of(new_case), about)
    return set_caveats(new_case, (*older, *(caveats.Caveat(text, about) for text in texts)))


def stored_keys(case: CaseData) -> Plain:
    """All that a file or a pickle holds of a case."""
    tables = caveats.as_tables(caveats_of(case))
    return case.to_dict() | ({caveats.KEY: tables} if tables else {})
