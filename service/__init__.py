"""The HTTP service: routes, storage, jobs, and the step from requests to arrays and back."""
