"""The section that describes the orders: their sizes, how they travel, and those that are held."""

from typing import Annotated, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from policies.site.calendar import DAY_MINUTES
from policies.site.section import Number, Section

LARGEST_ORDER = 1000
# With more, or longer ones, holds are how the site works and no longer its exceptions.
MOST_HELD_SHARE, MOST_HELD_MINUTES, MOST_HELD_CV = 0.1, DAY_MINUTES, 1.0

_SHARE_ROUNDING = 0.02
"""Shares that were rounded to whole percents seldom add up to exactly 1."""

_Shares = dict[int, Annotated[Number, Field(ge=0)]]


class Orders(Section):
    """The orders that pass through the sorter. Single-item orders bypass it, so leave them out.

    An item is one unit, so a line of three units is three items. A tote is any set of an order's
    items that travel together, as the units of a line do, or lines that share a container. A held
    order keeps its chute for hours over a missing item. `waveless fit` measures every key from a
    scan log.
    """

    size_shares: _Shares
    """The share of orders with each number of items, as in `{ 2 = 0.6, 3 = 0.4 }`. Sizes run
    from 2 to 1,000, and the shares must add up to 1, give or take 0.02."""
    tote_shares: _Shares | None = None
    """The share of orders that arrive in each number of totes, as in `{ 1 = 0.3, 2 = 0.7 }`. The
    larger orders have the most. If it is not set, every item travels alone."""
    same_zone_share: Number | None = Field(default=None, ge=0, le=1)
    """The share of an order's further totes that come from the same zone as its first. If it is
    not set, that is left to chance."""
    held_share: Number = Field(default=0, ge=0, le=MOST_HELD_SHARE)
    """The share of orders that are held. Each level's `chute_dwell_minutes` is the mean over all
    orders, so it includes `held_share` × `held_minutes`."""
    held_minutes: Number = Field(default=180, ge=1, le=MOST_HELD_MINUTES)
    """The mean working time that a hold adds to an order's dwell."""
    held_cv: Number = Field(default=0.29, ge=0, le=MOST_HELD_CV)
    """The standard deviation of that time divided by its mean. By default a hold lasts from half
    to one and a half times the mean."""

    @property
    def totes(self) -> dict[int, float]:
        """The share of orders with each number of totes, whether or not the file gives it."""
        return self.tote_shares or self.size_shares

    @property
    def dwell_from_holds(self) -> float:
        """The minutes that holds add to the mean dwell."""
        return self.held_share * self.held_minutes

    @field_validator("size_shares", "tote_shares", mode="before")
    @classmethod
    def _keys_are_counts(cls, shares: object, field: ValidationInfo) -> object:
        least, what, hint = 1, "a number of totes", ""
        if field.field_name == "size_shares":
            least, what = 2, "an order size"
            hint = ". Leave out single-item orders, which bypass the sorter"
        for count in shares if isinstance(shares, dict) else ():
            if not (str(count).isdecimal() and least <= int(count) <= LARGEST_ORDER):
                raise ValueError(
                    f"{repr(count)[:20]} is not {what} from {least} to {LARGEST_ORDER}{hint}"
                )
        return shares

    @field_validator("size_shares", "tote_shares")
    @classmethod
    def _shares_sum_to_one(cls, shares: dict[int, float] | None) -> dict[int, float] | None:
        if shares is None:
            return None
        total = sum(shares.values())
        if abs(total - 1) > _SHARE_ROUNDING:
            raise ValueError(f"the shares add up to {total:g}. Give fractions that add up to 1")
        return {count: share / total for count, share in sorted(shares.items())}

    @model_validator(mode="after")
    def _no_tote_is_empty(self) -> Self:
        for count in self.tote_shares or ():
            totes, items = (
                sum(share for size, share in shares.items() if size >= count)
                for shares in (self.totes, self.size_shares)
            )
            if totes > items + _SHARE_ROUNDING:
                raise ValueError(
                    f"tote_shares gives {totes:.0%} of orders {count} totes or more, but "
                    f"size_shares gives only {items:.0%} that many items"
                )
        return self
