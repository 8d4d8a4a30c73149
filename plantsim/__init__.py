"""The world: fluids, loops, the pump, the sky, and the plant process that publishes them."""

__all__: list[str] = []
