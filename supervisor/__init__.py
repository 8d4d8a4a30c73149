"""What looks at the whole field: clustering, the shares of the pump's flow, and the ledger of grants."""

__all__: list[str] = []
