"""Which fit runs next, and which stops."""
