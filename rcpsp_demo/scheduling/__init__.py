"""The compiled scheduler. It trusts its input, which only `Instance` may provide."""
