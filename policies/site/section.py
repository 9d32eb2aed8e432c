"""What every section of a site file shares."""

from typing import TYPE_CHECKING, Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict

if TYPE_CHECKING:
    from policies.site.model import Site


def _bare_number(value: object) -> object:
    if isinstance(value, bool | str):
        raise ValueError(
            f"should be a number, but is {repr(value)[:60]}. "
            "Write it without quotes or a unit: the unit is in the key's name"
        )
    return value


Number = Annotated[float, BeforeValidator(_bare_number)]
Whole = Annotated[int, BeforeValidator(_bare_number)]


def format_versions(latest: int) -> AfterValidator:
    """Return a check that refuses a file from a later release, which might be misread."""

    def check(version: int) -> int:
        if not 1 <= version <= latest:
            raise ValueError(f"this release reads up to {latest}. Upgrade waveless")
        return version

    return AfterValidator(check)


class Section(BaseModel):
    """An immutable group of settings in which an unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def check_within(self, site: "Site") -> None:
        """Raise ValueError, naming the keys, if this section contradicts the rest of the site."""
