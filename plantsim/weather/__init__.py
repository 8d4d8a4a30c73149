"""The site's weather, from a file or from a model of the clear sky. Only the launcher imports this."""
