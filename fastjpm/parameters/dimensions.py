"""The dimension of a parameter: its powers of time, money, quantity and wear."""

import math
from dataclasses import astuple, dataclass


@dataclass(frozen=True)
class Factors:
    """What a number of each kind is multiplied by in other units: from days to hours, `time` is 24."""

    time: float = 1.0
    money: float = 1.0
    quantity: float = 1.0
    wear: float = 1.0


@dataclass(frozen=True)
class Dimension:
    time: int = 0
    money: int = 0
    quantity: int = 0
    wear: int = 0

    def __truediv__(self, other: "Dimension") -> "Dimension":
        return Dimension(*(mine - theirs for mine, theirs in zip(astuple(self), astuple(other), strict=True)))

    def factor(self, factors: Factors) -> float:
        return math.prod(factor**power for factor, power in zip(astuple(factors), astuple(self), strict=True))

    def words(self, time_unit: str | None = None, currency: str | None = None, quantity_unit: str | None = None) -> str:
        """Such as "money per item per day". A pure number has none."""
        time = (f"{time_unit}s", time_unit) if time_unit else ("time", "time")
        nouns = [
            (self.money, currency or "money", currency or "money"),
            (self.wear, "wear", "unit of wear"),
            (self.quantity, quantity_unit or "items", quantity_unit or "item"),
            (self.time, *time),
        ]
        above = [plural for power, plural, _ in nouns for _ in range(power)]
        below = [f"per {singular}" for power, _, singular in nouns for _ in range(-power)]
        return " ".join([*above, *below])


NUMBER = Dimension()
TIME = Dimension(time=1)
MONEY = Dimension(money=1)
QUANTITY = Dimension(quantity=1)
WEAR = Dimension(wear=1)
