"""Growth models, one a file. `interface` says what a model must provide."""

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hums_pf.config.section import Section
    from hums_pf.models.interface import Model, Scope

ModelReader = Callable[["Section", "Scope"], "Model"]

# The calibration's model.kind -> "module:reader", imported only when a calibration asks for it.
_MODELS: dict[str, str | ModelReader] = {
    "linear": "hums_pf.models.laws.linear:Linear",
    "exponential": "hums_pf.models.laws.exponential:Exponential",
    "power": "hums_pf.models.laws.power:Power",
    "table": "hums_pf.models.laws.table:Table",
    "paris": "hums_pf.models.laws.paris:Paris",
    "paris-two-tip": "hums_pf.models.laws.paris_two_tip:ParisTwoTip",
    "population": "hums_pf.models.laws.population:Population",
    "regimes": "hums_pf.models.regimes.model:Regimes",
    "arima": "hums_pf.models.arima.model:Arima",
    "anfis": "hums_pf.models.anfis.model:Anfis",
}


def model_kinds() -> tuple[str, ...]:
    return tuple(_MODELS)


def register_model(kind: str, reader: ModelReader) -> None:
    """Make a model of your own known to calibrations loaded in this process."""
    if _MODELS.setdefault(kind, reader) is not reader:
        raise ValueError(f"there is already a model of kind {kind!r}")


def read_model(root: "Section", scope: "Scope") -> "Model":
    reader = _MODELS[root.section("model").choice("kind", _MODELS)]
    if isinstance(reader, str):
        module, _, name = reader.partition(":")
        found: ModelReader = getattr(import_module(module), name)
        return found(root, scope)
    return reader(root, scope)
