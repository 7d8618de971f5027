"""Serving answers: HTTP, the processes that compute them, jobs and storage."""
