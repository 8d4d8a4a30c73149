"""What one loop does: identification, local MPC and coordination; and the host that runs agents.

The names here are what a controller written for one loop needs.
"""

from troughfleet.agents.plain import Action, Loop, Message, Reading
from troughfleet.protocols.messages import Kind

__all__ = ["Action", "Kind", "Loop", "Message", "Reading"]
