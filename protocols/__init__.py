"""Messages, the wire format and ZeroMQ links. Nothing here knows any physics."""

__all__: list[str] = []
