"""The local MPC, and the solvers for one loop and for a group of loops that share a flow."""

__all__: list[str] = []
