"""The routes, and what happens around each request."""
