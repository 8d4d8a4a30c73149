"""The distributed model held against a measured loop. Only the launcher imports this."""
