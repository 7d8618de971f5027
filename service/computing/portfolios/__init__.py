"""From a request for one portfolio to arrays, and from the solution back to an answer."""
