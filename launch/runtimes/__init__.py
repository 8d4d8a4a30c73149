"""Where the roles run: in this process, in local processes, in Ray actors, or wherever the user starts them."""
