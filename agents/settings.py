"""Settings of a loop's own controller. Defaults are Table 1 of Chanfreut et al. (2023), where it has them."""

from pydantic import Field

from troughfleet.protocols.sections import Section


class MpcSettings(Section):
    """The local MPC."""

    moves: int = Field(6, ge=2, le=20)
    """Moves of the flow in a plan."""
    w_error: float = Field(1.0, gt=0, le=1e6)
    """Weight of a squared error of the outlet temperature, in the MPC and in the scores."""
    w_move: float = Field(5e8, ge=1e3, le=1e15)
    """Weight of a squared change of flow (m3/s), in the MPC and in the scores."""
    w_limit: float = Field(100.0, ge=0, le=1e6)
    """Weight of a squared excess over a temperature limit."""
    least_rise_k: float | None = Field(None, ge=0, le=100)
    """A plan starts from an outlet at least this far above the inlet. Then a cold loop does not pump to warm itself."""
    most_rounds: int = Field(40, ge=1, le=400)
    """Rounds of coordination after which a coalition acts on what it has."""


class IdentificationSettings(Section):
    """Recursive least squares for each loop's efficiency and losses."""

    filter_per_s: float = Field(0.02, gt=0, le=0.1)
    """Inverse time constant of the filter on all signals."""
    forgetting_per_s: float = Field(0.01, ge=0, le=0.1)
    """How fast the estimate of the efficiency forgets."""
    loss_forgetting_per_s: float = Field(0.0002, ge=0, le=0.1)
    """How fast the estimate of the losses forgets."""
    least_dni_w_m2: float = Field(20.0, gt=0, le=1000)
    """With less focused sun than this, the estimate of the efficiency is held."""
    cooldown_s: float = Field(1800.0, ge=60, le=36_000)
    """Length of the dark cool-down before the day, from which the losses are identified."""
