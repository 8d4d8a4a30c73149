"""What one loop does: identification, local MPC and coordination; and the host that runs agents."""

__all__: list[str] = []
