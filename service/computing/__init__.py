"""From a request to its answer, in this process. It knows nothing of HTTP, Redis or other processes."""
