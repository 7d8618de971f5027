"""The processes that parse and compute, so that the event loop never does and can always stop them."""
